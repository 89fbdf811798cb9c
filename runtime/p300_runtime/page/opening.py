"""Opening the page's port, and telling the user where it is."""

import asyncio
import logging
import os
import socket
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from p300_bridge.errors import UserError
from p300_runtime.page.access import Access, is_loopback
from p300_runtime.page.requests import Requests
from p300_runtime.page.server import PageServer
from p300_runtime.page.speller import Speller
from p300_runtime.page.status import StatusRoute

log = logging.getLogger(__name__)

DEFAULT_PORT = 8300


@dataclass(frozen=True)
class Address:
    host: str = "127.0.0.1"
    port: int | None = None
    certificate: Path | None = None
    key: Path | None = None


@asynccontextmanager
async def open_page(speller: Speller, address: Address) -> AsyncIterator[tuple[str, int]]:
    """Yields the page's URL and port."""
    state, host = speller.parts.state, address.host
    page = PageServer(Requests(speller), Access(state.secret, host), StatusRoute(speller.parts))
    tls = _tls(address.certificate, address.key) if address.certificate else None
    try:
        server = await page.listen(host, DEFAULT_PORT if address.port is None else address.port, tls)
    except UserError:
        if address.port is not None or not speller.outside:
            raise
        server = await page.listen(host, 0, tls)  # behind an outside presenter, the page is only an extra
    port = next(iter(server.sockets)).getsockname()[1]
    name = f"{socket.gethostname().partition('.')[0]}.local" if host in ("", "0.0.0.0", "::") else host
    url = f"{'https' if tls else 'http'}://{f'[{name}]' if ':' in name else name}:{port}/"
    if is_loopback(host):
        log.info("The page is at %s", url)
    elif os.isatty(2):
        log.info("Open this link once on each tablet: %s#pair=%s", url, state.secret)
    else:  # a log is no place for the secret
        log.info("The page is at %s and pairs with the secret in %s.", url, state.root / "pairing-secret")
    if not tls and not is_loopback(host):
        log.info("Plain HTTP is not encrypted. Use a network that you trust, or give --certificate.")
    try:
        yield url, port
    finally:
        server.close()
        with suppress(TimeoutError):  # a connection that never sent its request
            await asyncio.wait_for(server.wait_closed(), 1.5)


def _tls(certificate: Path, key: Path | None) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(certificate, key, password="")
    except OSError as error:
        raise UserError(
            f"Cannot use the certificate {certificate}: {error.strerror}. Give a PEM file, with its "
            "unencrypted private key in it or in --key."
        ) from None
    return context
