"""A place for files, be it a folder or a partition in an image, and the changes to make there."""

import os
import shutil
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Protocol

from rich.console import Console
from rich.progress import DownloadColumn, Progress

from p300_bridge.errors import UserError
from p300_runtime.files import write_atomically
from p300_runtime.text import describe_size

SPARE_BYTES = 2_000_000  # for folders, the log, and what the first boot rewrites


class Volume(Protocol):
    """Paths are relative, with `/`."""

    name: str
    cluster_bytes: int

    def free_bytes(self) -> int: ...
    def names(self, folder: str) -> list[str]: ...
    def size_bytes(self, path: str) -> int | None: ...
    def read(self, path: str) -> bytes: ...
    def write(self, path: str, content: bytes) -> None: ...
    def remove(self, path: str) -> None: ...


class Folder:
    def __init__(self, root: Path) -> None:
        self._root, self.name = root, str(root)
        self._existing = next(path for path in (root, *root.absolute().parents) if path.exists())
        self.cluster_bytes = os.statvfs(self._existing).f_frsize if hasattr(os, "statvfs") else 4096

    def free_bytes(self) -> int:
        return shutil.disk_usage(self._existing).free

    def names(self, folder: str) -> list[str]:
        return sorted(path.name for path in (self._root / folder).glob("*") if path.is_file())

    def size_bytes(self, path: str) -> int | None:
        return (self._root / path).stat().st_size if (self._root / path).is_file() else None

    def read(self, path: str) -> bytes:
        return (self._root / path).read_bytes()

    def write(self, path: str, content: bytes) -> None:
        file = self._root / path
        file.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(file, content, file.stat().st_mode & 0o777 if file.is_file() else 0o666)

    def remove(self, path: str) -> None:
        (self._root / path).unlink(missing_ok=True)


@dataclass(frozen=True)
class Change:
    action: Literal["add", "replace", "remove"]
    path: str
    content: bytes = b""

    def __str__(self) -> str:
        size = f" ({describe_size(len(self.content))})" if self.content else ""
        return f"{self.action:8}{self.path}{size}"


def read_small(volume: Volume, path: str, limit_bytes: int = 1_000_000) -> bytes | None:
    """The file's content, or None if there is no such file."""
    if (size := volume.size_bytes(path)) is None:
        return None
    if size > limit_bytes:
        raise UserError(
            f"{path} in {volume.name} is {describe_size(size)}, and the limit for it is "
            f"{describe_size(limit_bytes)}. Remove it, or write the card again with Raspberry Pi Imager."
        )
    return volume.read(path)


def plan(volume: Volume, files: Mapping[str, bytes], leftovers: Iterable[str] = ()) -> list[Change]:
    """What it takes for the volume to hold `files`, in their order, and none of the other `leftovers`."""
    stale = (path for path in leftovers if path not in files and volume.size_bytes(path) is not None)
    changes = [Change("remove", path) for path in stale]
    for path, content in files.items():
        if (size := volume.size_bytes(path)) is None:
            changes.append(Change("add", path, content))
        elif size != len(content) or volume.read(path) != content:
            changes.append(Change("replace", path, content))
    return changes


def check_room(volume: Volume, changes: Sequence[Change]) -> None:
    def rounded(size_bytes: int) -> int:
        return -(-size_bytes // volume.cluster_bytes) * volume.cluster_bytes

    used = needed = 0
    for change in changes:  # a file's new content is written before its old content is freed
        used += rounded(len(change.content))
        needed = max(needed, used + SPARE_BYTES)
        used -= rounded(volume.size_bytes(change.path) or 0)
    if needed > (free := volume.free_bytes()):
        raise UserError(
            f"{volume.name} is too full: {describe_size(needed)} are needed and {describe_size(free)} are "
            "free. Nothing was changed. Delete files from it (and empty the trash), or boot the board and "
            "run p300edge flash USER@HOST, which needs no room there."
        )


def apply(volume: Volume, changes: Sequence[Change]) -> None:
    with byte_progress() as progress:
        task = progress.add_task("Writing", total=sum(len(change.content) for change in changes))
        for change in changes:
            if change.action == "remove":
                volume.remove(change.path)
            else:
                volume.write(change.path, change.content)
            progress.advance(task, len(change.content))


def byte_progress() -> Progress:
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), DownloadColumn())
    return Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
