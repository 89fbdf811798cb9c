"""The g.tec Unicorn Hybrid Black, through a Bluetooth serial port."""

import logging
from collections.abc import Sequence

from p300_bridge.errors import UserError
from p300_bridge.frames import (
    RATE_HZ,
    UNICORN,
    UNICORN_ACKNOWLEDGE,
    UNICORN_CHANNELS,
    UNICORN_START,
    UNICORN_STOP,
)
from p300_bridge.naming import name_inputs
from p300_bridge.serial_link import SerialLink
from p300_bridge.source import Chunk, Signal, SourceUnavailable

log = logging.getLogger(__name__)

_IF_GONE = "Switch the Unicorn on, pair it, and bind it to a port with `sudo rfcomm bind 0 ADDRESS`."
_IF_SILENT = "Check that the Unicorn is switched on, charged and near."
_LOW_BATTERY = 0.15


class Unicorn:
    """Eight channels at 250 Hz."""

    def __init__(self, port: str | None, channels: Sequence[str] | None = None) -> None:
        if not port:
            raise UserError("A Unicorn needs its port, as in unicorn:/dev/rfcomm0.")
        self._port = port
        self._columns, self._channels = name_inputs(UNICORN_CHANNELS, channels)
        self._link: SerialLink | None = None
        self._warned = False

    def open(self) -> Signal:
        self.close()
        self._link = link = SerialLink(self._port, UNICORN, if_gone=_IF_GONE, if_silent=_IF_SILENT)
        self._warned = False
        try:
            link.send(UNICORN_STOP)  # the last program may have left it streaming
            link.receive_until(lambda data: data.endswith(UNICORN_ACKNOWLEDGE), 0.5)
            link.send(UNICORN_START)
            if not _has_frame(link.receive_until(_has_frame, 2.5)):
                raise SourceUnavailable(f"No Unicorn answers on {self._port}. {_IF_SILENT}")
        except SourceUnavailable:
            self.close()
            raise
        link.expect_frames()
        return Signal(f"Unicorn on {self._port}", RATE_HZ, self._channels, UNICORN.full_scale_uv)

    def read(self, timeout_s: float) -> Chunk | None:
        if self._link is None:
            raise SourceUnavailable("The Unicorn is not connected.")
        chunk = self._link.read(timeout_s, self._columns)
        battery = self._link.battery
        if battery is not None and battery < _LOW_BATTERY and not self._warned:
            log.warning("The Unicorn's battery is at %.0f%%. Charge it, with the cap off.", 100 * battery)
            self._warned = True
        return chunk

    def close(self) -> None:
        link, self._link = self._link, None
        if link:
            link.close(UNICORN_STOP)


def _has_frame(data: bytes) -> bool:
    return bool(UNICORN.split(data, b"")[0])
