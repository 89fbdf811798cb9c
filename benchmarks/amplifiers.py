"""How well samples are timed, and how soon a source is rejoined. All on emulators."""

import os
import time
from contextlib import closing, suppress
from pathlib import Path

import numpy as np

os.environ.setdefault("LSLAPICFG", str(Path(__file__).parents[1] / "tests/lsl_loopback.cfg"))

from p300_bridge.clock import CounterClock
from p300_bridge.emulators.cyton import CytonEmulator
from p300_bridge.emulators.lsl import LslEmulator
from p300_bridge.emulators.unicorn import UnicornEmulator
from p300_bridge.person import Person
from p300_bridge.source import SourceUnavailable
from p300_bridge.sources import make_source


def timing_errors_ms(lump_s, late_s, seed):
    """Each sample's error, the median aside, in a simulated minute of a board about 1% off."""
    rng = np.random.default_rng(seed)
    true_s = np.arange(15_000) / (250 + (-1) ** seed * rng.uniform(2.4, 2.6))
    clock, times_s, sent = CounterClock(250, 256), [], 0
    for tick_s in np.arange(lump_s, true_s[-1], lump_s):
        due = np.searchsorted(true_s, tick_s)
        counters, arrival_s = (np.arange(sent, due) % 256).tolist(), tick_s + rng.exponential(late_s)
        times_s += [timed.times_s for timed in clock.feed(counters, true_s[sent:due, None], arrival_s)]
        sent = due
    errors_s = np.concatenate(times_s) - true_s[:sent]
    return 1000 * np.abs(errors_s - np.median(errors_s))


def first_chunk(source):
    while True:
        with suppress(SourceUnavailable):
            source.open()
            while not source.read(0.1):
                pass
            return
        time.sleep(0.25)


def exercise(emulator, spec):
    with emulator, closing(make_source(spec)) as source:
        first_chunk(source)
        emulator.unplug()
        start_s = time.monotonic()
        with suppress(SourceUnavailable):
            while True:
                source.read(0.1)
        noticed_s = time.monotonic()
        emulator.plug_in()
        first_chunk(source)
        rejoined_s = time.monotonic() - noticed_s
        print(f"{spec.split(':')[0]:8} {noticed_s - start_s:9.1f} s {rejoined_s:8.1f} s")


def main():
    print("Worst timing error in ms over 20 runs; one period is 4 ms")
    print("woken late by  lump  first 10 s  afterwards")
    for late_s in (0.0005, 0.002):
        for lump_s in (0.016, 0.1, 0.5):
            runs = [timing_errors_ms(lump_s, late_s, seed) for seed in range(20)]
            early, later = max(run[:2500].max() for run in runs), max(run[2500:].max() for run in runs)
            print(f"{1000 * late_s:13} {1000 * lump_s:5.0f} {early:11.1f} {later:11.1f}")
    print("\nsource    noticed in  back after")
    cyton, unicorn = CytonEmulator(Person()), UnicornEmulator(Person())
    exercise(cyton, f"cyton:{cyton.port}")
    exercise(unicorn, f"unicorn:{unicorn.port}")
    lsl = LslEmulator(Person(), name=f"benchmark-{os.getpid()}")
    exercise(lsl, f"lsl:{lsl.name}")


if __name__ == "__main__":
    main()
