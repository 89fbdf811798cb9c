"""Reading and writing on a disk that may be full, read-only or damaged, without ever stopping the speller."""

import errno
import json
import logging
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from p300_bridge.errors import NewerVersion, UserError
from p300_runtime.files import write_atomically
from p300_runtime.text import read_text

log = logging.getLogger(__name__)

VERSION = 1
MAX_JSON_BYTES = 16_000_000
RESERVE_BYTES = 2_000_000
RESERVE_RETRY_S = 10.0

_FULL = (errno.ENOSPC, errno.EDQUOT)

T = TypeVar("T")


def check_version(data: Any, name: object) -> None:
    version = data.get("version") if isinstance(data, dict) else None
    if isinstance(version, int) and version > VERSION:
        raise NewerVersion(
            f"{name} has version {version}, and this p300edge reads up to {VERSION}. Update p300edge."
        )


def make_folder(path: Path) -> None:
    """With its parents, each for its owner alone."""
    if not path.is_dir():
        make_folder(path.parent)
        path.mkdir(mode=0o700, exist_ok=True)


class Disk:
    """What cannot be written now is kept in memory, and written by a later `flush`.

    A reserve file is given up when a write fails, so that text still fits on a disk that is full.
    """

    def __init__(self, root: Path, writes: bool = True) -> None:
        self.root = root
        self.writes = writes
        self.notices: list[str] = []  # what was found damaged or was taken in, for the carer
        self.problem = ""  # why something is still unwritten
        self._unwritten: dict[Path, Callable[[Path], None] | str] = {}
        self._reserve = root / "reserve"
        self._reserve_due_s = 0.0

    def tend(self) -> None:
        """Write what is waiting, and then put back a reserve that was given up. Call it now and then."""
        self.flush()
        if self.writes and not self.problem and time.monotonic() >= self._reserve_due_s:
            self._reserve_due_s = time.monotonic() + RESERVE_RETRY_S
            self.make_reserve()

    def make_reserve(self) -> None:
        with suppress(OSError, UserError):
            if not self._reserve.exists() and self.free_bytes() > 4 * RESERVE_BYTES:
                write_atomically(self._reserve, bytes(RESERVE_BYTES), 0o600)

    def free_bytes(self) -> int:
        try:
            return shutil.disk_usage(self.root).free
        except OSError:
            return 0

    def notice(self, message: str) -> None:
        log.warning("%s", message)
        self.notices.append(message)

    @property
    def unwritten_texts(self) -> dict[Path, str]:
        return {path: content for path, content in self._unwritten.items() if isinstance(content, str)}

    def save(self, path: Path, content: Callable[[Path], None] | str) -> None:
        """Write a text, or have a function write the file atomically."""
        if self.writes:
            self._unwritten.pop(path, None)
            self._unwritten[path] = content
            self.flush()

    def save_json(self, path: Path, data: dict[str, Any]) -> None:
        self.save(path, json.dumps({"version": VERSION, **data}))

    def remove(self, path: Path) -> None:
        self.save(path, _remove)

    def flush(self) -> None:
        problem = ""
        for path in list(self._unwritten):
            failure = self._write(path)
            if getattr(failure, "errno", None) in _FULL and self._give_up_reserve():
                failure = self._write(path)
            if failure:
                problem = (
                    f"Nothing can be saved in {self.root} ({getattr(failure, 'strerror', None) or failure}). "
                    "Typing goes on, and all is saved once the disk allows. Do not switch off before then."
                )
        if problem and not self.problem:
            log.warning("%s", problem)
        self.problem = problem

    def read(self, path: Path, parse: Callable[[Path], T]) -> T | None:
        """None if the file is absent or damaged. A damaged one is copied aside before it is lost."""
        if not path.exists():
            return None
        try:
            return parse(path)
        except NewerVersion:
            raise
        except (UserError, OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            self.set_aside(path, str(error) if isinstance(error, UserError) else f"{path} is damaged.")
            return None

    def read_json(self, path: Path, parse: Callable[[Any], T]) -> T | None:
        def versioned(path: Path) -> T:
            data = json.loads(read_text(path, MAX_JSON_BYTES))
            check_version(data, path)
            return parse(data)

        return self.read(path, versioned)

    def set_aside(self, path: Path, why: str) -> None:
        copy = path.with_name(f"{path.name}.damaged")
        if self.writes:
            with suppress(OSError):
                try:
                    shutil.copy(path, copy)
                except OSError:  # unreadable, or no room
                    path.replace(copy)
                why += f" A copy is kept as {copy.name}."
        self.notice(why)

    def _write(self, path: Path) -> BaseException | None:
        try:
            make_folder(path.parent)
            content = self._unwritten[path]
            if isinstance(content, str):
                write_atomically(path, content, 0o600)
            else:
                content(path)
        except (OSError, UserError) as error:
            return error.__cause__ or error
        del self._unwritten[path]
        return None

    def _give_up_reserve(self) -> bool:
        try:
            self._reserve.unlink()
        except OSError:
            return False
        self.notice("The disk is full. Make room on it soon: the last reserve is now in use.")
        return True


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    path.unlink(missing_ok=True)
