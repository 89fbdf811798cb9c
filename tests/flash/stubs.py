"""A small folder of wheels that stands in for the registry."""

import site
from importlib import metadata

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from p300_export.device import wheels
from p300_export.device.own_wheel import build_own_wheel, pack_wheel


def write_wheel(folder, name, version=None, tag="py3-none-any", requires=(), files=None, python=">=3.8"):
    version = version or wheels.tested_versions()[name]
    headers = ["Metadata-Version: 2.1", f"Name: {name}", f"Version: {version}", "License: MIT"]
    headers += [f"Requires-Python: {python}", *(f"Requires-Dist: {each}" for each in requires)]
    name = name.replace("-", "_")
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{name}-{version}-{tag}.whl"
    path.write_bytes(pack_wheel(name, version, files or {}, {"METADATA": "\n".join(headers) + "\n"}))
    return path


def write_dependencies(folder):
    """Empty wheels, but for a real pip and a numpy that lends the board this environment's libraries."""
    for requirement in build_own_wheel().requirements:
        write_wheel(folder, canonicalize_name(Requirement(requirement).name))
    write_wheel(folder, "numpy", files={"lent.pth": "\n".join(site.getsitepackages()).encode()})
    write_wheel(folder, "mne-lsl", files={"mne_lsl/lsl/lib/liblsl.so.1.17.7": b"a library"})
    pip = (file for file in metadata.files("pip") if file.parts[0] == "pip")
    write_wheel(
        folder, "pip", files={str(f): f.read_binary() for f in pip if f.suffix not in (".pyc", ".exe")}
    )
