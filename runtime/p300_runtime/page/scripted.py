"""A page without a browser, for the headless demo, the tests and the fault campaign."""

import itertools
import json
import secrets
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self, TypeVar

from websockets.exceptions import WebSocketException
from websockets.sync.client import ClientConnection, connect
from websockets.typing import Origin

from p300_bridge.errors import UserError
from p300_runtime.page.audience import Message
from p300_runtime.page.transfers import PIECE_BYTES

T = TypeVar("T")

PATIENCE_S = 60.0
RETRY_S = 0.2


class ScriptedPage:
    """Speaks as the real page does, on a thread, and reconnects and resumes as it does.

    `see(view, onset_s, symbols)` is told of each flash, on `time.monotonic`. This page's own are exactly
    on time and are told ahead, so a busy machine cannot spoil them. With `follow`, it hears those that
    another page has drawn. Clear `answering` to play a browser that has stalled.
    """

    def __init__(
        self,
        port: int,
        see: Callable[[Message, float, list[str]], None] = lambda *_: None,
        *,
        screen: str = "scripted",
        follow: bool = False,
    ) -> None:
        self.view: Message = {}
        self.spoken: list[str] = []
        self.endings = 0  # of selections and connections
        self.answering = threading.Event()
        self.answering.set()
        self._address, self._see = f"127.0.0.1:{port}", see
        self._hello = {"type": "hello", "tab": secrets.token_hex(4), "screen": screen, "follow": follow}
        self._socket: ClientConnection | None = None  # once it has the view
        self._due: list[Message] = []
        self._replies: dict[int, Message] = {}
        self._pieces: list[bytes] = []
        self._numbers = itertools.count()
        self._news = threading.Condition()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="scripted page", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        self.wait_for(lambda view: view)
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self.answering.set()
        self._thread.join()

    def wait_for(self, condition: Callable[[Message], T], timeout_s: float = PATIENCE_S) -> T:
        """What `condition(view)` gives, once that is true and the page is connected."""
        deadline_s = time.monotonic() + timeout_s
        with self._news:
            while not (self._socket and (found := condition(self.view))):
                if time.monotonic() > deadline_s:
                    shown = {name: self.view.get(name) for name in ("activity", "waiting", "text", "result")}
                    raise TimeoutError(f"After {timeout_s:.0f} s the page shows {shown!r:.600}")
                self._news.wait(0.1)
        return found

    def request(self, kind: str, **fields: Any) -> Message:
        """The daemon's reply. Its refusal is raised as a `UserError`."""
        number = next(self._numbers)
        self._send(json.dumps({"type": kind, "id": number, **fields}))
        reply = self.wait_for(lambda _: self._replies.pop(number, {}))
        if "error" in reply:
            raise UserError(reply["error"])
        return reply

    def start(self, activity: str) -> None:
        self.request("settings", values={"warning_read": True})
        self.wait_for(lambda view: view["device"]["connected"])
        self.request("start", activity=activity)

    def download(self, what: str, name: str = "") -> bytes:
        self._pieces = []
        self.request("download", what=what, name=name)
        return b"".join(self._pieces)

    def upload(self, what: str, content: bytes) -> Message:
        self.request("upload", what=what, size=len(content))
        for start in range(0, len(content), PIECE_BYTES):
            self._send(content[start : start + PIECE_BYTES])
        return self.request("uploaded")

    def _send(self, content: str | bytes) -> None:
        socket = self.wait_for(lambda _: self._socket)
        assert socket is not None
        socket.send(content)

    def _run(self) -> None:
        while not self._closing.is_set():
            origin = Origin(f"http://{self._address}")
            with (
                suppress(OSError, WebSocketException),
                connect(
                    f"ws://{self._address}/ws", origin=origin, proxy=None, max_size=None, ping_interval=None
                ) as socket,
            ):
                self._converse(socket)
            self._socket, self._due = None, []
            self.endings += 1
            self._closing.wait(RETRY_S)

    def _converse(self, socket: ClientConnection) -> None:
        was = {name: self.view.get(name) for name in ("activity", "paused", "asleep", "person")}
        presented = self.view.get("presenter") == self._hello["tab"]
        socket.send(json.dumps(self._hello | {"resume": was if presented else None}))
        while self.answering.wait() and not self._closing.is_set():
            while self._due and self._due[0]["at"] <= 1000 * time.monotonic():
                flash = self._due.pop(0)
                socket.send(json.dumps({"type": "drawn", "flash": flash["flash"], "at": flash["at"]}))
            with suppress(TimeoutError):
                raw = socket.recv(max(self._due[0]["at"] / 1000 - time.monotonic(), 0) if self._due else 0.1)
                if isinstance(raw, bytes):
                    self._pieces.append(raw)
                else:
                    self._take(socket, json.loads(raw))

    def _take(self, socket: ClientConnection, message: Message) -> None:
        match message["type"]:
            case "ping":
                socket.send(json.dumps({"type": "pong", "n": message["n"], "at": 1000 * time.monotonic()}))
            case "flash":
                self._due.append(message)
                self._see(self.view, message["at"] / 1000, message["symbols"])
            case "lit":
                self._see(self.view, message["onset_s"], message["symbols"])
            case "cancel":
                self._due = []
                self.endings += 1
            case "speak":
                self.spoken.append(message["text"])
            case "view" | "reply":
                with self._news:
                    self.view, self._socket = self.view | message.get("view", {}), socket
                    if "id" in message:
                        self._replies[message["id"]] = message
                    self._news.notify_all()
