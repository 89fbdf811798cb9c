"""The zip around a model: a manifest, and members that it vouches for by checksum."""

import hashlib
import io
import json
import math
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from p300_bridge.errors import NewerVersion
from p300_runtime.files import replacing

FORMAT = "p300edge model"
VERSION = 1
MANIFEST = "manifest.json"
MAX_UNPACKED_BYTES = 256 << 20
MAX_MANIFEST_BYTES = 1 << 20
MAX_MEMBERS = 1000


def write_archive(path: Path, manifest: Mapping[str, Any], members: Mapping[str, bytes]) -> None:
    whole = {"format": FORMAT, "version": VERSION, **manifest}
    whole["sha256"] = {name: hashlib.sha256(content).hexdigest() for name, content in members.items()}
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        for name, content in {MANIFEST: json.dumps(whole, indent=1).encode(), **members}.items():
            # A ZipInfo carries no date, so the same model always gives the same bytes.
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)


def read_archive(path: Path) -> tuple[dict[str, Any], dict[str, bytes]]:
    with zipfile.ZipFile(path) as archive:
        _check_size(archive)
        if archive.getinfo(MANIFEST).file_size > MAX_MANIFEST_BYTES:
            raise ValueError("its manifest is over 1 MB")
        manifest = json.loads(archive.read(MANIFEST))
        if manifest["format"] != FORMAT:
            raise ValueError("it is another program's archive")
        if manifest["version"] > VERSION:
            raise NewerVersion(
                f"{path} was written by a newer p300edge (model format {manifest['version']}; this one "
                f"reads up to {VERSION}). Update p300edge to use it."
            )
        members = {name: archive.read(name) for name in manifest["sha256"]}
    for name, content in members.items():
        if hashlib.sha256(content).hexdigest() != manifest["sha256"][name]:
            raise ValueError(f"{name} fails its checksum")
    return manifest, members


def pack_arrays(arrays: Mapping[str, np.ndarray]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as member:
                np.lib.format.write_array(member, np.asarray(array), (1, 0), allow_pickle=False)
    return buffer.getvalue()


def unpack_arrays(content: bytes) -> dict[str, np.ndarray]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        _check_size(archive)
        return {name.removesuffix(".npy"): _read_array(archive.read(name)) for name in archive.namelist()}


def _read_array(content: bytes) -> np.ndarray:
    """Unlike `numpy.load`, this does not allocate whatever the header claims."""
    file = io.BytesIO(content)
    np.lib.format.read_magic(file)
    shape, fortran_order, dtype = np.lib.format.read_array_header_1_0(file)
    if dtype.kind not in "fiub":
        raise ValueError("an array holds something other than numbers")
    array = np.frombuffer(content, dtype, math.prod(shape), file.tell())
    if not np.isfinite(array).all():
        raise ValueError("an array holds values that are not finite")
    return array.reshape(shape, order="F" if fortran_order else "C").copy()


def _check_size(archive: zipfile.ZipFile) -> None:
    members = archive.infolist()
    if len(members) > MAX_MEMBERS or sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
        raise ValueError(f"it unpacks to more than {MAX_UNPACKED_BYTES >> 20} MB or {MAX_MEMBERS} files")
