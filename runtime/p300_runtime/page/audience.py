"""The connected pages, and the one view that they all show."""

import asyncio
import json
from collections import deque
from typing import Any

from websockets.asyncio.server import ServerConnection

from p300_runtime.page.clock import PageClock

MAX_QUEUED = 200

Message = dict[str, Any]


class Client:
    """One page. Nothing waits for it: it skips to the latest view, and is dropped if it falls far behind."""

    def __init__(self, connection: ServerConnection, hello: Message) -> None:
        self.connection = connection
        self.tab = str(hello.get("tab", id(self)))[:64]  # outlives a reload
        self.screen = str(hello.get("screen", ""))[:64]  # outlives the tab
        self.follows_flashes = hello.get("follow") is True
        self.visible = hello.get("visible") is not False
        self.clock = PageClock()
        self._changes: Message = {}
        self._queue: deque[Message] = deque()
        self._wake = asyncio.Event()

    def show(self, changes: Message) -> None:
        self._changes |= changes
        self._wake.set()

    def send(self, kind: str, **values: Any) -> None:
        if len(self._queue) >= MAX_QUEUED:
            self.connection.transport.abort()
        else:
            self._queue.append({"type": kind, **values})
            self._wake.set()

    async def keep_sending(self) -> None:
        while True:
            await self._wake.wait()
            self._wake.clear()
            while self._changes or self._queue:
                # The view goes first, so that a flash never meets the grid before its own.
                changes, self._changes = self._changes, {}
                message = {"type": "view", "view": changes} if changes else self._queue.popleft()
                await self.connection.send(json.dumps(message))


class Audience:
    """The view is a dictionary of sections. A page gets it whole, and then each section that changes."""

    def __init__(self) -> None:
        self.clients: list[Client] = []
        self.view: Message = {}
        self.is_frozen = False  # the view no longer changes

    def join(self, client: Client) -> None:
        self.clients.append(client)
        client.show(self.view)

    def leave(self, client: Client) -> None:
        self.clients.remove(client)

    def show(self, **sections: Any) -> None:
        if self.is_frozen:
            return
        changes = {
            name: new for name, new in sections.items() if name not in self.view or self.view[name] != new
        }
        self.view |= changes
        for client in self.clients if changes else ():
            client.show(changes)

    def send(self, kind: str, **values: Any) -> None:
        for client in self.clients:
            client.send(kind, **values)
