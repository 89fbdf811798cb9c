"""Which of a stream's channels are EEG, and what its numbers mean."""

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np

from p300_bridge.naming import is_eeg, numbered, unicorn_labels
from p300_bridge.series import median
from p300_bridge.units import microvolts_per_lsl_unit

log = logging.getLogger(__name__)

_SMALLEST_SWING_UV = 0.02
_NO_UNIT = ("", "na", "n/a", "none", "unknown")


@dataclass(frozen=True)
class Layout:
    columns: list[int]  # those that hold EEG
    names: tuple[str, ...]
    uv_per_unit: np.ndarray  # (len(columns),)
    has_units: bool


class UnitGuess:
    """For a stream that names no unit: microvolts, unless no EEG could be so small."""

    def __init__(self, rate_hz: float) -> None:
        self._enough = rate_hz / 2
        self._held: list[tuple[np.ndarray, np.ndarray]] = []
        self._uv_per_unit: float | None = None

    def convert(self, samples: np.ndarray, stamps_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(samples, channels) microvolts and their stamps; none while up to half a second is in doubt."""
        if self._uv_per_unit is None:
            self._held.append((samples, stamps_s))
            samples, stamps_s = (np.concatenate(parts) for parts in zip(*self._held, strict=True))
            swing = median(np.ptp(samples, axis=0))
            if swing > _SMALLEST_SWING_UV:
                self._uv_per_unit = 1.0
            elif len(samples) < self._enough:
                return samples[:0], stamps_s[:0]
            elif swing > 0 and np.abs(samples).max() < 10:
                log.warning("The LSL stream names no unit, and its tiny values are taken as volts.")
                self._uv_per_unit = 1e6
            self._held.clear()
        return samples * (self._uv_per_unit or 1.0), stamps_s


def read_layout(info: Any) -> Layout:
    """From a stream's full description, in which everything is optional."""
    count = info.channel_count()
    described: list[tuple[str, str, str]] = []
    channel = info.desc().child("channels").child("channel")
    while not channel.empty() and len(described) <= count:
        described.append(
            (
                _text(channel, "label") or _text(channel, "name"),
                _text(channel, "type"),
                _text(channel, "unit"),
            )
        )
        channel = channel.next_sibling("channel")
    if len(described) != count:
        described = [("", "", "")] * count
    if not any(label for label, _, _ in described) and (unicorn := unicorn_labels(info.name(), count)):
        described = [(label, "", "") for label in unicorn]
    columns = [column for column, (label, kind, _) in enumerate(described) if _is_eeg(label, kind)]
    if 0 < len(columns) < count:
        dropped = [label or kind for label, kind, _ in described if not _is_eeg(label, kind)]
        log.info("LSL channels left out because they are not EEG: %s.", ", ".join(dropped))
    labels = [described[column][0] for column in columns]
    named = all(labels) and len(set(labels)) == len(labels)
    units = [described[column][2] for column in columns]
    if unknown := sorted({unit for unit in units if _uv_per(unit) is None}):
        log.warning("The LSL stream's unit is %s, not a voltage. It is taken as µV.", ", ".join(unknown))
    scales = np.array([_uv_per(unit) or 1.0 for unit in units])
    has_units = any(unit.lower() not in _NO_UNIT for unit in units)
    return Layout(columns, tuple(labels) if named else numbered(len(columns)), scales, has_units)


def _text(channel: Any, field: str) -> str:
    try:
        text = channel.child_value(field)
    except UnicodeDecodeError as error:  # "µV" from a Windows program
        text = error.object.decode("latin-1")
    return "".join(filter(str.isprintable, text)).strip()


def _is_eeg(label: str, kind: str) -> bool:
    return is_eeg(kind) and is_eeg(label)  # senders often call every channel EEG


def _uv_per(unit: str) -> float | None:
    return 1.0 if unit.lower() in _NO_UNIT else microvolts_per_lsl_unit(unit)  # LSL's convention for EEG
