"""A Unicorn Hybrid Black on its serial port."""

import numpy as np

from p300_bridge.emulators.terminal import TerminalEmulator
from p300_bridge.frames import UNICORN_ACKNOWLEDGE, UNICORN_START, UNICORN_STOP, unicorn_frame


class UnicornEmulator(TerminalEmulator):
    battery = 1.0

    def _frame(self, index: int, sample_uv: np.ndarray) -> bytes:
        return unicorn_frame(self._counter, sample_uv, self.battery)

    def _obey(self, commands: bytes) -> bytes:
        command = commands[: len(UNICORN_START)]
        if command not in (UNICORN_START, UNICORN_STOP):
            return commands if len(command) < len(UNICORN_START) else commands[1:]
        if self.is_on:
            self.is_streaming, self._counter = command == UNICORN_START, 1
            self._send(UNICORN_ACKNOWLEDGE)
        return commands[len(command) :]
