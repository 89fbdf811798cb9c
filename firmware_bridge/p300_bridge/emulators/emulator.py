"""What all emulators share: a thread, and a timeline that ties the EEG to the host's clock."""

import math
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable
from typing import Self

import numpy as np

from p300_bridge.emulators.playback import Eeg, Faults, Playback
from p300_bridge.lsl.markers import TextOutlet

_MOST_AT_ONCE = 2048


class Emulator(ABC):
    """Plays `eeg` once somebody listens. From then on its time runs, like a person's, whoever listens.

    With `markers`, (seconds of the EEG, text) in order, it also publishes them on the LSL stream
    `marker_name`. Use it as a context manager, or call `start` and `stop`.
    """

    def __init__(
        self,
        eeg: Eeg,
        rate_hz: float,
        faults: Faults,
        markers: Iterable[tuple[float, str]] | None,
        marker_name: str,
    ) -> None:
        self.eeg = eeg
        self.rate_hz = rate_hz * (1 + faults.drift)  # the true one
        self.playing = threading.Event()
        self.finished = threading.Event()
        self._faults = faults
        self._random = np.random.default_rng(faults.seed)
        self._markers = deque(() if markers is None else markers)
        self._marker_outlet = None if markers is None else TextOutlet(marker_name, presents=True)
        self._speed = 1.0
        self._start_s = math.nan
        self._next = 0  # the index of the next sample
        self._is_plugged = self._pulled_out = False
        self._failure: Exception | None = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="emulator", daemon=True)
        if isinstance(eeg, Playback):
            eeg.limit_band(self.rate_hz)

    def start(self) -> Self:
        self._plug_in()
        self._is_plugged = True
        self._thread.start()
        return self

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join()
        if self._marker_outlet:
            self._marker_outlet.close()
        failure, self._failure = self._failure, None
        if failure:
            raise failure

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *_: object) -> None:
        self.stop()

    def unplug(self) -> None:
        self._pulled_out = True

    def plug_in(self) -> None:
        self._pulled_out = False

    def host_time_s(self, eeg_time_s: float) -> float:
        """When, on `time.monotonic`, that moment of the EEG happens. Sample n is at `n / rate_hz`."""
        return self._start_s + eeg_time_s

    def eeg_time_s(self, host_time_s: float) -> float:
        """The reverse, as `Person.flash` needs it. Both give NaN until `playing` is set."""
        return host_time_s - self._start_s

    @abstractmethod
    def _plug_in(self) -> None: ...

    @abstractmethod
    def _unplug(self) -> None: ...

    @abstractmethod
    def _has_listener(self) -> bool: ...

    @abstractmethod
    def _deliver(self, indices: np.ndarray) -> None:
        """Send the samples with these consecutive indices."""

    def _first_sample_s(self) -> float:
        return time.monotonic()

    def _pause(self, seconds: float) -> None:
        self._stopping.wait(seconds)

    def _markers_are_heard(self) -> bool:
        return self._marker_outlet is None or self._marker_outlet.has_listener

    def _samples_uv(self, indices: np.ndarray) -> np.ndarray:
        samples_uv = self.eeg.eeg_uv(indices / self.rate_hz)
        return samples_uv + self._faults.offsets_uv(samples_uv.shape[1])

    def _arriving(self, count: int) -> np.ndarray:
        return self._random.random(count) >= self._faults.loss

    def _run(self) -> None:
        try:
            while not self._stopping.is_set():
                self._step()
        except Exception as error:  # raised again by `stop`
            self._failure = error
        finally:
            if self._is_plugged:
                self._unplug()
            self.finished.set()

    def _step(self) -> None:
        if not self.playing.is_set() and self._is_plugged and self._has_listener():
            self._start_s = self._first_sample_s()
            self.playing.set()
        now_s = self._speed * self.eeg_time_s(time.monotonic())
        if self._is_plugged == (self._pulled_out or self._faults.is_unplugged(now_s)):
            (self._unplug if self._is_plugged else self._plug_in)()
            self._is_plugged = not self._is_plugged
        if not self.playing.is_set() or self.finished.is_set():
            self._pause(0.01)
            return
        self._play_until(now_s)
        # A lump ends on a sample, as when a radio's buffer fills.
        due_s = (self._next - 1 + max(1, round(self._faults.lump_s * self.rate_hz))) / self.rate_hz
        self._pause(max(0.0, self.host_time_s(due_s / self._speed) - time.monotonic()))

    def _play_until(self, now_s: float) -> None:
        total = self.eeg.duration_s * self.rate_hz + 1e-6
        stop = int(min(now_s * self.rate_hz + 1, total, self._next + _MOST_AT_ONCE))
        is_over = stop + 1 > total
        self._publish_markers(math.inf if is_over else stop / self.rate_hz)
        if stop > self._next and self._is_plugged:
            self._deliver(np.arange(self._next, stop))
        self._next = stop
        if is_over:
            self.finished.set()

    def _publish_markers(self, until_s: float) -> None:
        outlet = self._marker_outlet
        while outlet and outlet.has_listener and self._markers and self._markers[0][0] < until_s:
            onset_s, text = self._markers.popleft()
            outlet.push(text, self.host_time_s(onset_s))
