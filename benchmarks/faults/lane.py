"""One share of a scenario, in a process of its own: `lane.py NAME COUNT SEED FOLDER` prints its outcome."""

import json
import sys
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import disks
import kills
import surroundings
from trial import CannotRun, Failure, Trial

from p300_runtime.model import load_model


@dataclass(frozen=True)
class Scenario:
    title: str
    play: Callable[[Trial, int], Iterator[None]]  # yields after each fault that the daemon came through
    count: int
    lanes: int = 1
    mounts: bool = False


SCENARIOS = {
    "kill": Scenario("`kill -9`", kills.kills, 200, lanes=8),
    "unplug": Scenario("The amplifier unplugged", surroundings.unplugged, 50, lanes=2),
    "none": Scenario("No fault, as a control", surroundings.no_fault, 40),
    "full": Scenario("A full disk", disks.full_disk, 2, mounts=True),
    "read-only": Scenario("A read-only state directory", disks.read_only, 2, mounts=True),
    "settings": Scenario("A damaged settings file", disks.damaged_settings, 6),
    "clock": Scenario("The wall clock jumps", surroundings.clock_jumps, 6),
    "onlookers": Scenario("Onlookers", surroundings.onlookers, 20),
    "stall": Scenario("A stalled browser", surroundings.stalled_browser, 10),
    "vanish": Scenario("A vanished browser", surroundings.vanished_browser, 10),
    "second": Scenario("A second daemon", disks.second_daemon, 5),
}


def note_hold_ups(hold_ups_s):
    """The emulator lives in this process. On a starved machine its samples are late, as no real ones are."""
    while True:
        before_s = time.monotonic()
        time.sleep(0.5)
        hold_ups_s.append(time.monotonic() - before_s - 0.5)


def play(name, count, seed, folder):
    trial, outcome = Trial(folder, load_model(folder.parent / "model.p300"), seed), {}
    hold_ups_s = [0.0]
    threading.Thread(target=note_hold_ups, args=(hold_ups_s,), daemon=True).start()
    try:
        with trial.stack:
            for _ in SCENARIOS[name].play(trial, count):
                trial.tally["times"] += 1
                print(f"{folder.name}: {trial.tally['times']} of {count}", file=sys.stderr)
            trial.end()
    except CannotRun as reason:
        outcome["skipped"] = str(reason)
    except Failure as failure:
        outcome["failed"] = str(failure)
    except Exception as error:
        outcome["failed"] = repr(error)
    if "failed" in outcome:
        if max(hold_ups_s) > 0.2:
            outcome["failed"] += (
                f" (the machine was busy, and held the emulator up by {max(hold_ups_s):.1f} s)"
            )
        print(f"{folder.name}: FAILED: {outcome['failed']}", file=sys.stderr)
    return outcome | {"tally": trial.tally}


if __name__ == "__main__":
    print(json.dumps(play(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]), Path(sys.argv[4]))))
