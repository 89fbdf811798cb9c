"""The thread that keeps a presenter's LSL marker stream connected."""

import asyncio
import logging
import threading
import time
from contextlib import suppress

from p300_bridge.errors import UserError
from p300_bridge.lsl.markers import TextOutlet, make_marker_inlet
from p300_bridge.source import SourceUnavailable
from p300_runtime.daemon.acquisition import RETRY_S
from p300_runtime.daemon.live import Live
from p300_runtime.daemon.outputs import Output
from p300_runtime.daemon.outside import OutsidePresenter
from p300_runtime.daemon.threads import Courier
from p300_runtime.dialects import BCI_ESSENTIALS, REPLY_STREAM_NAME, REPLY_STREAM_TYPE

log = logging.getLogger(__name__)

_READ_S = 0.25


class MarkerLink:
    """What `--markers` adds to the daemon."""

    def __init__(self, spec: str, live: Live, output: Output, language: bool) -> None:
        self.opened = asyncio.Event()  # set while the stream is connected
        self._said = ""
        self._inlet = make_marker_inlet(spec)
        self._presenter = OutsidePresenter(live, output, language, self._answer)
        self._replies: TextOutlet | None = None
        self._courier = Courier()
        self._thread = threading.Thread(target=self._run, name="markers", daemon=True)
        self._thread.start()
        self._presenter.prepare()

    @property
    def is_alive(self) -> bool:
        return self._thread.is_alive()

    def close(self) -> None:
        self._courier.dismissed = True
        self._thread.join(1.5)
        if self._replies:
            self._replies.close()

    def _run(self) -> None:
        while not self._courier.dismissed:
            try:
                stream = self._inlet.open()
                self._courier.post(self._on_open, stream.name, stream.type)
                while not self._courier.dismissed:
                    if markers := self._inlet.read(_READ_S):
                        self._courier.post(self._on_markers, markers)
            except (SourceUnavailable, UserError) as problem:
                self._courier.post(self._on_loss, str(problem))
            except Exception as error:  # no stream may end the daemon
                self._courier.post(self._on_loss, f"The marker stream failed ({error!r}). Trying again.")
            with suppress(Exception):
                self._inlet.close()
            if not self._courier.dismissed:
                time.sleep(RETRY_S)

    def _on_open(self, name: str, kind: str) -> None:
        self._presenter.stream_began()
        if kind.lower() in ("bci_essentials_markers", "lsl_marker_strings"):
            self._offer_replies()
        self._say(logging.INFO, f"Receiving markers from the LSL stream {name!r}.")
        self.opened.set()

    def _on_markers(self, markers: list[tuple[float, str]]) -> None:
        self._presenter.take(markers)
        if self._presenter.translator.dialect == BCI_ESSENTIALS:
            self._offer_replies()

    def _on_loss(self, message: str) -> None:
        if self.opened.is_set():
            self._presenter.stream_ended()
        self.opened.clear()
        self._say(logging.WARNING, message)

    def _offer_replies(self) -> None:
        """Its client looks for this stream before the first answer is due."""
        if self._replies is None:
            try:
                self._replies = TextOutlet(REPLY_STREAM_NAME, REPLY_STREAM_TYPE)
            except UserError as problem:
                self._say(logging.WARNING, str(problem))

    def _answer(self, reply: str) -> None:
        if self._replies:
            self._replies.push(reply)

    def _say(self, level: int, message: str) -> None:
        if message != self._said:
            log.log(level, "%s", message)
        self._said = message
