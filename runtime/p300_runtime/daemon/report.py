"""Telling the log, and `--json`, what happens to the signal. Nothing that is typed passes through here."""

import asyncio
import logging
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict

from p300_runtime.daemon.live import Notice
from p300_runtime.daemon.outputs import JsonLines, Pipe
from p300_runtime.daemon.status import Interruption, Status
from p300_runtime.quality import ChannelQuality

log = logging.getLogger(__name__)

HIGH_LOSS = 0.02
# Statuses, about one a second, for which a channel's new state must last. A blink is no news.
_PATIENCE = {"flat": 2, "railed": 2, "noisy": 10, "mains": 10, "good": 10}


class Reporter:
    """Subscribe it to `Live`. It says each thing once."""

    def __init__(self, lines: JsonLines | None, on_refusal: Callable[[], object] | None = None) -> None:
        """With `on_refusal`, a model that does not fit the first amplifier found is `refusal`, and no log."""
        self.refusal: str | None = None
        self._on_refusal = on_refusal
        self.flowing = asyncio.Event()  # set while samples come
        self._lines = lines
        self._last = Status()
        self._states: dict[str, str] = {}
        self._lasted: Counter[tuple[str, str]] = Counter()
        self._loss_is_high = False

    def __call__(self, notice: Notice) -> None:
        if isinstance(notice, Interruption):
            if notice.is_gap:  # a lost amplifier is told with the status that follows
                log.warning("%s", notice.message)
            self.emit("interrupted", message=notice.message)
        elif isinstance(notice, Status):
            self._on_status(notice, self._last)
            self._last = notice

    def emit(self, event: str, **fields: object) -> None:
        if self._lines:
            self._lines.emit(event, **fields)

    def close(self) -> None:
        last = self._last
        latency = asdict(last.latency) if last.latency else None
        self.emit("stopped", lost=last.lost, interruptions=last.interruptions, latency=latency)

    def _on_status(self, status: Status, last: Status) -> None:
        if self._on_refusal and status.signal:
            on_refusal, self._on_refusal = self._on_refusal, None
            if status.model_problem:
                self.refusal = status.model_problem
                on_refusal()
                return
        (self.flowing.set if status.connected else self.flowing.clear)()
        if (status.connected, status.message) != (last.connected, last.message):
            log.log(logging.INFO if status.connected else logging.WARNING, "%s", status.message)
            self.emit("source", connected=status.connected, message=status.message)
        if status.model_problem and status.model_problem != last.model_problem:
            self._warn(status.model_problem)
        if status.recording_warning and status.recording_warning != last.recording_warning:
            self.emit("warning", message=status.recording_warning)
        if status.loss > HIGH_LOSS and not self._loss_is_high:
            self._warn(
                f"{status.loss:.0%} of the samples are being lost. Bring the amplifier nearer, and keep its "
                "dongle away from Wi-Fi and USB 3 devices."
            )
        self._loss_is_high = status.loss > (HIGH_LOSS / 4 if self._loss_is_high else HIGH_LOSS)
        if status.quality is not last.quality and not status.model_problem:
            self._on_quality(status.quality)

    def _on_quality(self, channels: tuple[ChannelQuality, ...]) -> None:
        self._lasted = Counter({(c.name, c.state): self._lasted[c.name, c.state] + 1 for c in channels})
        for channel in channels:
            name, state = channel.name, channel.state
            if state != self._states.get(name, "good") and self._lasted[name, state] >= _PATIENCE[state]:
                self._states[name] = state
                self.emit("channel", name=name, state=state)
                if state == "good":
                    log.info("Electrode %s is good again.", name)
                else:
                    rebuilt = " Meanwhile it is rebuilt from the others." * (
                        state in ("flat", "railed")
                        and 2 * sum(c.state == state for c in channels) < len(channels)
                    )
                    log.warning("Electrode %s: %s. %s%s", name, state, channel.remedy, rebuilt)

    def _warn(self, message: str) -> None:
        log.warning("%s", message)
        self.emit("warning", message=message)


class _Unrepeated(logging.Filter):
    _last = ""

    def filter(self, record: logging.LogRecord) -> bool:
        last, self._last = self._last, record.getMessage()
        return last != self._last


@contextmanager
def logging_without_waiting() -> Iterator[None]:
    """Send the log to standard error through a thread, so that a reader who stalls stops nobody's typing."""
    pipe, root = Pipe(2), logging.getLogger()
    handlers, root.handlers = root.handlers, [logging.StreamHandler(pipe)]
    # Each new file has a new pipeline, which matches the same channels again.
    matching, once = logging.getLogger("p300_runtime.channels"), _Unrepeated()
    matching.addFilter(once)
    try:
        yield
    finally:
        matching.removeFilter(once)
        root.handlers = handlers
        pipe.close()
