"""Files to and from a page, in pieces, so that none is ever whole in the daemon's memory."""

import asyncio
import io
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from p300_bridge.errors import UserError
from p300_runtime.keyboard.tables import MAX_BYTES
from p300_runtime.page.audience import Client
from p300_runtime.recording import events_path
from p300_runtime.text import describe_size

PIECE_BYTES = 1 << 17
STALLED_S = 30.0
UPLOAD_LIMITS = {
    "model": 50_000_000,
    "language": 50_000_000,
    "backup": 2_000_000_000,
    "phrases": MAX_BYTES,
    "layout": MAX_BYTES,
}


class Upload:
    def __init__(self, what: str, size: int, path: Path) -> None:
        if not 0 < size <= UPLOAD_LIMITS[what]:
            raise UserError(
                f"That file has {describe_size(size)}, and such a file has from 1 byte to "
                f"{describe_size(UPLOAD_LIMITS[what])}. Check that it is the right one."
            )
        self.what, self.path = what, path
        self._missing = size
        self._failure: OSError | None = None
        self._file = path.open("wb")

    def add(self, piece: bytes) -> None:
        self._missing -= len(piece)
        if self._missing >= 0 and not self._failure:
            try:
                self._file.write(piece)
            except OSError as failure:
                self._failure = failure

    def finish(self) -> Path:
        self._file.close()
        if self._failure:
            raise self._failure
        if self._missing:
            raise UserError("The file did not arrive whole. Try again.")
        return self.path

    def discard(self) -> None:
        with suppress(OSError):
            self._file.close()
        with suppress(OSError):
            self.path.unlink()


class _Pieces(io.RawIOBase):
    """A file, for another thread, whose every write waits until the page has room for it."""

    def __init__(self, client: Client) -> None:
        self._client, self._loop = client, asyncio.get_running_loop()
        self.is_wanted = True

    def writable(self) -> bool:
        return True

    def write(self, content: Any) -> int:
        if not self.is_wanted:
            raise BrokenPipeError
        piece = bytes(content[:PIECE_BYTES])
        try:
            asyncio.run_coroutine_threadsafe(self._client.connection.send(piece), self._loop).result(
                STALLED_S
            )
        except Exception:
            self.is_wanted = False
            raise BrokenPipeError from None
        return len(piece)


async def send_file(client: Client, write: Callable[[IO[bytes]], None]) -> None:
    pieces = _Pieces(client)

    def work() -> None:
        with io.BufferedWriter(pieces, PIECE_BYTES) as file:
            write(file)

    try:
        await asyncio.to_thread(work)
    finally:
        pieces.is_wanted = False


def zip_recording(path: Path, file: IO[bytes]) -> None:
    with zipfile.ZipFile(
        file, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
    ) as archive:
        for part in (path, events_path(path)):
            archive.write(part, part.name)
