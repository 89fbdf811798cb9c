"""How well each electrode is doing, judged from raw samples as they stream by."""

import statistics
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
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
_LARGEST_UV = 1e12

_Figures = tuple[float, float, float]  # of one channel in one segment: RMS, mains and peak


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
        self._knows_limit = bool(full_scale_uv)
        self._railed_uv = RAILED_SHARE * full_scale_uv if full_scale_uv else _STUCK_UV
        length = max(8, round(_SEGMENT_S * rate_hz))
        self._segment = np.empty((length, len(self._channels)))
        self._filled = 0
        self._figures: deque[list[_Figures]] = deque(maxlen=_SEGMENTS)  # by segment, then by channel
        self._report: tuple[ChannelQuality, ...] = ()
        self._transform, self._bands = _spectrum(length, rate_hz)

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
                if len(self._figures) > 1:
                    self._report = self._judge()

    def report(self) -> tuple[ChannelQuality, ...]:
        """One entry per channel, renewed twice a second; none during the first second."""
        return self._report

    def _measure(self) -> list[_Figures]:
        segment = self._segment
        peaks_uv = np.abs(segment).max(axis=0).tolist()
        if not sum(peaks_uv) < _LARGEST_UV:
            segment = np.nan_to_num(segment).clip(-_LARGEST_UV, _LARGEST_UV)
            peaks_uv = np.abs(segment).max(axis=0).tolist()
        parts = self._transform.dot(segment - segment[0])  # so that a constant gives exactly nothing
        eeg_uv, at_50, at_60 = np.sqrt(self._bands.dot(parts * parts)).tolist()
        return list(zip(eeg_uv, map(max, at_50, at_60), peaks_uv, strict=True))

    def _judge(self) -> tuple[ChannelQuality, ...]:
        report = tuple(map(self._judge_channel, self._channels, zip(*self._figures, strict=True)))
        if len(report) > 1 and all(channel.state != "good" for channel in report):
            return tuple(replace(channel, remedy=f"{_ALL_BAD} {channel.remedy}") for channel in report)
        return report

    def _judge_channel(self, name: str, figures: Sequence[_Figures]) -> ChannelQuality:
        eeg_uv, hum_uv, peaks_uv = zip(*figures, strict=True)
        rms_uv, mains_uv = statistics.median(eeg_uv), statistics.median(hum_uv)
        peak_uv = min(peaks_uv[-2:])  # one spike does not rail a channel
        is_flat = max(eeg_uv[-2:]) < FLAT_UV
        state: State = "good"
        if peak_uv > self._railed_uv and (is_flat or self._knows_limit):
            state = "railed"
        elif is_flat:
            state = "flat"
        elif mains_uv > max(MAINS_UV, rms_uv):
            state = "mains"
        elif rms_uv > NOISY_UV:
            state = "noisy"
        return ChannelQuality(name, state, rms_uv, mains_uv, peak_uv, REMEDIES[state])


def _spectrum(length: int, rate_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """Rows that give a detrended, windowed segment's Fourier coefficients, and which count in each band."""
    hz = np.arange(length // 2 + 1) * rate_hz / length
    bands = np.array([(hz > 1) & (hz < 31), abs(hz - 50) < 4.5, abs(hz - 60) < 4.5])
    used = bands.any(axis=0)
    ramp, window = np.arange(length) - (length - 1) / 2, np.hanning(length)
    phases = np.outer(hz[used], 2 * np.pi * ramp / rate_hz)
    rows = np.vstack([np.cos(phases), np.sin(phases)]) * window * np.sqrt(2 / length / (window @ window))
    rows -= rows.mean(axis=1, keepdims=True) + np.outer(rows @ ramp, ramp / (ramp @ ramp))
    return rows, np.tile(bands[:, used], 2).astype(float)
