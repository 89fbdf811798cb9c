"""Signs that a recording is not what it claims to be."""

import re
from dataclasses import dataclass

import numpy as np

from p300_runtime.channels import electrode
from p300_runtime.events import FLASH_KINDS
from p300_runtime.recording import Recording
from p300_runtime.recording.recording import Samples

_UNITS_UV = {"V": 1e6, "mV": 1e3, "uV": 1.0, "nV": 1e-3, "pV": 1e-6}
_ELECTRODE = re.compile(r"(fp|af|ft|fc|tp|cp|po|[ftcpoi])(z|\d\d?)")
_TYPICAL_UV = 20.0
_WINDOWS, _WINDOW_ROWS = 15, 500


@dataclass(frozen=True)
class Problem:
    message: str
    is_fatal: bool = False  # nothing can be calibrated or spelt, though it can still be inspected


def _windows(samples: Samples) -> np.ndarray:
    """(windows, rows, channels) from all over the recording, so that a long one takes no longer."""
    starts = np.unique(np.linspace(0, max(len(samples) - _WINDOW_ROWS, 0), _WINDOWS).astype(int))
    return np.nan_to_num(
        np.array([samples[start : start + _WINDOW_ROWS] for start in starts.tolist()], float)
    )


def disguised_channels(samples: Samples, names: tuple[str, ...]) -> tuple[set[int], set[int]]:
    """Channels not named as electrodes that behave as no EEG does: counters and the like, and triggers."""
    unnamed = [i for i, name in enumerate(names) if not _ELECTRODE.fullmatch(electrode(name))]
    if not unnamed or len(samples) < 100:
        return set(), set()
    windows = _windows(samples)
    steps = np.diff(windows, axis=1)
    counters = {index for index in unnamed if _is_counter(windows[..., index], steps[..., index])}
    still = [index for index in unnamed if np.mean(steps[..., index] == 0) > 0.5]
    triggers = {index for index in still if _is_trigger(samples, index)}
    if len(unnamed) == len(names) in (17, 18, 19) and counters & {14, 15}:
        # A Unicorn: motion, battery, counter and validity follow the EEG, and any trigger comes last.
        return set(range(8, len(names))), triggers & {max(17, len(names) - 1)}
    return (counters, triggers) if len(counters | triggers) < len(names) else (set(), set())


def _is_counter(values: np.ndarray, steps: np.ndarray) -> bool:
    """Even steps, or the time since 1970. A drifting electrode also only rises, but unevenly."""
    usual = np.median(steps)
    is_clock = values.min() > 1e9 and steps.min() >= 0 and steps.max() > 0
    return bool(is_clock or (usual > 0 and np.mean(np.abs(steps - usual) < 0.01 * usual) > 0.9))


def _is_trigger(samples: Samples, index: int) -> bool:
    """Small whole numbers that change now and then. A dead electrode never changes."""
    levels: set[float] = set()
    for start in range(0, len(samples), 8192):
        values = samples[start : start + 8192][:, index]
        levels.update(np.unique(np.rint(values)).tolist())
        if not (np.abs(values - np.rint(values)) < 0.02).all() or len(levels) > 256:
            return False
    return len(levels) > 1 and max(map(abs, levels)) < 2**16


def check_samples(recording: Recording, unit_uv: float) -> list[Problem]:
    """`unit_uv` is the unit in which the file's numbers were read."""
    if not recording.channels or not len(recording.samples_uv):
        return [
            Problem("It holds no EEG. Check that the amplifier was streaming when it was recorded.", True)
        ]
    windows = _windows(recording.samples_uv)
    spread_uv = np.median((windows - windows[:, :1]).std(axis=1), axis=0)
    problems = []
    if flat := [name for name, spread in zip(recording.channels, spread_uv, strict=True) if not spread]:
        problems.append(
            Problem(
                f"These channels are flat or railed for most of the time: {', '.join(flat)}. "
                "Check their electrodes."
            )
        )
    # Gains differ 40,000-fold within one real recording, so no single channel decides.
    spread_uv = spread_uv[spread_uv > 0]
    typical_uv = float(np.exp(np.median(np.log(spread_uv)))) if len(spread_uv) else _TYPICAL_UV
    if not 0.2 < typical_uv < 5000:
        unit = min(
            _UNITS_UV, key=lambda name: abs(np.log(typical_uv * _UNITS_UV[name] / unit_uv / _TYPICAL_UV))
        )
        guess = (
            "volts or millivolts were probably taken for microvolts"
            if typical_uv < 1
            else "the electrodes had no contact, or microvolts were taken for a larger unit"
        )
        message = (
            f"The signal varies by about {typical_uv:.2g} µV, where EEG varies by 5 to 100: {guess}. "
            f"If the unit is wrong, give the true one: p300edge convert --unit {unit}."
        )
        problems.append(Problem(message, bool(spread_uv.max() < 0.002 or spread_uv.min() > 1e6)))
    return problems


def check_events(recording: Recording) -> list[Problem]:
    onsets_s = np.array([event.onset_s for event in recording.events if event.kind in FLASH_KINDS])
    end_s = recording.duration_s
    outside = int(np.sum((onsets_s < 0) | (onsets_s > end_s)))
    if not outside:
        return []
    where = f"{outside:,} of the {len(onsets_s):,} flashes"
    span = f"their onsets run from {onsets_s[0]:.10g} to {onsets_s[-1]:.10g}, and the EEG lasts {end_s:.1f} s"
    # No speller or oddball waits this long between flashes.
    if len(onsets_s) > 1 and np.median(np.diff(onsets_s)) > 8:
        per_second = {
            f"samples (divide them by {recording.rate_hz:g})": recording.rate_hz,
            "milliseconds (divide them by 1000)": 1000,
        }
        fitting = [name for name, count in per_second.items() if onsets_s[-1] / count <= end_s]
        if fitting:
            message = (
                f"{where} lie outside the EEG: {span}. "
                f"Onsets are seconds, but these seem to be {' or '.join(fitting)}."
            )
            return [Problem(message, True)]
    side = "before the start" if (onsets_s <= end_s).all() else "past the end"
    message = (
        f"{where} lie {side} of the EEG and cannot be scored: {span}. "
        "Check that the events belong to this file, count seconds from its first sample, "
        "and that the rate is right."
    )
    return [Problem(message, outside == len(onsets_s))]


def check_stamps(rate_hz: float, stamped_hz: float | None, count: int) -> list[Problem]:
    """A burst of stamps may be half a second late, which matters in a short file."""
    if stamped_hz is None or abs(stamped_hz / rate_hz - 1) < 0.015 + 0.5 * rate_hz / max(count, 1):
        return []
    message = (
        f"The rate is given as {rate_hz:g} Hz, but the time stamps say {stamped_hz:.1f} Hz. "
        "Either samples were lost, or the rate is wrong: then give the true one with p300edge convert --rate."
    )
    return [Problem(message)]
