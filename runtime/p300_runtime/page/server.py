"""HTTP for the page's files and the status, and one WebSocket for everything private."""

import asyncio
import json
import logging
import math
import ssl
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from pathlib import Path
from typing import Protocol

from websockets.asyncio.server import Server, ServerConnection, serve
from websockets.datastructures import Headers
from websockets.exceptions import ConnectionClosed
from websockets.http11 import Request, Response

from p300_bridge.errors import UserError
from p300_runtime.page.access import Access, is_loopback
from p300_runtime.page.audience import Client, Message

log = logging.getLogger(__name__)

STATIC = Path(__file__).with_name("static")
MAX_MESSAGE_BYTES = 1 << 19
MAX_CLIENTS = 64
HELLO_S = 10.0
UNPAIRED = 4401  # the close code; its reason is the seconds to wait before another try

_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_FILES = {f"/{path.name}": path for path in STATIC.iterdir() if path.suffix in _TYPES}
_FILES["/"] = _FILES["/index.html"]
_POLICY = "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; object-src 'none'"


class Service(Protocol):
    """What stands behind the socket."""

    def join(self, client: Client, hello: Message) -> None: ...

    async def handle(self, client: Client, message: Message | bytes) -> None: ...

    def leave(self, client: Client) -> None: ...


class PageServer:
    def __init__(self, service: Service, access: Access, status: Callable[[], Message]) -> None:
        self._service, self._access, self._status = service, access, status
        self._clients = 0

    async def listen(self, host: str, port: int, tls: ssl.SSLContext | None = None) -> Server:
        # The library would log each port scan with a traceback, and at its lowest level each message's text.
        quiet = logging.Logger("websockets", logging.CRITICAL)
        try:
            return await serve(
                self._converse,
                "127.0.0.1" if host == "localhost" else host,
                port,
                ssl=tls,
                process_request=self._answer,
                compression=None,
                server_header=None,
                max_size=MAX_MESSAGE_BYTES,
                max_queue=4,
                ping_interval=5,
                ping_timeout=20,
                close_timeout=1,
                logger=quiet,
            )
        except (OSError, UnicodeError) as error:
            raise UserError(
                f"Cannot listen on {host}, port {port}: {getattr(error, 'strerror', error)}. If another "
                "p300edge is running, stop it; or choose another --port or --host."
            ) from None

    def _answer(self, connection: ServerConnection, request: Request) -> Response | None:
        host, path = _header(request, "Host"), request.path.partition("?")[0]
        if not self._access.is_own_host(host, connection.local_address[0]):
            return _response(HTTPStatus.FORBIDDEN, "Use this device's own name or address.\n")
        if "Upgrade" in request.headers:
            if not self._access.is_own_origin(_header(request, "Origin"), host):
                return _response(HTTPStatus.FORBIDDEN, "Only the speller's own page may connect.\n")
            if path == "/ws":
                return None
        if getattr(request, "method", "GET") != "GET":
            return _response(HTTPStatus.METHOD_NOT_ALLOWED, "Only GET is served.\n")
        if path == "/status":
            if not self._admits(connection, _header(request, "Authorization").removeprefix("Bearer ")):
                return _response(HTTPStatus.UNAUTHORIZED, "Send the pairing secret as a Bearer token.\n")
            return _response(HTTPStatus.OK, json.dumps(self._status()) + "\n", "application/json")
        if path in _FILES:
            return _response(HTTPStatus.OK, _FILES[path].read_text("utf-8"), _TYPES[_FILES[path].suffix])
        return _response(HTTPStatus.NOT_FOUND, "There is no such page.\n")

    def _admits(self, connection: ServerConnection, secret: str) -> bool:
        address, headers = connection.remote_address[0], connection.request and connection.request.headers
        # A proxy on this machine brings its clients from anywhere.
        proxied = any(name in (headers or ()) for name in ("Forwarded", "X-Forwarded-For", "X-Real-IP"))
        return (is_loopback(address) and not proxied) or self._access.admits(address, secret)

    async def _converse(self, connection: ServerConnection) -> None:
        with suppress(ConnectionClosed, TimeoutError, ValueError):
            address = connection.remote_address[0]
            hello = _parsed(await asyncio.wait_for(connection.recv(), HELLO_S))
            if not isinstance(hello, dict) or not self._admits(connection, str(hello.get("secret") or "")):
                await connection.close(UNPAIRED, str(math.ceil(self._access.wait_s(address))))
            elif self._clients >= MAX_CLIENTS:
                await connection.close(1013, "Too many pages are open.")
            else:
                await self._serve(Client(connection, hello), hello)

    async def _serve(self, client: Client, hello: Message) -> None:
        self._clients += 1
        sending = asyncio.create_task(client.keep_sending())
        self._service.join(client, hello)
        try:
            async for raw in client.connection:
                await self._service.handle(client, _parsed(raw))
        except ValueError:
            await client.connection.close(1007, "That is not a message.")
        except ConnectionClosed:
            pass
        except Exception:
            log.exception("A page's request failed.")
        finally:
            self._clients -= 1
            self._service.leave(client)
            sending.cancel()
            await asyncio.gather(sending, return_exceptions=True)


def _parsed(raw: str | bytes) -> Message | bytes:
    if isinstance(raw, bytes):
        return raw
    with suppress(RecursionError):
        if isinstance(message := json.loads(raw), dict) and isinstance(message.get("type"), str):
            return message
    raise ValueError("not a message")


def _header(request: Request, name: str) -> str:
    values = request.headers.get_all(name)
    return values[0] if len(values) == 1 else ""


def _response(status: HTTPStatus, text: str, kind: str = "text/plain") -> Response:
    body = text.encode()
    headers = {
        "Content-Type": f"{kind}; charset=utf-8",
        "Content-Length": str(len(body)),
        "Connection": "close",
        "Cache-Control": "no-store",
        "Content-Security-Policy": _POLICY,
        "X-Content-Type-Options": "nosniff",
        "Referrer-Policy": "no-referrer",
        # With these two, browsers round their clock less.
        "Cross-Origin-Opener-Policy": "same-origin",
        "Cross-Origin-Embedder-Policy": "require-corp",
    }
    return Response(status.value, status.phrase, Headers(headers), body)
