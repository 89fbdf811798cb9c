"""An amplifier that streams over LSL."""

import secrets
import time
from collections.abc import Iterable
from typing import Any

import numpy as np

from p300_bridge.emulators.emulator import Emulator
from p300_bridge.emulators.playback import NO_FAULTS, Eeg, Faults, Playback
from p300_bridge.errors import UserError
from p300_bridge.lsl.library import load_pylsl, lsl_to_host_s

_MARKER_PATIENCE_S = 5.0


class LslEmulator(Emulator):
    """Publishes the EEG as `name`, and any `markers` as `name-markers`, once both have a listener.

    A listener to the EEG alone is served after 5 s; the markers are then kept for whoever comes later.
    At a `speed` above 1 the stamps keep the EEG's own spacing, and so run ahead of the clock.
    """

    def __init__(
        self,
        eeg: Eeg,
        faults: Faults = NO_FAULTS,
        *,
        name: str = "p300edge-emulator",
        markers: Iterable[tuple[float, str]] | None = None,
        speed: float = 1.0,
    ) -> None:
        self._nominal_hz = eeg.rate_hz if isinstance(eeg, Playback) else 250.0
        self.name, self.marker_name = name, f"{name}-markers"
        super().__init__(eeg, self._nominal_hz, faults, markers, self.marker_name)
        self._speed = speed
        self._outlet: Any = None
        self._alone_since_s: float | None = None

    def _plug_in(self) -> None:
        pylsl = load_pylsl()
        source_id = f"p300edge-emulator-{secrets.token_hex(4)}"
        try:
            shape = (len(self.eeg.channels), self._nominal_hz, pylsl.cf_double64)
            info = pylsl.StreamInfo(self.name, "EEG", *shape, source_id)
            channels = info.desc().append_child("channels")
            for label in self.eeg.channels:
                channel = channels.append_child("channel")
                for field, value in (("label", label), ("unit", "microvolts"), ("type", "EEG")):
                    channel.append_child_value(field, value)
            self._outlet = pylsl.StreamOutlet(info)
        except RuntimeError as error:
            raise UserError(
                f"The LSL stream {self.name!r} cannot be published. Check its name and the network."
            ) from error

    def _unplug(self) -> None:
        self._outlet = None

    def _has_listener(self) -> bool:
        if not self._outlet.have_consumers():
            self._alone_since_s = None
            return False
        self._alone_since_s = self._alone_since_s or time.monotonic()
        return self._markers_are_heard() or time.monotonic() - self._alone_since_s > _MARKER_PATIENCE_S

    def _deliver(self, indices: np.ndarray) -> None:
        arriving = self._arriving(len(indices))
        if arriving.any():
            stamps_s = self.host_time_s(0) + indices[arriving] / self.rate_hz - lsl_to_host_s()
            self._outlet.push_chunk(self._samples_uv(indices)[arriving], stamps_s.tolist())
