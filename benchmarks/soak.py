"""Eight hours of signal through the daemon's path, as fast as it will go. Memory and latency must stay flat.

    python -m benchmarks.soak [HOURS]

The language model, the recorder and its budget all take part. Exits 1 if either figure grows.
"""

import os
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from p300_runtime.bench.process import memory_mb_of
from p300_runtime.bench.report import markdown_table
from p300_runtime.bench.rig import Rig, lumps
from p300_runtime.bench.workload import BUILT_IN_MODEL, fitted_to_workload
from p300_runtime.daemon.status import Latency
from p300_runtime.model import load_model

BUDGET_BYTES = 40_000_000  # a quarter of what eight hours make
MOST_GROWTH_MB, MOST_SLOWING = 2.0, 1.25


def hour_by_hour(rig, hours, folder):
    feed = lumps(32)
    for hour in range(1, hours + 1):
        times_s = []
        while rig.signal_s < 3600 * hour:
            times_s += rig.latencies_s(feed, 100)
        print(f"Hour {hour} of {hours}", file=sys.stderr)
        assert rig.live.status.recording_warning is None and not rig.live.status.interruptions
        disk_mb = sum(path.stat().st_size for path in folder.iterdir()) / 1e6
        yield hour, rig.flashes, rig.symbols, Latency.of(times_s), memory_mb_of(os.getpid(), "VmRSS"), disk_mb


def main():
    hours = int(sys.argv[1]) if sys.argv[1:] else 8
    model = fitted_to_workload(load_model(BUILT_IN_MODEL))
    with tempfile.TemporaryDirectory() as name, closing(Rig(model, Path(name), BUDGET_BYTES)) as rig:
        results = list(hour_by_hour(rig, hours, Path(name)))
    rows = [
        [
            f"{hour}",
            f"{flashes:,}",
            f"{symbols:,}",
            f"{t.median_ms:.2f}",
            f"{t.p99_ms:.2f}",
            f"{memory_mb:.1f}",
            f"{disk_mb:.0f}",
        ]
        for hour, flashes, symbols, t, memory_mb, disk_mb in results
    ]
    header = ["Hour", "Flashes", "Symbols", "Latency, median (ms)", "99% (ms)", "Memory (MB)", "On disk (MB)"]
    print(markdown_table([header, *rows]))
    first, last = results[0], results[-1]
    return int(last[4] - first[4] > MOST_GROWTH_MB or last[3].median_ms > MOST_SLOWING * first[3].median_ms)


if __name__ == "__main__":
    sys.exit(main())
