"""The kit: every file that a board needs to install p300edge with no network."""

import hashlib
import io
import logging
import re
import zipfile
from collections.abc import Sequence
from pathlib import Path

from packaging.specifiers import SpecifierSet

from p300_bridge.errors import UserError
from p300_export.device.choices import Choices
from p300_export.device.own_wheel import OwnWheel, build_own_wheel
from p300_export.device.volume import Volume, read_small
from p300_export.device.wheels import NotCached, Release, find_wheel, read_metadata, resolve

log = logging.getLogger(__name__)

FORMAT = 1
Kit = dict[str, bytes]

_NOTICES = """\
p300edge and what comes with it
===============================

Each file under wheels/ is a zip archive, which holds its package's own licence texts.

{packages}

liblsl.so is liblsl, the library of the Lab Streaming Layer, as built for the mne-lsl package.
Copyright (C) 2012 Christian A. Kothe, under the MIT licence. It contains pugixml, Copyright (C) 2006-2018
Arseny Kapoulkine, under the MIT licence; Boost, under the Boost Software License; and Loguru, which is in
the public domain. The terms of the MIT licence below apply to liblsl and pugixml as they do to p300edge.

{licence}"""


def build_kit(choices: Choices, releases: Sequence[Release], download: bool = True) -> Kit:
    """Each file's content by its path. Without `download`, libraries that are not cached are left out."""
    own = build_own_wheel()
    kit = {"kit.conf": _configuration(own, choices, releases), **_board_files()}
    kit[f"wheels/{own.name}"] = own.content
    try:
        for release in releases:
            # pip comes too, since a small Debian has none.
            wheels = resolve([*own.requirements, "pip"], release, download)
            kit |= {f"wheels/{wheel.name}": wheel.read_bytes() for wheel in wheels}
            names = [own.name, *(wheel.name for wheel in wheels)]
            kit[f"python-{release.series}.txt"] = "".join(f"wheels/{name}\n" for name in names).encode()
        kit["liblsl.so"] = _liblsl(releases[0], download)
    except NotCached:
        log.warning("Not listed: the libraries that a real run would download first, about 55 MB a release.")
    kit["NOTICES.txt"] = _notices(kit, own)
    kit |= choices.files()
    sums = (f"{hashlib.sha256(content).hexdigest()}  {path}\n" for path, content in kit.items())
    return kit | {"SHA256SUMS": "".join(sums).encode()}


def read_configuration(volume: Volume, folder: str) -> dict[str, str]:
    """The `kit.conf` of an earlier kit in that folder, if there is one."""
    text = (read_small(volume, f"{folder}kit.conf") or b"").decode(errors="replace")
    found = dict(re.findall(r"^(\w+)=(.*?)\r?$", text, re.MULTILINE))
    if re.fullmatch("[0-9]{1,9}", found.get("format", "")) and int(found["format"]) > FORMAT:
        raise UserError(
            f"{volume.name} holds a kit from a newer p300edge. Update p300edge here, or delete that kit."
        )
    return found


def leftovers(volume: Volume, folder: str) -> list[str]:
    """The files there that an earlier kit may have had, and a later one may lack."""
    optional = r"model\.p300|settings\.toml|pairing-secret|python-[\d.]+\.txt"
    paths = [name for name in volume.names(folder.rstrip("/")) if re.fullmatch(optional, name)]
    paths += [f"wheels/{name}" for name in volume.names(f"{folder}wheels") if not name.startswith(".")]
    return [folder + path for path in paths]


def _configuration(own: OwnWheel, choices: Choices, releases: Sequence[Release]) -> bytes:
    pythons = " and ".join(release.series for release in releases)
    values = {"format": str(FORMAT), "version": own.version, "pythons": pythons, **choices.for_installer()}
    return "".join(f"{key}={value}\n" for key, value in values.items()).encode()


def _board_files() -> Kit:
    folder = Path(__file__).with_name("board")
    paths = sorted(path for path in folder.rglob("[!.]*") if path.is_file())
    # Git on Windows checks files out with line endings that the board's shell cannot read.
    return {path.relative_to(folder).as_posix(): path.read_bytes().replace(b"\r\n", b"\n") for path in paths}


def _liblsl(release: Release, download: bool) -> bytes:
    """pylsl has no liblsl on ARM, but the wheel of mne-lsl does."""
    path = find_wheel("mne-lsl", SpecifierSet(), release, download)
    with zipfile.ZipFile(path) as wheel:
        for name in wheel.namelist():
            if re.search(r"/liblsl[^/]*\.so[\d.]*$", name):
                return wheel.read(name)
    raise UserError(f"{path} holds no liblsl. Delete it, and let pip fetch the tested version of mne-lsl.")


def _notices(kit: Kit, own: OwnWheel) -> bytes:
    packages = set()
    for path in (path for path in kit if path.endswith(".whl")):
        with zipfile.ZipFile(io.BytesIO(kit[path])) as wheel:
            about = read_metadata(wheel)
        classified = (c.split(" :: ")[-1] for c in about.get_all("Classifier", []) if c.startswith("License"))
        licence = about["License-Expression"] or ", ".join(classified) or about["License"] or "see the wheel"
        packages.add(f"{about['Name']} {about['Version']}: {str(licence).splitlines()[0]}")
    return _NOTICES.format(packages="\n".join(sorted(packages, key=str.lower)), licence=own.licence).encode()
