"""The fault campaign, against the real daemon while a simulated person spells. See docs/faults.md."""

import argparse
import json
import math
import os
import random
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from lane import SCENARIOS
from trial import SETTINGS, STRENGTH

from p300_runtime.calibration import calibrate
from p300_runtime.model import save_model
from p300_runtime.simulation import simulated_recording

COLUMNS = ("times", "letters", "idle flashes")


def main():
    parser = argparse.ArgumentParser("python benchmarks/faults", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="SCENARIO", help=f"of: {', '.join(SCENARIOS)}")
    parser.add_argument("--scale", type=float, default=1, help="multiplies every count")
    parser.add_argument("--jobs", type=int, default=14, help="how many daemons run side by side")
    parser.add_argument("--seed", type=int, default=random.randrange(10**6))
    options = parser.parse_args()
    if set(options.names) - set(SCENARIOS) or not 0 < options.scale <= 5 or options.jobs < 1:
        parser.error(f"give scenarios of {', '.join(SCENARIOS)}, a scale up to 5, and at least one job")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    began_s, root = time.monotonic(), Path(tempfile.mkdtemp(prefix="p300edge-faults-"))
    pace_s = SETTINGS["flash_interval_s"]
    calibration = simulated_recording("QUICKBROWNFOX", strength=STRENGTH, flash_interval_s=pace_s)
    save_model(calibrate([calibration]), root / "model.p300")
    with ThreadPoolExecutor(options.jobs) as pool:
        lanes = {
            name: [
                pool.submit(run_lane, name, count, options.seed + 100 * place + n, root / f"{name}-{n}")
                for n, count in enumerate(shares(SCENARIOS[name], options.scale))
            ]
            for place, name in enumerate(SCENARIOS)
            if name in (options.names or SCENARIOS)
        }
        outcomes = {name: [lane.result() for lane in lanes[name]] for name in lanes}
    print("| Fault | Times | Letters typed | Idle flashes | Result |\n|---|--:|--:|--:|---|")
    for name in outcomes:
        print(row(SCENARIOS[name].title, outcomes[name]))
    print(f"\nSimulated. Seed {options.seed}, {(time.monotonic() - began_s) / 60:.1f} minutes.")
    if any("failed" in outcome for shared in outcomes.values() for outcome in shared):
        sys.exit(f"The state directories and logs are kept in {root}.")
    shutil.rmtree(root)


def shares(scenario, scale):
    count = math.ceil(scenario.count * scale)
    lanes = min(count, math.ceil(scenario.lanes * scale)) if scenario.lanes > 1 else 1
    return [len(range(lane, count, lanes)) for lane in range(lanes)]


def run_lane(name, count, seed, folder):
    command = [sys.executable, Path(__file__).with_name("lane.py"), name, str(count), str(seed), folder]
    if SCENARIOS[name].mounts:
        private = ["unshare", "--mount", *["--map-root-user"] * bool(os.geteuid())]
        if not shutil.which("unshare") or subprocess.run([*private, "true"]).returncode:
            return {"skipped": "it needs a mount namespace of its own, from Linux's unshare", "tally": {}}
        command = private + command
    folder.mkdir()
    done = subprocess.run(command, stdout=subprocess.PIPE)
    if done.returncode:
        return {"failed": f"the scenario itself ended with status {done.returncode}", "tally": {}}
    return json.loads(done.stdout)


def row(title, outcomes):
    tally = sum((Counter(outcome["tally"]) for outcome in outcomes), Counter())
    problems = [
        f"{word}: {outcome[kind]}"
        for kind, word in (("failed", "**Failed**"), ("skipped", "Not run"))
        for outcome in outcomes
        if kind in outcome
    ]
    details = ", ".join(f"{tally[name]} {name}" for name in sorted(tally) if name not in COLUMNS)
    result = ("; ".join(problems) or "Passed") + f" ({details})" * bool(details)
    cells = (title, *(str(tally[name]) for name in COLUMNS), " ".join(result.replace("|", "/").split()))
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    main()
