"""Telling that nobody attends, and the far stronger evidence that waking needs."""

from collections.abc import Iterable, Mapping

from p300_runtime.decoder import Odds

IDLE_SURE = 0.999  # a selection is given up once "idle" is this likely...
IDLE_AFTER_S = 8.0  # ...but no sooner, since the person may still be finding the symbol
IDLE_SELECTIONS = 5  # so many given up in a row, and the speller falls asleep
WAKE_SELECTION_S = 30.0  # asleep, the evidence is forgotten at least this often


def nobody_attends(posterior: Mapping[str, float], elapsed_s: float) -> bool:
    """Whether to give up the selection under way, and begin another."""
    return elapsed_s >= IDLE_AFTER_S and 1 - sum(posterior.values()) >= IDLE_SURE


def nobody_wakes(wake_posterior: float, elapsed_s: float) -> bool:
    """Whether to begin afresh while asleep, so that a person need not outweigh the time that they rested."""
    return elapsed_s >= (IDLE_AFTER_S if wake_posterior < 1e-4 else WAKE_SELECTION_S)


def wake_odds(symbols: Iterable[str]) -> Odds:
    """The odds while asleep: choosing the wake key takes a likelihood ratio of 100,000 or more.

    Flash decoy keys beside the wake key, and pass their symbols too. A lone flash draws a response from
    anyone who faces it, and the model only knows how an attended flash differs from others around it.
    """
    return Odds(dict.fromkeys(symbols, 1.0), idle=0.99, threshold=0.999)
