"""Interpolated n-grams over numbered tokens, in a few flat arrays. They serve words and characters alike."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

# A probability is stored in one byte, as a multiple of this many bits.
_BITS_PER_STEP = 0.11
_PROBABILITIES = 2.0 ** (-_BITS_PER_STEP * np.arange(256))
# Rounding must not leave a context with no room for what it has never seen.
_MIN_BACKOFF = 0.02


def to_costs(probabilities: np.ndarray) -> np.ndarray:
    return np.round(-np.log2(probabilities.clip(1e-30)) / _BITS_PER_STEP).clip(0, 255).astype(np.uint8)


@dataclass(frozen=True)
class Level:
    """What each context of one length adds. The rest of its mass goes to the next shorter context."""

    contexts: np.ndarray  # (contexts,) uint32, sorted: the tokens packed together, the latest lowest
    starts: np.ndarray  # (contexts + 1,) uint32, into the two below
    tokens: np.ndarray  # (n-grams,) uint16
    costs: np.ndarray  # (n-grams,) uint8

    @classmethod
    def from_entries(cls, contexts: np.ndarray, tokens: np.ndarray, shares: np.ndarray) -> "Level":
        order = np.lexsort((tokens, contexts))
        distinct, starts = np.unique(contexts[order], return_index=True)
        return cls(
            distinct.astype(np.uint32),
            np.append(starts, len(order)).astype(np.uint32),
            tokens[order].astype(np.uint16),
            to_costs(shares[order]),
        )

    def is_sound(self, size: int) -> bool:
        arrays = (self.contexts, self.starts, self.tokens, self.costs)
        return (
            [(array.dtype.name, array.ndim) for array in arrays]
            == [("uint32", 1), ("uint32", 1), ("uint16", 1), ("uint8", 1)]
            and len(self.starts) == len(self.contexts) + 1
            and len(self.tokens) == len(self.costs)
            and int(self.tokens.max(initial=0)) < size
        )


class Ngrams:
    def __init__(self, costs: np.ndarray, levels: Sequence[Level]) -> None:
        """`costs` is (tokens,) uint8. Level k has contexts of k + 1 tokens; the longest fill 32 bits."""
        self.costs = costs
        self.levels = tuple(levels)
        self._bits = 32 // len(levels)
        self._base = _PROBABILITIES[costs]
        self._base /= self._base.sum()

    def probabilities(self, history: Sequence[int | None], start: int, stop: int) -> np.ndarray:
        """P(token | history) for the tokens from `start` up to `stop`. None is a token that is not known."""
        result = self._base[start:stop].copy()
        context = 0
        for length, (level, token) in enumerate(zip(self.levels, reversed(history), strict=False)):
            if token is None:
                break
            context |= token << (length * self._bits)
            # A Python integer would make numpy convert the whole array.
            row = int(level.contexts.searchsorted(np.uint32(context)))
            if row == len(level.contexts) or level.contexts[row] != context:
                continue
            span = slice(level.starts[row], level.starts[row + 1])
            tokens, shares = level.tokens[span], _PROBABILITIES[level.costs[span]]
            total = shares.sum()
            backoff = max(1 - total, _MIN_BACKOFF)
            wanted = (tokens >= start) & (tokens < stop)
            result *= backoff
            result[tokens[wanted].astype(int) - start] += shares[wanted]
            result /= total + backoff
        return result
