"""Loading liblsl, finding streams, and relating their clocks to ours."""

import os
import socket
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from p300_bridge.errors import UserError
from p300_bridge.source import SourceUnavailable

OUTPUT_ID_PREFIX = "p300edge-output-"  # marks what we publish, so that we never listen to ourselves
CONNECT_S = 2.0
_SEARCH_S = 0.6
_MOST_LISTED = 12
_CONFIG_FILES = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")


@cache
def load_pylsl() -> Any:
    try:
        import pylsl
    except (ImportError, RuntimeError, OSError, AttributeError) as error:
        raise UserError(
            "LSL needs the liblsl library, which is missing, outdated or built for another processor. "
            "Install a current liblsl and set PYLSL_LIB to its file; `p300edge flash` puts one on a Pi. "
            "A Cyton or a Unicorn works without it."
        ) from error
    if "LSLAPICFG" not in os.environ and not any(Path(name).expanduser().exists() for name in _CONFIG_FILES):
        pylsl.set_config_content("[log]\nlevel = -3\n")  # we say what happened in our own words
    return pylsl


@dataclass(frozen=True)
class Stream:
    """A stream that was found."""

    name: str
    type: str
    rate_hz: float
    channel_count: int
    is_text: bool
    is_ours: bool
    info: Any

    def __str__(self) -> str:
        rate = f"{self.rate_hz:g} Hz" if self.rate_hz else "irregular"
        return f"{self.name!r} (type {self.type!r}, {self.channel_count} channels, {rate})"


def _describe(info: Any) -> Stream:
    is_text = info.channel_format() == load_pylsl().cf_string
    is_ours = info.source_id().startswith(OUTPUT_ID_PREFIX)
    return Stream(
        info.name(), info.type(), info.nominal_srate(), info.channel_count(), is_text, is_ours, info
    )


def _visible_streams() -> list[Stream]:
    streams = []
    for info in load_pylsl().resolve_streams(_SEARCH_S):
        try:
            streams.append(_describe(info))
        except UnicodeDecodeError:  # a stranger's stream must not keep us from ours
            continue
    return streams


def find_stream(
    what: str, name: str | None, usable: Callable[[Stream], bool], rank: Callable[[Stream], int]
) -> Stream:
    """The `usable` stream of that name or, without a name, the one of the highest `rank` above 0."""
    streams = _visible_streams()

    def fit(stream: Stream) -> int:
        if name is None:
            return 0 if stream.is_ours else rank(stream)
        return (stream.name == name) + (stream.name.strip().casefold() == name.strip().casefold())

    best = max((fit(stream) for stream in streams if usable(stream)), default=0)
    matches = [stream for stream in streams if best and usable(stream) and fit(stream) == best]
    if not matches:
        named = f" named {name!r}" if name else ""
        raise SourceUnavailable(
            f"No LSL {what} stream{named} was found. Found: {_listing(streams)}. "
            "Start the program that sends it, or choose a stream with lsl:NAME."
        )
    # Guessing could connect this person's keyboard to somebody else's head.
    if len({(stream.name, stream.info.hostname()) for stream in matches}) > 1:
        raise SourceUnavailable(
            f"Several LSL {what} streams were found: {_listing(matches)}. "
            "Choose one with lsl:NAME, or stop the others."
        )
    return max(matches, key=lambda stream: stream.info.created_at())


def _listing(streams: list[Stream]) -> str:
    return ", ".join(sorted(map(str, streams))[:_MOST_LISTED]) or "nothing"


def is_still_there(stream: Stream) -> bool:
    return bool(load_pylsl().resolve_byprop("uid", stream.info.uid(), 1, 1.0))


@cache
def lsl_to_host_s() -> float:
    """What to add to `local_clock()` to get `time.monotonic()`. On Linux they are one clock."""
    clock = load_pylsl().local_clock
    trials = [(time.monotonic(), clock(), time.monotonic()) for _ in range(20)]
    before_s, lsl_s, after_s = min(trials, key=lambda trial: trial[2] - trial[0])
    return 0.0 if before_s <= lsl_s <= after_s else (before_s + after_s) / 2 - lsl_s


class Correction:
    """What to add to one inlet's stamps to put them on `time.monotonic`."""

    def __init__(self, inlet: Any, stream: Stream) -> None:
        self._inlet = inlet
        self._measured_s = inlet.time_correction(2 * CONNECT_S)
        # On one machine the measurement is only noise, which would part a marker from its sample.
        self.is_local = stream.info.hostname() == socket.gethostname() and abs(self._measured_s) < 0.05

    def seconds(self) -> float:
        if self.is_local:
            return lsl_to_host_s()
        try:
            self._measured_s = self._inlet.time_correction(0.0)
        except load_pylsl().util.TimeoutError:  # it is being measured anew
            return self._measured_s + lsl_to_host_s()
        return self._measured_s + lsl_to_host_s()
