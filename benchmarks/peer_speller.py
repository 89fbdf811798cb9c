"""A speller as it is usually written, with SciPy, pyRiemann and pylsl. `benchmarks.peer` runs it.

It imports nothing of ours. torch and pandas are kept out, as in an environment made for this script alone.
"""

import json
import os
import signal
import socket
import sys
import time
from collections import deque


class _Absent:
    @staticmethod
    def find_spec(name, *_):
        if name in ("torch", "pandas"):
            raise ModuleNotFoundError(name=name)


sys.meta_path.insert(0, _Absent)

import joblib  # noqa: E402
import numpy as np  # noqa: E402
import pylsl  # noqa: E402
from pyriemann.estimation import XdawnCovariances  # noqa: E402
from pyriemann.tangentspace import TangentSpace  # noqa: E402
from scipy.signal import butter, sosfilt, sosfilt_zi  # noqa: E402
from sklearn.linear_model import LogisticRegression  # noqa: E402
from sklearn.pipeline import make_pipeline  # noqa: E402

RATE_HZ = 250
OFFSETS = np.arange(0, 144, 6)  # 24 samples over 0.6 s, as ours
SECTIONS = butter(3, (1, 16), "bandpass", fs=RATE_HZ, output="sos")


class Speller:
    def __init__(self, classifier, symbols):
        self.classifier, self.symbols = classifier, symbols
        self.state, self.signal, self.times_s = None, None, np.empty(0)
        self.waiting, self.log_odds, self.scored = deque(), None, 0

    def push(self, samples_uv, times_s):
        if self.state is None:
            self.state, self.signal = sosfilt_zi(SECTIONS)[:, :, None] * samples_uv[0], samples_uv[:0]
        filtered, self.state = sosfilt(SECTIONS, samples_uv, axis=0, zi=self.state)
        self.signal = np.concatenate((self.signal[-500:], filtered))
        self.times_s = np.concatenate((self.times_s[-500:], times_s))
        while self.waiting:
            time_s, (kind, *lit) = self.waiting[0]
            first = self.times_s.searchsorted(time_s - 0.5 / RATE_HZ)
            if first + OFFSETS[-1] >= len(self.times_s):
                break
            self.waiting.popleft()
            if kind != "flash":
                self.log_odds = np.zeros(len(self.symbols))
            elif symbol := self.weigh(self.signal[first + OFFSETS].T, lit):
                yield symbol

    def weigh(self, epoch, lit):
        score = self.classifier.decision_function(epoch[None])[0]
        self.scored += 1
        if self.log_odds is not None:
            self.log_odds[[self.symbols.index(symbol) for symbol in lit]] += score
            if np.exp(self.log_odds - self.log_odds.max()).sum() < 1 / 0.95:
                best, self.log_odds = self.symbols[self.log_odds.argmax()], None
                return best
        return None


def fit(folder):
    calibration = np.load(f"{folder}/calibration.npz")
    filtered = sosfilt(SECTIONS, calibration["samples_uv"], axis=0)
    epochs = filtered[np.rint(calibration["onsets_s"] * RATE_HZ).astype(int)[:, None] + OFFSETS]
    classifier = make_pipeline(
        XdawnCovariances(4, estimator="oas"), TangentSpace(), LogisticRegression(class_weight="balanced")
    ).fit(epochs.transpose(0, 2, 1), calibration["labels"])
    joblib.dump((classifier, calibration["symbols"].tolist()), f"{folder}/peer.joblib")


def time_flashes(folder):
    speller, run = Speller(*joblib.load(f"{folder}/peer.joblib")), np.load(f"{folder}/run.npz")
    samples_uv, lump = run["samples_uv"], int(run["lump"])
    speller.waiting.extend(zip(run["onsets_s"].tolist(), map(str.split, run["markers"]), strict=True))
    times_s, last_s, typed = np.arange(len(samples_uv)) / RATE_HZ, [], ""
    began_s = time.process_time()
    for start in range(0, len(samples_uv), lump):
        before, start_s = speller.scored, time.perf_counter()
        typed += "".join(speller.push(samples_uv[start : start + lump], times_s[start : start + lump]))
        if speller.scored > before:
            last_s.append(time.perf_counter() - start_s)
    print(json.dumps([(time.process_time() - began_s) / speller.scored, np.median(last_s), typed]))


def spell_live(folder, eeg_name, marker_name):
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    speller = Speller(*joblib.load(f"{folder}/peer.joblib"))
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.sendto(b"READY=1", "\0" + os.environ["NOTIFY_SOCKET"][1:])
    eeg, markers = (
        pylsl.StreamInlet(pylsl.resolve_byprop("name", name)[0], max_buflen=30)
        for name in (eeg_name, marker_name)
    )
    markers.open_stream()
    print(json.dumps({"event": "ready"}), flush=True)
    while True:
        samples_uv, times_s = eeg.pull_chunk(0.1, 4)
        speller.waiting.extend(
            (time_s, text.split()) for (text,), time_s in zip(*markers.pull_chunk(), strict=True)
        )
        for symbol in speller.push(np.array(samples_uv), np.array(times_s)) if times_s else ():
            print(json.dumps({"event": "selection", "symbol": symbol}), flush=True)


if __name__ == "__main__":
    {"fit": fit, "time": time_flashes, "live": spell_live}[sys.argv[1]](*sys.argv[2:])
