"""Time a flash, start-up and memory, beside a SciPy + pyRiemann + pylsl speller in the same run.

    python -m benchmarks.peer [MODEL]

Exits 1 unless ours takes a third of the peer's time, a third of its start-up and half its memory.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from p300_runtime.bench.process import emulated, keep_lsl_on_this_machine, measure_daemon, measure_process
from p300_runtime.bench.report import markdown_table
from p300_runtime.bench.rig import LUMP_SAMPLES
from p300_runtime.bench.workload import BUILT_IN_MODEL, columns_for, fitted_to_workload, spelling
from p300_runtime.events import flash_labels, flashed_symbols
from p300_runtime.model import load_model
from p300_runtime.pipeline import Pipeline, ScoredFlash
from p300_runtime.simulation import simulated_recording

PEER = [sys.executable, str(Path(__file__).with_name("peer_speller.py"))]
TURNS = 3  # each side's best counts


def prepare_peer(folder):
    copying, run = simulated_recording("THE QUICK FOX"), spelling()
    np.savez(
        folder / "calibration.npz",
        samples_uv=copying.samples_uv,
        onsets_s=[event.onset_s for event in copying.events if event.kind == "flash"],
        labels=flash_labels(copying.events),
        symbols=flashed_symbols(copying.events),
    )
    onsets_s, markers = zip(*((event.onset_s, event.marker) for event in run.events), strict=True)
    np.savez(
        folder / "run.npz", samples_uv=run.samples_uv, onsets_s=onsets_s, markers=markers, lump=LUMP_SAMPLES
    )
    subprocess.run([*PEER, "fit", folder], check=True)


def time_ours(model):
    """The peer's job: from lumps of samples and markers to symbols."""
    run = spelling()
    pipeline, samples_uv = Pipeline(model, run.rate_hz, model.channels), run.samples_uv[:, columns_for(model)]
    last_s, typed, began_s = [], "", time.process_time()
    for event in run.events:
        pipeline.push_event(event)
    for start in range(0, len(samples_uv), LUMP_SAMPLES):
        start_s = time.perf_counter()
        for result in pipeline.push_samples(samples_uv[start : start + LUMP_SAMPLES]):
            if isinstance(result, ScoredFlash):
                last_s.append(time.perf_counter() - start_s)
            else:
                typed += result.symbol or ""
    return (time.process_time() - began_s) / len(last_s), np.median(last_s), typed


def turn(model, folder):
    """(measure, side): the measures of the table, for us and then the peer."""
    *our_times, our_text = time_ours(model)
    *peer_times, peer_text = json.loads(subprocess.check_output([*PEER, "time", folder]))
    assert our_text and peer_text, "both must really spell"
    ours = measure_daemon(model, folder, spelling_s=6, over_lsl=True, more_flags=["--no-lm"])  # as the peer
    with emulated(model, over_lsl=True) as (amplifier, _):
        peer = measure_process([*PEER, "live", folder, amplifier.name, amplifier.marker_name], folder, 6)
    sides = (our_times, ours), (peer_times, peer)
    return np.transpose(
        [
            [1e3 * all_s, 1e3 * last_s, use.cpu_percent, use.start_s, use.memory_mb]
            for (all_s, last_s), use in sides
        ]
    )


def main():
    model = fitted_to_workload(load_model(Path(sys.argv[1]) if sys.argv[1:] else BUILT_IN_MODEL))
    with tempfile.TemporaryDirectory() as name:
        keep_lsl_on_this_machine(folder := Path(name))
        prepare_peer(folder)
        best = np.min([turn(model, folder) for _ in range(TURNS)], axis=0)
    targets = {
        "Processor time per flash (ms)": 3,
        "An epoch's last sample to the posterior, median (ms)": 3,
        "Processor time while spelling (% of a core)": 0,
        "Start to ready (s)": 3,
        "Peak memory (MB)": 2,
    }
    rows = [
        [name, f"{ours:.3g}", f"{peer:.3g}", f"{peer / ours:.2f}", f"{target or '-'}"]
        for (name, target), (ours, peer) in zip(targets.items(), best, strict=True)
    ]
    print(markdown_table([["Measure", "p300edge", "Peer", "Ratio", "Target"], *rows]))
    return int((best[:, 1] / best[:, 0] < list(targets.values())).any())


if __name__ == "__main__":
    sys.exit(main())
