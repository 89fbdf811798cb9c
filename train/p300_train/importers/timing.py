"""What a file's time stamps and counters say about its rate and its gaps."""

import numpy as np

_USUAL_RATES_HZ = (
    100,
    125,
    128,
    160,
    200,
    220,
    240,
    250,
    256,
    300,
    500,
    512,
    600,
    1000,
    1024,
    1200,
    2000,
    2048,
)
_GAP_S = 1.0  # stamps taken on arrival come in bursts of up to half a second
_LOST_S = 0.1


def usual_rate(rate_hz: float) -> float | None:
    return next((float(usual) for usual in _USUAL_RATES_HZ if abs(rate_hz / usual - 1) < 0.01), None)


def stamped_rate(stamps_s: np.ndarray) -> float | None:
    """Samples a second between the gaps; None where the stamps are too few or too coarse to tell."""
    steps_s = np.diff(stamps_s)
    steps_s = steps_s[np.isfinite(steps_s)]
    moves_s = steps_s[steps_s > 0]
    if not len(moves_s) or len(moves_s) * 2500 < len(steps_s) or np.median(moves_s) > 100:
        return None
    steps_s = steps_s[np.abs(steps_s) <= _gap_s(moves_s)]
    return float(len(steps_s) / steps_s.sum()) if steps_s.sum() > 1e-9 else None


def _gap_s(moves_s: np.ndarray) -> float:
    return max(_GAP_S, 3 * float(np.median(moves_s)))


def stamp_gaps(stamps_s: np.ndarray) -> np.ndarray:
    """The indices of the samples before which the stamps leap, forwards or back."""
    if stamped_rate(stamps_s) is None:
        return np.empty(0, int)
    steps_s = np.diff(stamps_s)
    return np.flatnonzero(np.abs(steps_s) > _gap_s(steps_s[steps_s > 0])) + 1


def counter_gaps(counter: np.ndarray, rate_hz: float) -> tuple[int, np.ndarray]:
    """How many samples a counter skips, and the indices after the skips that are too long to overlook."""
    steps = np.diff(counter)
    step = np.median(steps) if len(steps) else 0
    if not (step >= 1 and np.mean(steps == step) > 0.7 and np.abs(counter).max() < 2**53):
        return 0, np.empty(0, int)
    if np.ptp(counter) < 256:  # one byte, or less, that wraps
        steps = steps % (np.ptp(counter) + step)
    lost = np.maximum(steps / step - 1, 0).astype(np.int64)
    return int(lost.sum()), np.flatnonzero(lost > _LOST_S * rate_hz) + 1


def gap_warning(count: int) -> tuple[str, ...]:
    return (f"The EEG is interrupted ({count:,}×). Each gap is marked as a boundary.",) if count else ()


def loss_warning(count: int) -> tuple[str, ...]:
    return (f"By its counter, {count:,} samples were lost while it was recorded.",) if count else ()
