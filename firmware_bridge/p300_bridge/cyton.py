"""The OpenBCI Cyton, through its USB dongle."""

import logging
import re
from collections.abc import Iterator, Sequence

import numpy as np

from p300_bridge.frames import CHANNEL_COUNT, CYTON, CYTON_GAIN, RATE_HZ
from p300_bridge.naming import name_inputs, numbered
from p300_bridge.serial_link import SerialLink
from p300_bridge.source import Chunk, Signal, SourceUnavailable

log = logging.getLogger(__name__)

DONGLE_USB_ID = (0x0403, 0x6015)
LEAD_OFF_HZ = 31.25
LEAD_OFF_AMPS = 6e-9
SERIES_OHMS = 2200.0
_IF_GONE = "Plug in the Cyton's dongle, with its switch at GPIO_6."
_IF_SILENT = "Check the Cyton's battery, that its switch is at PC, and that it is near the dongle."
_BANNER = re.compile(rb"OpenBCI V3.*?\$\$\$|Failure.*?\$\$\$", re.DOTALL)


def dongle_ports() -> list[str]:
    """The ports with the dongle's USB id. Other FTDI devices share it; no further port is ever probed."""
    from serial.tools.list_ports import comports

    return sorted(port.device for port in comports() if (port.vid, port.pid) == DONGLE_USB_ID)


class Cyton:
    """Eight channels at 250 Hz. Once it streams it is sent nothing, since a command can cost a packet."""

    def __init__(self, port: str | None = None, channels: Sequence[str] | None = None) -> None:
        self._port = port
        self._columns, self._channels = name_inputs(numbered(CHANNEL_COUNT), channels)
        self._link: SerialLink | None = None

    def open(self) -> Signal:
        link = self._connect()
        link.send(b"b")
        link.expect_frames()
        return Signal(f"Cyton on {link.path}", RATE_HZ, self._channels, CYTON.full_scale_uv)

    def read(self, timeout_s: float) -> Chunk | None:
        if self._link is None:
            raise SourceUnavailable("The Cyton is not connected.")
        return self._link.read(timeout_s, self._columns)

    def close(self) -> None:
        link, self._link = self._link, None
        if link:
            link.close(b"s")

    def impedances_ohm(self) -> Iterator[tuple[str, float]]:
        """Measure each electrode in turn, for about 1.5 s. This ends any stream, and leaves it closed."""
        link = self._connect()
        try:
            for column, name in zip(self._columns, self._channels, strict=True):
                yield name, _measure_ohm(link, column)
        finally:
            self.close()

    def _connect(self) -> SerialLink:
        self.close()
        problems = []
        for path in [self._port] if self._port else dongle_ports():
            try:
                self._link = SerialLink(path, CYTON, if_gone=_IF_GONE, if_silent=_IF_SILENT)
                _reset(self._link)
                return self._link
            except SourceUnavailable as problem:
                problems.append(str(problem))
                self.close()
        raise SourceUnavailable(
            " ".join(problems) or f"No Cyton dongle was found. {_IF_GONE} Or name its port: cyton:PORT."
        )


def _reset(link: SerialLink) -> None:
    """Bring the board to eight channels at their default settings, whatever it was doing."""
    link.send(b"v")
    found = _BANNER.search(link.receive_until(_BANNER.search, 3.0))
    if not found:
        raise SourceUnavailable(f"No Cyton answers on {link.path}. {_IF_GONE} {_IF_SILENT}")
    if found[0].startswith(b"Failure"):
        raise SourceUnavailable(f"The dongle on {link.path} cannot reach the Cyton. {_IF_SILENT}")
    if b"Daisy" in found[0]:
        log.info("The Cyton carries a Daisy, which is left unused: connect the electrodes to the main board.")
        _command(link, b"c")
    # Older firmware has no modes, and would take the 3 as an order to switch that channel off.
    if re.search(rb"Firmware: v([3-9]|\d\d)", found[0]):
        _command(link, b">")  # time stamps and the mode survive a reset
        _command(link, b"/3")  # the mode that reports pin D12


def _command(link: SerialLink, command: bytes) -> None:
    link.send(command)
    reply = link.receive_until(lambda data: data.endswith(b"$$$"), 1.5)
    if b"Failure" in reply or not reply.endswith(b"$$$"):
        raise SourceUnavailable(f"The Cyton on {link.path} did not accept its settings. {_IF_SILENT}")


def _measure_ohm(link: SerialLink, column: int) -> float:
    number = column + 1
    _command(link, b"x%d000100X" % number)  # gain 1, and apart from the common reference
    _command(link, b"z%d01Z" % number)
    link.send(b"b")
    link.expect_frames()
    counters: list[int] = []
    samples_uv: list[float] = []
    while len(counters) < 1.25 * RATE_HZ:
        if frames := link.frames():
            counters.extend(frames.counters)
            samples_uv.extend(frames.samples_uv[:, column] * CYTON_GAIN)
    link.send(b"s")
    _command(link, b"z%d00Z" % number)
    _command(link, b"x%d060110X" % number)
    settled = slice(-int(RATE_HZ), None)
    return _ohms(np.unwrap(counters, period=256)[settled], np.array(samples_uv)[settled])


def _ohms(indices: np.ndarray, samples_uv: np.ndarray) -> float:
    """From the size of the drive's own tone, which mains, drift and lost packets hardly disturb."""
    if np.abs(samples_uv).max() > 0.99 * CYTON_GAIN * CYTON.full_scale_uv:
        return float("inf")
    phase = 2 * np.pi * LEAD_OFF_HZ / RATE_HZ * indices  # one oscillator times the drive and the samples
    terms = np.column_stack((np.sin(phase), np.cos(phase), np.ones(len(phase)), indices - indices.mean()))
    amplitude_uv = np.hypot(*np.linalg.lstsq(terms, samples_uv, rcond=None)[0][:2])
    return max(0.0, float(amplitude_uv) * 1e-6 / LEAD_OFF_AMPS - SERIES_OHMS)
