"""A recording on disk: `NAME_eeg.bdf` with `NAME_events.tsv` beside it."""

from pathlib import Path

import edfio
import numpy as np

from p300_runtime.events import parse_event
from p300_runtime.files import replacing, write_atomically
from p300_runtime.recording.recording import Recording


def events_path(path: Path) -> Path:
    return path.with_name(f"{path.stem.removesuffix('_eeg')}_events.tsv")


def read_recording(path: Path) -> Recording:
    signals = edfio.read_bdf(path).signals
    rows = [line.split("\t") for line in events_path(path).read_text().splitlines()[1:]]
    events = sorted((parse_event(float(row[0]), row[2], row[3]) for row in rows), key=lambda e: e.onset_s)
    samples_uv = np.column_stack([signal.data for signal in signals])
    channels = tuple(signal.label for signal in signals)
    return Recording(samples_uv, signals[0].sampling_frequency, channels, tuple(events), str(path))


def write_recording(recording: Recording, path: Path) -> None:
    samples_uv = recording.samples_uv[:]
    samples_uv = np.pad(samples_uv, ((0, -len(samples_uv) % round(recording.rate_hz)), (0, 0)), "edge")
    signals = [
        edfio.BdfSignal(column, recording.rate_hz, label=name, physical_dimension="uV")
        for name, column in zip(recording.channels, samples_uv.T, strict=True)
    ]
    with replacing(path) as file:
        edfio.Bdf(signals).write(file)
    rows = [f"{e.onset_s:.6f}\t0\t{e.kind}\t{' '.join(e.symbols) or 'n/a'}\n" for e in recording.events]
    write_atomically(events_path(path), "onset\tduration\ttrial_type\tvalue\n" + "".join(rows))
