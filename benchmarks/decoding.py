"""Typing speed on real recordings, beside pyRiemann: python -m benchmarks.decoding

Each sitting is scored in both directions, and each selection is also restarted at later repetitions.
"""

from collections import Counter, defaultdict

import numpy as np
from pyriemann.estimation import XdawnCovariances
from pyriemann.tangentspace import TangentSpace
from scipy import signal, special
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.pipeline import make_pipeline

from benchmarks.sittings import blocks, person, ratio_with_interval, restarted, run_auc, sittings, tally
from p300_runtime.calibration import calibrate
from p300_runtime.events import FLASH_KINDS, flash_labels, flashed_symbols
from p300_runtime.replay import replay

SKIPPED = (0, 2, 4)
PEER_TIMES_S = np.arange(24) / 40
PEER_THRESHOLDS = (0.8, 0.9, 0.95, 0.99)


def peer_epochs(recording):
    """Zero-phase, which favours the peer: a live decoder cannot filter so."""
    sections = signal.butter(4, (1, 16), "bandpass", fs=recording.rate_hz, output="sos")
    cuts = [
        round(event.onset_s * recording.rate_hz) for event in recording.events if event.kind == "boundary"
    ]
    eeg = np.vstack(
        [signal.sosfiltfilt(sections, part, axis=0) for part in np.split(recording.samples_uv[:], cuts)]
    )
    onsets_s = np.array([event.onset_s for event in recording.events if event.kind in FLASH_KINDS])
    rows = np.rint((onsets_s[:, None] + PEER_TIMES_S) * recording.rate_hz).astype(int)
    return onsets_s, eeg.take(rows, axis=0, mode="clip").swapaxes(1, 2)


def peer_scores(fitted_on, scored):
    """Log-likelihood ratios by onset, scaled on held-out blocks of the fitted run."""
    labels = np.array(flash_labels(fitted_on.events))
    known = np.array([label is not None for label in labels])
    epochs, labels = peer_epochs(fitted_on)[1][known], labels[known].astype(bool)
    scale = np.median(np.abs(epochs), axis=(0, 2))[:, None]
    peer = make_pipeline(
        XdawnCovariances(4, estimator="lwf"), TangentSpace(), LogisticRegression(max_iter=500)
    )
    held = cross_val_predict(peer, epochs / scale, labels, cv=KFold(5), method="decision_function")
    low, high = held[~labels].mean(), held[labels].mean()
    slope = (high - low) / np.var(held - np.where(labels, high, low))
    onsets_s, unseen = peer_epochs(scored)
    scores = peer.fit(epochs / scale, labels).decision_function(unseen / scale)
    return dict(zip(onsets_s, slope * (scores - (low + high) / 2), strict=True))


def peer_decisions(recording, scores, threshold):
    """Bayesian stopping, and the best symbol if the flashes run out."""
    symbols = flashed_symbols(recording.events)
    for _, flashes in blocks(recording):
        evidence = np.cumsum([np.isin(symbols, f.symbols) * scores[f.onset_s] for f in flashes], axis=0)
        sure = special.softmax(evidence, axis=1).max(axis=1) >= threshold
        stop = sure.argmax() if sure.any() else -1
        yield symbols[evidence[stop].argmax()], flashes[stop].onset_s + PEER_TIMES_S[-1]


def measure(fitted_on, scored):
    """Each decoder's counts, for one direction of one sitting."""
    model, peer = calibrate([fitted_on]), peer_scores(fitted_on, scored)
    ours = Counter(runs=1, auc=run_auc(scored, replay(model, scored).scores))
    theirs = {t: Counter(runs=1, auc=run_auc(scored, list(peer.values()))) for t in PEER_THRESHOLDS}
    for recording in [restarted(scored, skipped) for skipped in SKIPPED if blocks(scored)]:
        made = replay(model, recording).selections
        ours.update(tally(recording, [(one.symbol, one.decided_at_s) for one in made]))
        cued = [one for one, (start, _) in zip(made, blocks(recording), strict=True) if start.kind == "cue"]
        ours.update(claimed=sum(one.posterior[one.symbol] for one in cued if one.symbol))
        for threshold, counts in theirs.items():
            counts.update(tally(recording, peer_decisions(recording, peer, threshold)))
    return {"p300edge": ours} | {f"pyRiemann, stopping at {t}": counts for t, counts in theirs.items()}


def main():
    results = defaultdict(lambda: defaultdict(Counter))
    for name, calibration, test in sittings():
        for runs in ((calibration, test), (test, calibration)):
            for decoder, counts in measure(*runs).items():
                results[decoder][person(name)].update(counts)
    print("| Decoder | AUC | Net bits/min | Right, wrong, undecided | Idle blocks typed |")
    print("|---|---|---|---|---|")
    for decoder, people in results.items():
        total = sum(people.values(), Counter())
        print(
            f"| {decoder} | {ratio_with_interval([(c['auc'], c['runs']) for c in people.values()], 3)} "
            f"| {ratio_with_interval([(c['bits'], c['minutes']) for c in people.values()], 1)} "
            f"| {total['right']}, {total['wrong']}, {total['none']} "
            f"| {total['idle_typed']} of {total['idle']} |"
        )
    ours = sum(results["p300edge"].values(), Counter())
    made = ours["right"] + ours["wrong"]
    print(f"\nOur choices: mean posterior {ours['claimed'] / made:.3f}, right {ours['right'] / made:.3f}")


if __name__ == "__main__":
    main()
