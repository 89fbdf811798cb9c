"""A Cyton with firmware 3.1, behind its dongle."""

import math
import re
import time
from bisect import bisect_right, insort
from typing import Any

import numpy as np

from p300_bridge.cyton import LEAD_OFF_AMPS, LEAD_OFF_HZ, SERIES_OHMS
from p300_bridge.emulators.terminal import TerminalEmulator
from p300_bridge.frames import CHANNEL_COUNT, CYTON_GAIN, RATE_HZ, cyton_frame

_COMMAND = re.compile(rb"x.{8}|z.{4}|[/~`\xf0].|[^xz/~`\xf0]", re.DOTALL)
_MODES = ("default", "debug", "analog", "digital", "marker")
_GAINS = (1, 2, 4, 6, 8, 12, 24)
_RESET_S = 0.85
_ANSWERED_WHILE_STREAMING = b"v/\xf0"


class CytonEmulator(TerminalEmulator):
    """Set `mode`, `is_streaming`, `has_daisy` or `stamps_time` before `start` for a board left that way."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.mode = "default"
        self.stamps_time = False
        self.has_daisy = False
        self.impedances_ohm = np.full(CHANNEL_COUNT, 5000.0)
        self._uses_daisy = False
        self._gains = np.full(CHANNEL_COUNT, float(CYTON_GAIN))
        self._driven = np.zeros(CHANNEL_COUNT, bool)
        self._lit_s: list[tuple[float, float]] = []

    def light(self, onset_s: float, duration_s: float = 0.1) -> None:
        """Raise pin D12, as a photodiode would, from that second of the EEG."""
        insort(self._lit_s, (onset_s, onset_s + duration_s))

    def _frame(self, index: int, sample_uv: np.ndarray) -> bytes:
        if self._uses_daisy and self._counter % 2 == 0:
            sample_uv = np.zeros(CHANNEL_COUNT)  # channels 9 to 16, which have no electrodes
        if self._driven.any():
            tone = math.sin(2 * math.pi * LEAD_OFF_HZ / RATE_HZ * self._counter)
            drive_uv = 1e6 * LEAD_OFF_AMPS * (self.impedances_ohm + SERIES_OHMS)
            sample_uv = sample_uv + self._driven * drive_uv * tone
        aux, footer = bytes(6), 0xC0 if self.mode in ("default", "debug") else 0xC1
        time_s = index / self.rate_hz
        if self.mode == "digital":
            latest = bisect_right(self._lit_s, (time_s, math.inf))
            aux = bytes((0, int(latest > 0 and time_s < self._lit_s[latest - 1][1]), 0, 0, 0, 0))
        if self.stamps_time:
            aux = aux[:2] + (round(1000 * time_s) % 2**32).to_bytes(4, "big")
            footer = 0xC4 if footer == 0xC0 else 0xC6
        return cyton_frame(self._counter, sample_uv * (self._gains / CYTON_GAIN), aux, footer)

    def _obey(self, commands: bytes) -> bytes:
        found = _COMMAND.match(commands)
        if not found:
            return commands
        command = found[0].decode("latin-1")
        if command == "\xf0\x07":
            reply = "Success: System is Up" if self.is_on else "Failure: System is Down"
        elif self.is_on:
            reply = self._stream(command) or self._configure(command) or self._set_channel(command)
        else:
            reply = "Failure: Communications timeout - Device failed to poll Host"
        if reply and (not self.is_streaming or not self.is_on or found[0][0] in _ANSWERED_WHILE_STREAMING):
            self._send(f"{reply}$$$".encode())
        return commands[found.end() :]

    def _stream(self, command: str) -> str:
        if command[0] in "bdxz":
            self._counter = 0
        if command[0] in "bsv":
            self.is_streaming = command == "b"
        if command[0] in "vd":
            self._gains[:], self._driven[:] = CYTON_GAIN, False
        if command != "v":
            return "updating channel settings to default" if command == "d" else ""
        time.sleep(_RESET_S)
        self._uses_daisy = self.has_daisy
        daisy = "On Daisy ADS1299 Device ID: 0x3E\n" if self.has_daisy else ""
        return (
            f"OpenBCI V3 8-16 channel\nOn Board ADS1299 Device ID: 0x3E\n{daisy}"
            "LIS3DH Device ID: 0x33\nFirmware: v3.1.2\n"
        )

    def _configure(self, command: str) -> str:
        if command[0] == "/":
            if command[1] in "01234":
                self.mode = _MODES[int(command[1])]
            return f"Success: {self.mode}" if command[1] in "01234/" else "Failure: invalid board mode value"
        if command in ("<", ">"):
            self.stamps_time = command == "<"
            return "Time stamp ON" if self.stamps_time else "Time stamp OFF"
        if command == "c" and self._uses_daisy:
            self._uses_daisy = False
            return "daisy removed"
        return "Success: Sample rate is 250Hz" if command[0] == "~" else ""

    def _set_channel(self, command: str) -> str:
        if found := re.fullmatch(r"x([1-8])([01])([0-6])\d{4}X", command):
            self._gains[int(found[1]) - 1] = 0 if found[2] == "1" else _GAINS[int(found[3])]
            return f"Success: Channel set for {found[1]}"
        if found := re.fullmatch(r"z([1-8])([01]{2})Z", command):
            self._driven[int(found[1]) - 1] = found[2] != "00"
            return f"Success: Lead off set for {found[1]}"
        failures = {"x": "Failure: Err: 9th char not X", "z": "Failure: Err: 5th char not Z"}
        return failures.get(command[0], "")
