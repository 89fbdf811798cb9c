"""Which of a stream's channels are EEG, and what its numbers mean."""

import logging
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from p300_bridge.naming import numbered

log = logging.getLogger(__name__)

_UV_PER_PREFIX = {
    "n": 1e-3,
    "nano": 1e-3,
    "u": 1,
    "µ": 1,
    "μ": 1,
    "micro": 1,
    "m": 1e3,
    "milli": 1e3,
    "": 1e6,
}
_VOLTAGE = re.compile(r"(\w*?)[ -]?(?:v|volts?)")
_SMALLEST_SWING_UV = 0.02
_NO_UNIT = ("", "na", "n/a", "none", "unknown")
_OTHER_THAN_EEG = re.compile(
    r"(?<![a-z])(?:trig|status|stim|mark|event|count|sample|packet|index|time|acc|gyr|mag|batt|valid|digital"
    r"|analog|aux|misc|other|imped|quality|contact|interpol|photo|resp|temp(?!oral)|[hv]?eog|e[ck]g|emg|ppg"
    r"|gsr|eda|(?:sti|trg|ttl|cq|dt)(?![a-z]))"
)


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
            swing = np.median(np.ptp(samples, axis=0))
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
    words = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", label)  # HardwareMarker, but not FCz
    # Senders often call every channel EEG, so the label counts too.
    return not _OTHER_THAN_EEG.search(f"{kind} {words}".lower())


def _uv_per(unit: str) -> float | None:
    unit = unit.lower()
    if unit in _NO_UNIT:
        return 1.0  # LSL's convention for EEG
    if re.fullmatch(r"-?\d", unit):  # MNE-LSL gives the power of ten
        return 10.0 ** (6 + int(unit))
    voltage = _VOLTAGE.fullmatch(unit)
    return _UV_PER_PREFIX.get(voltage[1]) if voltage else None
