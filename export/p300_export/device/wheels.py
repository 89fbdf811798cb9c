"""Finding the board's wheels, through the user's own pip and a cache.

`pip download` judges environment markers by the machine that it runs on, so a Mac would leave out what
only Linux needs. The dependencies are therefore followed here, and pip fetches one wheel at a time.
"""

import logging
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from email.message import Message
from email.parser import BytesHeaderParser
from importlib.util import find_spec
from pathlib import Path

from packaging import tags
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import InvalidWheelFilename, canonicalize_name, parse_wheel_filename
from packaging.version import Version

from p300_bridge.errors import UserError

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Release:
    """A release of Debian, and so of Raspberry Pi OS, on 64-bit ARM."""

    name: str
    python: Version
    glibc_minor: int

    @property
    def series(self) -> str:
        return f"{self.python.major}.{self.python.minor}"

    @property
    def platforms(self) -> list[str]:
        numbered = [f"manylinux_2_{minor}_aarch64" for minor in range(self.glibc_minor, 16, -1)]
        return [*numbered, "manylinux2014_aarch64"]

    @property
    def wheel_tags(self) -> set[tags.Tag]:
        version = self.python.release[:2]
        interpreter = "cp" + self.series.replace(".", "")
        return {
            *tags.cpython_tags(version, [interpreter], self.platforms),
            *tags.compatible_tags(version, interpreter, self.platforms),
        }

    def needs(self, requirement: Requirement, extras: Iterable[str] = ()) -> bool:
        environment = {
            "os_name": "posix",
            "sys_platform": "linux",
            "platform_system": "Linux",
            "platform_machine": "aarch64",
            "platform_release": "6.12",
            "platform_version": "",
            "platform_python_implementation": "CPython",
            "implementation_name": "cpython",
            "implementation_version": str(self.python),
            "python_full_version": str(self.python),
            "python_version": self.series,
        }
        marker = requirement.marker
        return not marker or any(marker.evaluate({**environment, "extra": extra}) for extra in ("", *extras))


BOOKWORM = Release("Bookworm", Version("3.11.2"), 36)
TRIXIE = Release("Trixie", Version("3.13.5"), 41)
RELEASES = (BOOKWORM, TRIXIE)


class NotCached(Exception):
    """A wheel would have to be downloaded, and the caller asked for no download."""


def cache_folder() -> Path:
    if chosen := os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA"):
        return Path(chosen) / "p300edge" / "wheels"
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache") / "p300edge" / "wheels"


def tested_versions() -> dict[str, str]:
    lines = Path(__file__).with_name("tested-versions.txt").read_text(encoding="utf-8").splitlines()
    return dict(line.split("==") for line in lines if not line.startswith("#"))


def read_metadata(wheel: zipfile.ZipFile) -> Message:
    (name,) = (n for n in wheel.namelist() if n.count("/") == 1 and n.endswith(".dist-info/METADATA"))
    return BytesHeaderParser().parsebytes(wheel.read(name))


def resolve(requirements: Iterable[str], release: Release, download: bool) -> list[Path]:
    """The wheels of these requirements, and of all that they need in turn on that release."""
    chosen: dict[str, Path] = {}
    allowed: dict[str, SpecifierSet] = {}
    followed: set[tuple[Path, frozenset[str]]] = set()
    waiting = [r for r in map(Requirement, requirements) if release.needs(r)]
    while waiting:
        requirement = waiting.pop(0)
        name = canonicalize_name(requirement.name)
        allowed[name] = allowed.get(name, SpecifierSet()) & requirement.specifier
        if name not in chosen or _version(chosen[name]) not in allowed[name]:
            chosen[name] = find_wheel(name, allowed[name], release, download)
        if (key := (chosen[name], frozenset(requirement.extras))) not in followed:
            followed.add(key)
            with zipfile.ZipFile(chosen[name]) as wheel:
                further = map(Requirement, read_metadata(wheel).get_all("Requires-Dist", []))
            waiting += [r for r in further if release.needs(r, requirement.extras)]
    return sorted(chosen.values())


def find_wheel(name: str, allowed: SpecifierSet, release: Release, download: bool) -> Path:
    """The tested version if it can be had, or else the newest that is allowed."""
    tested = tested_versions().get(name)
    choices = [SpecifierSet(f"=={tested}"), allowed] if tested and tested in allowed else [allowed]
    complaint = ""
    for versions in choices:
        if not (wheel := _cached(name, versions, release)):
            if not download:
                raise NotCached(name)
            complaint = _download(f"{name}{versions}", release)
            wheel = _cached(name, versions, release)
        if wheel:
            if tested and _version(wheel) != Version(tested):
                log.warning("Using %s %s, though %s is the tested version.", name, _version(wheel), tested)
            return wheel
    raise UserError(
        f"pip found no wheel of {name}{allowed} for Python {release.series} on 64-bit ARM, and nothing was "
        f"changed. Check this computer's internet connection and pip's settings. pip said: {complaint}"
    )


def _version(wheel: Path) -> Version:
    return parse_wheel_filename(wheel.name)[1]


def _cached(name: str, versions: SpecifierSet, release: Release) -> Path | None:
    return max(_fitting(name, versions, release), key=lambda path: (_version(path), path.name), default=None)


def _fitting(name: str, versions: SpecifierSet, release: Release) -> Iterator[Path]:
    for path in cache_folder().glob("*.whl"):
        try:
            its_name, version, _, its_tags = parse_wheel_filename(path.name)
            if its_name != name or version not in versions or not its_tags & release.wheel_tags:
                continue
            with zipfile.ZipFile(path) as wheel:
                if wheel.testzip():
                    raise zipfile.BadZipFile
                pythons = SpecifierSet(read_metadata(wheel).get("Requires-Python", ""))
        except InvalidWheelFilename:
            continue
        except (zipfile.BadZipFile, zlib.error, EOFError, ValueError):
            log.warning("Dropping %s from the cache, because it is damaged.", path.name)
            path.unlink()
            continue
        if release.python in pythons:
            yield path


def _download(requirement: str, release: Release) -> str:
    """Fetch one wheel into the cache. Returns pip's last words."""
    log.info("Downloading %s for %s", requirement, release.name)
    cache_folder().mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=cache_folder()) as folder:
        options = ["--no-deps", "--only-binary=:all:", "--disable-pip-version-check", f"--dest={folder}"]
        options += [f"--python-version={release.python}", "--implementation=cp"]
        options += [f"--platform={platform}" for platform in release.platforms]
        done = subprocess.run(
            [*_pip(), "download", *options, requirement],
            stdout=sys.stderr if sys.stderr.isatty() else subprocess.DEVNULL,  # pip's own progress bar
            stderr=subprocess.PIPE,
            text=True,
            errors="replace",
        )
        for wheel in Path(folder).glob("*.whl"):
            wheel.replace(cache_folder() / wheel.name)
    return done.stderr.strip().rpartition("\n")[2]


def _pip() -> list[str]:
    if find_spec("pip"):
        return [sys.executable, "-m", "pip"]
    # uv makes environments without pip, but most Pythons carry a copy.
    ensurepip = find_spec("ensurepip")
    if ensurepip and ensurepip.origin:
        for wheel in Path(ensurepip.origin).parent.glob("_bundled/pip-*.whl"):
            return [sys.executable, str(wheel / "pip")]
    if program := shutil.which("pip3") or shutil.which("pip"):
        return [program]
    raise UserError("The board's libraries are fetched with pip, which is missing. Install pip, then retry.")
