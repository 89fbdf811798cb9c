"""How well each electrode is doing, judged from raw samples as they stream by."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

State = Literal["good", "flat", "railed", "noisy", "mains"]

FLAT_UV = 0.2
NOISY_UV = 50.0
MAINS_UV = 50.0
RAILED_SHARE = 0.9
REMEDIES: dict[State, str] = {
    "good": "",
    "flat": "There is no signal. Check that its lead is plugged in and not broken.",
    "railed": "It is not touching the skin. Part the hair under it, add gel and press it down.",
    "noisy": "The contact is loose, or muscles are tense. Add gel, steady its lead, and support the head.",
    "mains": "It picks up mains hum. Add gel, and move chargers and power cables away.",
}
_ALL_BAD = "Every electrode is affected, so check the reference and ground electrodes first."
_SEGMENT_S = 0.5
_SEGMENTS = 6  # a median over these passes over a blink or a swallow
_STUCK_UV = 100_000.0  # where the converter's limit is unknown, a constant this large is taken for it


@dataclass(frozen=True)
class ChannelQuality:
    name: str
    state: State
    rms_uv: float  # from 2 to 30 Hz
    mains_uv: float  # RMS at 50 or 60 Hz, whichever is larger
    peak_uv: float  # the largest magnitude, with the electrode's offset
    remedy: str  # for a carer; empty when the channel is good


class QualityMonitor:
    """Judges the last 3 s. A channel that goes flat or rails shows within 1.5 s."""

    def __init__(self, channels: Sequence[str], rate_hz: float, full_scale_uv: float | None = None) -> None:
        self._channels = tuple(channels)
        self._full_scale_uv = full_scale_uv
        length = max(8, round(_SEGMENT_S * rate_hz))
        self._segment = np.empty((length, len(self._channels)))
        self._filled = 0
        self._figures: deque[np.ndarray] = deque(maxlen=_SEGMENTS)  # each (rms, mains, peak) by channel
        self._report: tuple[ChannelQuality, ...] | None = ()
        self._ramp = np.arange(length) - (length - 1) / 2
        window = np.hanning(length)
        self._window = (window * np.sqrt(2 / length / (window @ window)))[:, None]
        hz = np.fft.rfftfreq(length, 1 / rate_hz)
        self._bands = np.array([(hz > 1) & (hz < 31), abs(hz - 50) < 4.5, abs(hz - 60) < 4.5], float)

    def feed(self, samples_uv: np.ndarray, after_gap: bool = False) -> None:
        """Take unfiltered (samples, channels) microvolts."""
        if after_gap:
            self._filled = 0
        while len(samples_uv):
            count = min(len(samples_uv), len(self._segment) - self._filled)
            self._segment[self._filled : self._filled + count] = samples_uv[:count]
            self._filled, samples_uv = self._filled + count, samples_uv[count:]
            if self._filled == len(self._segment):
                self._figures.append(self._measure())
                self._filled = 0
                self._report = None if len(self._figures) > 1 else ()

    def report(self) -> tuple[ChannelQuality, ...]:
        """One entry per channel, renewed twice a second; none during the first second."""
        if self._report is None:
            self._report = self._judge()
        return self._report

    def _measure(self) -> np.ndarray:
        segment = np.nan_to_num(self._segment).clip(-1e12, 1e12)
        centred = segment - segment.mean(axis=0)
        centred -= np.outer(self._ramp, self._ramp @ centred / (self._ramp @ self._ramp))
        eeg, at_50, at_60 = np.sqrt(self._bands @ np.abs(np.fft.rfft(centred * self._window, axis=0)) ** 2)
        return np.array([eeg, np.maximum(at_50, at_60), np.abs(segment).max(axis=0)])

    def _judge(self) -> tuple[ChannelQuality, ...]:
        figures = np.array(self._figures)
        rms_uv, mains_uv, _ = np.median(figures, axis=0)
        peak_uv = figures[-2:, 2].min(axis=0)  # one spike does not rail a channel
        is_flat = figures[-2:, 0].max(axis=0) < FLAT_UV
        if self._full_scale_uv:
            is_railed = peak_uv > RAILED_SHARE * self._full_scale_uv
        else:
            is_railed = is_flat & (peak_uv > _STUCK_UV)
        faults = [is_railed, is_flat, mains_uv > np.maximum(MAINS_UV, rms_uv), rms_uv > NOISY_UV]
        states = np.select(faults, ["railed", "flat", "mains", "noisy"], "good").tolist()
        all_bad = len(states) > 1 and "good" not in states
        return tuple(
            ChannelQuality(name, state, float(rms), float(mains), float(peak), _remedy(state, all_bad))
            for name, state, rms, mains, peak in zip(
                self._channels, states, rms_uv, mains_uv, peak_uv, strict=True
            )
        )


def _remedy(state: State, all_bad: bool) -> str:
    return f"{_ALL_BAD} {REMEDIES[state]}" if all_bad else REMEDIES[state]
