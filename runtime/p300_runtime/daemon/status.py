"""What `Live` tells its subscribers, beside scores and selections."""

from collections.abc import Iterable
from dataclasses import dataclass

from p300_bridge.source import Signal
from p300_runtime.quality import ChannelQuality


@dataclass(frozen=True)
class Latency:
    """From the arrival of an epoch's last sample to its score and any decision, over the recent flashes."""

    median_ms: float
    p99_ms: float
    worst_ms: float

    @classmethod
    def of(cls, times_s: Iterable[float]) -> "Latency | None":
        ranked = sorted(times_s)
        if not ranked:
            return None
        return cls(*(1000 * ranked[int(share * (len(ranked) - 1) + 0.5)] for share in (0.5, 0.99, 1)))


@dataclass(frozen=True)
class Status:
    connected: bool = False  # samples are flowing
    message: str = "No amplifier has been chosen."  # what happened or what was found, for people
    signal: Signal | None = None  # the last one opened
    true_rate_hz: float | None = None  # against the host's clock
    loss: float = 0.0  # the share of samples that did not arrive, over the last 10 s
    lost: int = 0  # samples, since the daemon started
    interruptions: int = 0  # gaps and lost connections, likewise
    latency: Latency | None = None
    quality: tuple[ChannelQuality, ...] = ()  # in the order of `signal.channels`; empty while unknown
    recording_warning: str | None = None
    model_problem: str | None = None  # why the model cannot be used with this signal


@dataclass(frozen=True)
class Interruption:
    """A gap or a lost amplifier broke the signal, and abandoned any selection that had flashes."""

    message: str
    is_gap: bool = False  # the samples go on


@dataclass(frozen=True)
class PhotodiodeEdge:
    time_s: float  # of the first sample at the new level, on `time.monotonic`
    lit: bool
