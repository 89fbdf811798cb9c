"""Playing a recording into `Live` with no thread and no waiting, and into the real command."""

import asyncio
import functools
import json
import secrets
import subprocess
import time
from collections import deque
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from p300_bridge.emulators.lsl import LslEmulator
from p300_bridge.emulators.playback import Playback
from p300_bridge.source import Chunk, Signal
from p300_runtime.pipeline import ScoredFlash
from p300_runtime.selection import Selection
from tests.command import P300EDGE

START_S = -5000.0  # the host's clock at the first sample


def on_a_loop(test):
    @functools.wraps(test)
    def run(*args, **options):
        asyncio.run(test(*args, **options))

    return run


class Player:
    """Stands in for the acquisition thread and the presenter."""

    def __init__(self, live, recording, *, chunk=16, late_s=0.0, drift=0.0, mark=None):
        self.live, self.recording, self.notices = live, recording, []
        self.chunk, self.late_s, self.drift = chunk, late_s, drift
        self.mark = mark or live.mark
        self.events = deque(recording.events)
        self.next = 0
        self._lost = 0
        live.subscribe(self.notices.append)
        self.connect()

    def connect(self):
        self.live.opened(Signal("test amplifier", self.recording.rate_hz, self.recording.channels))

    def host_s(self, recording_s):
        return START_S + recording_s / (1 + self.drift)

    async def play(self, until_s=None):
        rate_hz = self.recording.rate_hz
        stop = int((until_s or self.recording.duration_s) * rate_hz)
        while self.next < stop:
            end = min(self.next + self.chunk, stop)
            self._mark_until(end / rate_hz - self.late_s)
            times_s = self.host_s(np.arange(self.next, end) / rate_hz)
            samples_uv = self.recording.samples_uv[self.next : end]
            self.live.received(Chunk(samples_uv, times_s, self._lost > 0, self._lost), time.monotonic())
            self.next, self._lost = end, 0
            await asyncio.sleep(0)
            if end // 5000 != (end - len(times_s)) // 5000:
                await self.live.recordings.stored()  # or we would outrun any disk

    def skip(self, seconds):
        self._lost = int(seconds * self.recording.rate_hz)
        self.next += self._lost
        self._mark_until(self.next / self.recording.rate_hz)

    def _mark_until(self, until_s):
        while self.events and self.events[0].onset_s < until_s:
            event = self.events.popleft()
            self.mark(replace(event, onset_s=self.host_s(event.onset_s)))

    def of(self, kind):
        return [notice for notice in self.notices if isinstance(notice, kind)]

    @property
    def typed(self):
        return typed(self.of(Selection))

    @property
    def scores(self):
        return [flash.score for flash in sorted(self.of(ScoredFlash), key=lambda flash: flash.index)]


def typed(selections):
    return "".join(selection.symbol or "" for selection in selections)


def wait_for(condition, seconds=120):
    deadline_s = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "it never happened"
        time.sleep(0.02)
    return result


def unique_name():
    return f"test-{secrets.token_hex(4)}"


def playback(recording):
    return Playback(recording.samples_uv, recording.rate_hz, recording.channels)


def markers_of(recording):
    return [(event.onset_s, event.marker) for event in recording.events]


@contextmanager
def lsl_amplifier(recording, speed=10):
    """Gives the flags of `run` that reach it."""
    name = unique_name()
    with LslEmulator(playback(recording), name=name, markers=markers_of(recording), speed=speed):
        yield ["--source", f"lsl:{name}", "--markers", f"lsl:{name}-markers"]


class Daemon:
    """`p300edge run`, with its output in files."""

    def __init__(self, folder, *flags, command=P300EDGE, **options):
        self.folder = folder
        flags = [*flags, "--state-dir", folder / "state", "--port", 0]
        with (folder / "out").open("w") as out, (folder / "log").open("w") as log:
            self.process = subprocess.Popen(
                [*command, "run", *map(str, flags)], **{"stdout": out, "stderr": log, **options}
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        print(self.log)
        assert "Traceback" not in self.log

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def said(self, event):
        lines = map(json.loads, (self.folder / "out").read_text().split("\n")[:-1])
        return [line for line in lines if line["event"] == event]

    @property
    def typed(self):
        return "".join(line["symbol"] for line in self.said("selection"))

    @property
    def recordings(self):
        return sorted(self.folder.glob("state/**/*_eeg.bdf"))

    def wait_for(self, condition):
        wait_for(lambda: condition() or self.process.poll() is not None)
        assert self.process.poll() is None, self.log

    def stop(self):
        self.process.terminate()
        assert self.process.wait(60) == 0
