"""Each stage of the path on its own, as a function that does one piece of its usual work."""

import itertools
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from p300_bridge.clock import CounterClock
from p300_bridge.frames import CYTON, RATE_HZ
from p300_bridge.source import Signal
from p300_runtime.bench.rig import LUMP_SAMPLES, Parser, lumps
from p300_runtime.bench.workload import columns_for, spelling
from p300_runtime.daemon.growing_file import choose_layout
from p300_runtime.decoder import Decoder, Odds
from p300_runtime.model import Model
from p300_runtime.repair import Repairer
from p300_runtime.scorers import Scorer
from p300_runtime.signal.design import design_q31
from p300_runtime.signal.epochs import HISTORY_S, EpochCutter
from p300_runtime.signal.q31 import Q31Filter, steps_for
from p300_runtime.simulation import GROUPS, SYMBOLS

T = TypeVar("T")
Stage = Callable[[], object]

_FLASH_SAMPLES = 40  # from one flash to the next


def stages(model: Model) -> dict[str, Stage]:
    """In the order of the path. The first three take a lump of samples, and the rest one flash."""
    samples_uv = spelling().samples_uv[: int(HISTORY_S * RATE_HZ)][:, columns_for(model)]
    cutter = EpochCutter(model.filter, model.epoch, RATE_HZ, steps_for(model.scale_uv))
    for block in _pieces(samples_uv, cutter.block):
        cutter.append(block)
    repairer, onsets_s = Repairer(model.background), np.linspace(2, HISTORY_S - 3, 100).tolist()

    def epoch(onset_s: float) -> np.ndarray:
        cut = cutter.cut(onset_s, model.epoch.samples)
        assert cut is not None
        cut /= model.scale_uv
        repairer.repair(cut)
        return cut

    layout = choose_layout(Signal("", RATE_HZ, model.channels, CYTON.full_scale_uv), samples_uv)
    q31 = Q31Filter(design_q31(model.filter, RATE_HZ), steps_for(model.scale_uv))
    epochs = [epoch(onset_s) for onset_s in onsets_s]
    return {
        "parse": _each(Parser().parse, [lump.data for lump in itertools.islice(lumps(), 256)]),
        "clock": _clock(),
        "quantize": _each(
            lambda lump: layout.microvolts(layout.counts(lump)), _pieces(samples_uv, LUMP_SAMPLES)
        ),
        "filter": _each(q31.process, _pieces(samples_uv, _FLASH_SAMPLES)),
        "epoch": _each(epoch, onsets_s),
        **{name: _each(scorer.score_one, epochs) for name, scorer in _named(model.stages[-1].scorers)},
        "decoder": _decoder(model.stages[-1].separation),
    }


def _each(work: Callable[[T], object], inputs: list[T]) -> Stage:
    endless = itertools.cycle(inputs)
    return lambda: work(next(endless))


def _pieces(samples_uv: np.ndarray, length: int) -> list[np.ndarray]:
    return [samples_uv[start : start + length] for start in range(0, len(samples_uv), length)]


def _named(scorers: tuple[Scorer, ...]) -> Iterator[tuple[str, Scorer]]:
    names = [type(scorer).__name__.lower() for scorer in scorers]
    for index, (name, scorer) in enumerate(zip(names, scorers, strict=True)):
        yield (f"{name} {names[: index + 1].count(name)}" if names.count(name) > 1 else name), scorer


def _clock() -> Stage:
    clock, numbers = CounterClock(RATE_HZ, CYTON.counter_modulus), itertools.count()
    counters = [piece.tolist() for piece in _pieces(np.arange(256), LUMP_SAMPLES)]
    rows = np.zeros((LUMP_SAMPLES, 8))

    def feed() -> object:
        number = next(numbers)
        return clock.feed(counters[number % len(counters)], rows, number * LUMP_SAMPLES / RATE_HZ)

    return feed


def _decoder(separation: float) -> Stage:
    odds, numbers = Odds.uniform(SYMBOLS), itertools.count()
    decoder = Decoder(odds)

    def weigh() -> object:
        nonlocal decoder
        number = next(numbers) % 60
        if not number:
            decoder = Decoder(odds)
        flash = decoder.add_flash(number * _FLASH_SAMPLES / RATE_HZ, GROUPS[number % len(GROUPS)])
        decoder.observe(flash, -1.0, separation)
        return decoder.choice()

    return weigh
