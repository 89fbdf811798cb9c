"""Rest, a failed electrode and learning across days, on real recordings: python -m benchmarks.robustness"""

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from benchmarks.sittings import blocks, run_auc, sittings, tally
from p300_runtime.calibration import calibrate
from p300_runtime.calibration.examples import cut_epochs
from p300_runtime.decoder import Decoder, Odds
from p300_runtime.events import Event, flashed_symbols
from p300_runtime.learning import Learner
from p300_runtime.pipeline import Pipeline, ScoredFlash
from p300_runtime.repair import Repairer
from p300_runtime.replay import replay
from p300_runtime.rest import nobody_attends, nobody_wakes, wake_odds
from p300_runtime.signal.q31 import steps_for

SHIFTS = 24
SLEEP_KEYS = ("Wake", "1", "2", "3", "4")
DAYS = (("panel-a1", "panel-a2", "panel-a3"), ("panel-b1", "panel-b2"))


def scored_flashes(model, recording, flashes):
    """Each flash with its (score, separation) at every stage."""
    events = sorted(
        [*flashes, *(e for e in recording.events if e.kind == "boundary")], key=lambda e: e.onset_s
    )
    step_uv, repairer = steps_for(model.scale_uv), Repairer(model.background)
    cut = cut_epochs(
        replace(recording, events=tuple(events)), model.channels, model.filter, model.epoch, step_uv
    )
    flashes = [flash for flash, epoch in zip(flashes, cut, strict=True) if epoch is not None]
    epochs = np.array([epoch for epoch in cut if epoch is not None]) / model.scale_uv
    trust = np.array([repairer.repair(epoch) for epoch in epochs])
    stages = [
        np.column_stack([trust * stage.score(epochs), trust * stage.separation]) for stage in model.stages
    ]
    return list(zip(flashes, np.stack(stages, axis=1).tolist(), strict=True))


def chosen(scored, odds, gives_up):
    """Run selection after selection as the page does, but with no pause, and list the symbols chosen."""
    symbols, decoder, interval_s = [], None, np.median(np.diff([flash.onset_s for flash, _ in scored]))
    for flash, stages in scored:
        decoder = decoder or Decoder(odds)
        number, choice = decoder.add_flash(flash.onset_s, flash.symbols), None
        for score, separation in stages:
            decoder.observe(number, score, separation)
            choice = choice or decoder.choice()
        symbols += [choice] if choice else []
        if choice or gives_up(decoder.posterior(), number * interval_s):
            decoder = None
    return symbols, len(scored) * interval_s / 3600


def on_the_sleep_page(scored, random):
    """The same responses, to the wake key and four decoys that flash one at a time."""
    keys = np.concatenate([random.permutation(SLEEP_KEYS) for _ in scored[:: len(SLEEP_KEYS)]])
    return [
        (replace(flash, symbols=(key,)), stages) for (flash, stages), key in zip(scored, keys, strict=False)
    ]


