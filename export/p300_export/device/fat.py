"""Reading and writing the FAT16 or FAT32 boot partition of a disk image, with no root and no loop device.

It follows Microsoft's FAT specification. New data goes to free clusters before any directory names it,
so an interruption can waste space but harms no other file.
"""

import itertools
import os
import re
import struct
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

from p300_bridge.errors import UserError

_FAT_PARTITIONS = {0x04, 0x06, 0x0B, 0x0C, 0x0E}
_LARGEST_TABLE = 1 << 24  # clusters; a Pi's boot partition has under 300,000
_DIRECTORY, _ARCHIVE, _LABEL, _LONG_NAME, _DELETED = 0x10, 0x20, 0x08, 0x0F, 0xE5
_SLOT = struct.Struct("<11sBBBHHHHHHHI")
_ROOT = 0


@dataclass(frozen=True)
class _Entry:
    name: str
    short_name: bytes
    is_folder: bool
    cluster: int
    size_bytes: int
    offsets: tuple[int, ...]  # of its slots in the image; the last is the short one


class FatVolume:
    """Paths are relative to the partition's root, with `/`, and match in any letter case."""

    def __init__(self, image: BinaryIO, name: str) -> None:
        self._image, self.name = image, name
        self._start = self._find_partition()
        boot = self._get(self._start, 512)
        sector, per_cluster, reserved, copies, root_slots, total16, _, table16 = struct.unpack_from(
            "<HBHBHHBH", boot, 11
        )
        total32, table32, flags, _, root_cluster, info_sector = struct.unpack_from("<IIHHIH", boot, 32)
        if sector not in (512, 1024, 2048, 4096) or not (per_cluster and copies and reserved):
            raise self._damaged()
        table_bytes, end = (table16 or table32) * sector, self._start + (total16 or total32) * sector
        self.cluster_bytes = sector * per_cluster
        self._tables = [self._start + reserved * sector + copy * table_bytes for copy in range(copies)]
        root = self._tables[-1] + table_bytes
        self._fixed_root = range(root, root + 32 * root_slots, 32)
        self._data = root + -(-32 * root_slots // sector) * sector
        count = (end - self._data) // self.cluster_bytes + 2
        wide = not table16
        self._code, self._end_mark = ("I", 0x0FFFFFFF) if wide else ("H", 0xFFFF)
        size = count * struct.calcsize(self._code)
        if not 2 < count <= _LARGEST_TABLE or (not wide and count < 4087) or (wide and flags & 0x80):
            raise self._damaged()
        if size > table_bytes or end > image.seek(0, os.SEEK_END):
            raise self._damaged()
        self._root_cluster = root_cluster if wide else None
        self._info = self._start + info_sector * sector if wide and 0 < info_sector < reserved else None
        links = struct.unpack(f"<{count}{self._code}", self._get(self._tables[0], size))
        self._table = [link & self._end_mark for link in links]

    def free_bytes(self) -> int:
        return self._table[2:].count(0) * self.cluster_bytes

    def names(self, folder: str) -> list[str]:
        entry = self._find(folder)
        return [e.name for e in self._entries(entry.cluster) if not e.is_folder] if entry else []

    def size_bytes(self, path: str) -> int | None:
        entry = self._find(path)
        return entry.size_bytes if entry and not entry.is_folder else None

    def read(self, path: str) -> bytes:
        entry = self._find(path)
        assert entry
        parts = (self._get(self._offset(c), self.cluster_bytes) for c in self._chain(entry.cluster))
        return b"".join(parts)[: entry.size_bytes]

    def write(self, path: str, content: bytes) -> None:
        parent, _, name = path.rpartition("/")
        folder, old = self._folder(parent), self._find(path)
        if old and old.is_folder:
            raise UserError(f"{path} in {self.name} is a folder, where a file belongs. Remove it.")
        cluster = self._store(content)
        if old:
            case = self._get(old.offsets[-1], 32)[12]
            self._put(old.offsets[-1], _short_slot(old.short_name, _ARCHIVE, cluster, len(content), case))
            self._release(old.cluster)
        else:
            self._add(folder, name, _ARCHIVE, cluster, len(content))

    def remove(self, path: str) -> None:
        if entry := self._find(path):
            for offset in entry.offsets:
                self._put(offset, bytes([_DELETED]))
            self._release(entry.cluster)

    def _damaged(self) -> UserError:
        return UserError(
            f"{self.name} holds no sound FAT16 or FAT32 boot partition. "
            "Give a whole, unpacked Raspberry Pi OS image; download it again if it was cut short."
        )

    def _get(self, offset: int, size: int) -> bytes:
        self._image.seek(offset)
        if len(content := self._image.read(size)) < size:
            raise self._damaged()
        return content

    def _put(self, offset: int, content: bytes) -> None:
        self._image.seek(offset)
        self._image.write(content)

    def _find_partition(self) -> int:
        first = self._get(0, 512)
        if first[510:] == b"\x55\xaa":
            for kind, sector in struct.iter_unpack("<4xB3xI4x", first[446:510]):
                if kind in _FAT_PARTITIONS:
                    return int(sector) * 512
            if b"FAT" in (first[54:57], first[82:85]):  # the image of one partition
                return 0
        raise self._damaged()

    def _offset(self, cluster: int) -> int:
        return self._data + (cluster - 2) * self.cluster_bytes

    def _chain(self, cluster: int) -> list[int]:
        chain: list[int] = []
        while (cluster or chain) and cluster < self._end_mark - 7:
            if not 2 <= cluster < len(self._table) or len(chain) >= len(self._table):
                raise self._damaged()
            chain.append(cluster)
            cluster = self._table[cluster]
        return chain

    def _store(self, content: bytes) -> int:
        """Put the content into a new chain, and return its first cluster."""
        starts = range(0, len(content), self.cluster_bytes)
        free = (c for c in range(2, len(self._table)) if not self._table[c])
        chain = list(itertools.islice(free, len(starts)))
        if len(chain) < len(starts):
            raise UserError(f"The boot partition of {self.name} is full. Start from a fresh image.")
        for cluster, start in zip(chain, starts, strict=True):
            part = content[start : start + self.cluster_bytes]
            self._put(self._offset(cluster), part.ljust(self.cluster_bytes, b"\0"))
        self._link(dict(itertools.pairwise([*chain, self._end_mark])))
        return chain[0] if chain else 0

    def _release(self, cluster: int) -> None:
        self._link(dict.fromkeys(self._chain(cluster), 0))

    def _link(self, links: dict[int, int]) -> None:
        if not links:
            return
        for cluster, link in links.items():
            self._table[cluster] = link
        first, last = min(links), max(links)
        span = struct.pack(f"<{last + 1 - first}{self._code}", *self._table[first : last + 1])
        for table in self._tables:
            self._put(table + first * struct.calcsize(self._code), span)
        if self._info:
            self._put(self._info + 488, struct.pack("<I", self.free_bytes() // self.cluster_bytes))

    def _slots(self, folder: int) -> list[int]:
        if not (first := folder or self._root_cluster):
            return list(self._fixed_root)
        return [self._offset(c) + n for c in self._chain(first) for n in range(0, self.cluster_bytes, 32)]

    def _entries(self, folder: int) -> Iterator[_Entry]:
        long_slots: dict[int, bytes] = {}
        for offset in self._slots(folder):
            slot = self._get(offset, 32)
            short, kind, case, _, _, _, _, high, _, _, low, size = _SLOT.unpack(slot)
            if not slot[0]:
                return
            if slot[0] != _DELETED and kind == _LONG_NAME:
                long_slots = (long_slots if not slot[0] & 0x40 else {}) | {offset: slot}
                continue
            if slot[0] not in (_DELETED, ord(".")) and not kind & _LABEL:
                own = {at: part for at, part in long_slots.items() if part[13] == _checksum(short)}
                name = _long_name(list(own.values())) or _plain_name(short, case)
                cluster = (high << 16 if self._root_cluster else 0) | low
                yield _Entry(name, short, bool(kind & _DIRECTORY), cluster, size, (*own, offset))
            long_slots = {}

    def _find(self, path: str) -> _Entry | None:
        if not path:
            return _Entry("", b"", True, _ROOT, 0, ())
        parent, _, name = path.rpartition("/")
        if not (folder := self._find(parent)) or not folder.is_folder:
            return None
        return next((e for e in self._entries(folder.cluster) if e.name.lower() == name.lower()), None)

    def _folder(self, path: str) -> int:
        """The folder's first cluster, after making it if need be."""
        if entry := self._find(path):
            if not entry.is_folder:
                raise UserError(f"{path} in {self.name} is a file, where a folder belongs. Remove it.")
            return entry.cluster
        parent_path, _, name = path.rpartition("/")
        parent, cluster = self._folder(parent_path), self._store(b"\0")
        dots = ((b".", cluster), (b"..", parent))
        self._put(
            self._offset(cluster), b"".join(_short_slot(n.ljust(11), _DIRECTORY, c, 0) for n, c in dots)
        )
        self._add(parent, name, _DIRECTORY, cluster, 0)
        return cluster

    def _add(self, folder: int, name: str, kind: int, cluster: int, size_bytes: int) -> None:
        short = _short_name(name, {entry.short_name for entry in self._entries(folder)})
        slots = [*_long_slots(name, short), _short_slot(short, kind, cluster, size_bytes)]
        for offset, slot in zip(self._room(folder, len(slots)), slots, strict=True):
            self._put(offset, slot)

    def _room(self, folder: int, count: int) -> list[int]:
        """That many free slots in a row."""
        run: list[int] = []
        for offset in self._slots(folder):
            run = [*run, offset] if self._get(offset, 1)[0] in (0, _DELETED) else []
            if len(run) == count:
                return run
        if not (first := folder or self._root_cluster):
            raise UserError(f"The top folder of {self.name} has too many files. Start from a fresh image.")
        self._link({self._chain(first)[-1]: self._store(b"\0")})
        return self._room(folder, count)


def _checksum(short: bytes) -> int:
    total = 0
    for byte in short:
        total = (((total & 1) << 7) + (total >> 1) + byte) & 0xFF
    return total


def _plain_name(short: bytes, case: int) -> str:
    stem, suffix = short[:8].decode("cp437").rstrip(), short[8:].decode("cp437").rstrip()
    return f"{stem.lower() if case & 8 else stem}.{suffix.lower() if case & 16 else suffix}".rstrip(".")


def _long_name(slots: list[bytes]) -> str:
    packed = b"".join(slot[1:11] + slot[14:26] + slot[28:] for slot in reversed(slots))
    return packed.decode("utf-16-le", errors="replace").partition("\0")[0]


def _short_name(name: str, taken: set[bytes]) -> bytes:
    stem, suffix = (re.sub(r"[^A-Z0-9_-]", "", part.upper()) for part in name.partition(".")[::2])
    fits = len(stem) <= 8 and len(suffix) <= 3 and name.upper() in (stem, f"{stem}.{suffix}")
    numbered = (f"{stem[: 7 - len(str(n))]}~{n}" for n in itertools.count(1))
    stems = itertools.chain([stem] if fits else [], numbered)
    return next(short for s in stems if (short := f"{s:8}{suffix[-3:]:3}".encode()) not in taken)


def _long_slots(name: str, short: bytes) -> list[bytes]:
    packed = name.encode("utf-16-le")
    count = -(-len(packed) // 26)
    packed = (packed + b"\0\0").ljust(26 * count, b"\xff")
    slots = []
    for number in range(count, 0, -1):
        part = packed[26 * (number - 1) : 26 * number]
        order = number | (0x40 if number == count else 0)
        about = bytes([_LONG_NAME, 0, _checksum(short)])
        slots.append(bytes([order]) + part[:10] + about + part[10:22] + b"\0\0" + part[22:])
    return slots


def _short_slot(short: bytes, kind: int, cluster: int, size_bytes: int, case: int = 0) -> bytes:
    now = time.localtime()
    day = max(now.tm_year - 1980, 0) << 9 | now.tm_mon << 5 | now.tm_mday
    hour = now.tm_hour << 11 | now.tm_min << 5 | now.tm_sec // 2
    return _SLOT.pack(
        short, kind, case, 0, hour, day, day, cluster >> 16, hour, day, cluster & 0xFFFF, size_bytes
    )
