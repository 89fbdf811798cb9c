"""How the time and memory of `replay` grow with the length of a recording.

    P300EDGE_DATA=... python benchmarks/recordings.py

One real test run is laid end to end, as BDF and as a CSV table, each with an events file.
"""

import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from p300_runtime.events import Event
from p300_runtime.recording import Recording, read_recording, write_recording

# A child's peak memory starts from its parent's, so a small process starts the command and measures it.
MEASURE = """
import resource, subprocess, sys
subprocess.run([sys.executable, "-m", "p300edge", *sys.argv[1:]], check=True, capture_output=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss / 1000)
"""


def cost(*args: object) -> tuple[float, float]:
    """The command's CPU seconds, and its peak megabytes."""
    cpu_s, peak_mb = subprocess.check_output([sys.executable, "-c", MEASURE, *map(str, args)]).split()
    return float(cpu_s), float(peak_mb)


def repeated(run: Recording, times: int) -> Recording:
    events = [
        replace(event, onset_s=event.onset_s + number * run.duration_s)
        for number in range(times)
        for event in (Event(0, "boundary"), *run.events)
    ]
    return replace(run, samples_uv=np.tile(run.samples_uv[:], (times, 1)), events=tuple(events))


def main() -> None:
    sitting = Path(os.environ["P300EDGE_DATA"]) / "sittings/guger-8"
    run = read_recording(sitting / "test_eeg.bdf")
    print("format  minutes  as floats, MB  CPU, s  peak, MB")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cost("calibrate", sitting / "calibration_eeg.bdf", "-o", folder / "me.p300")
        for times in (1, 10, 100):
            long = repeated(run, times)
            samples_uv = long.samples_uv[:]
            write_recording(long, folder / "run_eeg.bdf")
            header = f"Sample Rate = {run.rate_hz}\n{','.join(run.channels)}"
            np.savetxt(folder / "run_eeg.csv", samples_uv, "%.3f", ",", header=header, comments="")
            for suffix in ("bdf", "csv"):
                cpu_s, peak_mb = cost("replay", folder / "me.p300", folder / f"run_eeg.{suffix}", "--no-lm")
                size = f"{long.duration_s / 60:8.1f} {samples_uv.nbytes / 1e6:14.0f}"
                print(f"{suffix:6} {size} {cpu_s:7.1f} {peak_mb:9.0f}", flush=True)


if __name__ == "__main__":
    main()