def shifted(flashes, random):
    """Real flashes moved in time and dealt out anew, so that none is locked to its response."""
    lit, shift_s = [flash.symbols for flash in flashes], random.uniform(1, 3)
    lit = lit[(turn := 12 * random.integers(1, len(lit) // 12)) :] + lit[:turn]
    return [
        Event(flash.onset_s - shift_s, "flash", symbols) for flash, symbols in zip(flashes, lit, strict=True)
    ]


def rest(model, recording, counts):
    symbols, random = flashed_symbols(recording.events), np.random.default_rng(0)
    idle = [flash for start, flashes in blocks(recording) if start.kind == "idle" for flash in flashes]
    if idle:
        runs = [("Real idle blocks, 7 commands", idle)]
    else:
        flashes = [event for event in recording.events if event.kind == "flash"]
        runs = [("Shifted flashes, 6 × 6", shifted(flashes, random)) for _ in range(SHIFTS if flashes else 0)]
    for source, flashes in runs:
        scored = scored_flashes(model, recording, flashes)
        typed, hours = chosen(scored, Odds.uniform(symbols), nobody_attends)
        asleep = on_the_sleep_page(scored, random)
        woken, _ = chosen(
            asleep, wake_odds(SLEEP_KEYS), lambda posterior, s: nobody_wakes(posterior["Wake"], s)
        )
        counts[source].update(hours=hours, awake=len(typed), asleep=woken.count("Wake"))


def waking_times_s(model, recording):
    """How long each cued symbol takes to gather the evidence that waking needs; NaN if it never does."""
    symbols = flashed_symbols(recording.events)
    pipeline = Pipeline(model, recording.rate_hz, recording.channels, lambda chosen: wake_odds(symbols))
    for event in recording.events:
        pipeline.push_event(event)
    results = pipeline.push_samples(recording.samples_uv[:]) + pipeline.finish()
    made = [result for result in results if not isinstance(result, ScoredFlash)]
    return [
        one.decided_at_s - start.onset_s if (one.symbol,) == start.symbols else np.nan
        for one, (start, _) in zip(made, blocks(recording), strict=True)
        if start.kind == "cue"
    ]


def without(recording, channel):
    samples_uv = np.array(recording.samples_uv[:])
    samples_uv[:, channel] = 187_500
    return replace(recording, samples_uv=samples_uv)


def learning_run(learner, recording):
    """Spell a run, learning from each choice. A wrong one is deleted, so it teaches nothing."""
    pipeline = Pipeline(learner.model, recording.rate_hz, recording.channels)
    for event in recording.events:
        pipeline.push_event(event)
    flashes, made, size = [], [], int(recording.rate_hz / 10)
    for start in range(0, len(recording.samples_uv), size):
        for result in pipeline.push_samples(recording.samples_uv[start : start + size]):
            if isinstance(result, ScoredFlash):
                flashes.append(result)
                continue
            made.append((result.symbol, result.decided_at_s))
            cue = blocks(recording)[result.index][0]
            if result.symbol and (result.symbol,) == cue.symbols:
                pipeline.model = learner.learn(
                    [f for f in flashes if f.onset_s >= cue.onset_s], result.symbol
                )
    made += [(r.symbol, r.decided_at_s) for r in pipeline.finish() if not isinstance(r, ScoredFlash)]
    return [flash.score for flash in flashes], made


def across_days(models, runs):
    counts = defaultdict(Counter)
    for first, *later in DAYS:
        learner = Learner(models[first])
        for recording in [run for day in later for run in runs[day]]:
            fixed = replay(models[first], recording)
            outcomes = {
                "First day's model": (fixed.scores, [(s.symbol, s.decided_at_s) for s in fixed.selections]),
                "The same, learning": learning_run(learner, recording),
            }
            for name, (scores, made) in outcomes.items():
                counts[name].update(tally(recording, made), runs=1, auc=run_auc(recording, scores))
    return counts


def main():
    resting, losses, waking_s, models, runs = defaultdict(Counter), [], [], {}, {}
    for name, calibration, test in sittings():
        model = models[name] = calibrate([calibration])
        runs[name] = calibration, test
        waking_s += waking_times_s(model, test)
        rest(model, test, resting)
        rest(calibrate([test]), calibration, resting)
        aucs = [
            run_auc(test, replay(model, run).scores) for run in (test, *(without(test, k) for k in range(8)))
        ]
        losses.append(aucs[0] - np.array(aucs[1:]))
    print("| EEG | Hours | False keys an hour, awake | False wakings |\n|---|---|---|---|")
    for source, c in resting.items():
        print(f"| {source} | {c['hours']:.1f} | {c['awake'] / c['hours']:.1f} | {c['asleep']} |")
    woke, median_s = np.isfinite(waking_s), np.nanmedian(waking_s)
    print(f"\n{woke.sum()} of {len(woke)} cued selections would wake it, in a median {median_s:.1f} s")
    print(
        "\nMean AUC lost with channel 1 to 8 railed:", ", ".join(f"{x:.3f}" for x in np.mean(losses, axis=0))
    )
    print("\n| Later days | AUC | Net bits/min | Right, wrong, undecided | Idle blocks typed |")
    print("|---|---|---|---|---|")
    for name, c in across_days(models, runs).items():
        print(
            f"| {name} | {c['auc'] / c['runs']:.3f} | {c['bits'] / c['minutes']:.1f} "
            f"| {c['right']}, {c['wrong']}, {c['none']} | {c['idle_typed']} of {c['idle']} |"
        )


if __name__ == "__main__":
    main()
