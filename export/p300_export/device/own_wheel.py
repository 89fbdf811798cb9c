"""p300edge's own wheel, rebuilt from whatever is installed: a wheel, a git URL or an editable checkout."""

import base64
import hashlib
import io
import json
import re
import tomllib
import zipfile
from dataclasses import dataclass
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

PACKAGES = ("p300edge", "p300_train", "p300_export", "p300_runtime", "p300_bridge")


@dataclass(frozen=True)
class OwnWheel:
    version: str
    requirements: tuple[str, ...]
    licence: str
    content: bytes

    @property
    def name(self) -> str:
        return f"p300edge-{self.version}-py3-none-any.whl"


def build_own_wheel() -> OwnWheel:
    installed = metadata.distribution("p300edge")
    version, requirements = _declared(installed)
    licence = installed.read_text("licenses/LICENSE") or ""
    headers = ["Metadata-Version: 2.1", "Name: p300edge", f"Version: {version}", "License: MIT"]
    headers += [f"Requires-Dist: {requirement}" for requirement in requirements]
    about = {
        "METADATA": "\n".join(headers) + "\n",
        "entry_points.txt": installed.read_text("entry_points.txt") or "",
        "licenses/LICENSE": licence,
    }
    return OwnWheel(version, requirements, licence, pack_wheel("p300edge", version, _sources(), about))


def pack_wheel(name: str, version: str, files: dict[str, bytes], about: dict[str, str]) -> bytes:
    """A pure wheel, with `about` in its dist-info. The same files always give the same bytes."""
    info = f"{name}-{version}.dist-info"
    about = {"WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n", **about}
    files = files | {f"{info}/{path}": text.encode() for path, text in about.items()}
    record = [f'"{path}",sha256={_digest(content)},{len(content)}\n' for path, content in files.items()]
    files[f"{info}/RECORD"] = "".join([*record, f"{info}/RECORD,,\n"]).encode()
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as wheel:
        for path, content in files.items():
            entry = zipfile.ZipInfo(path)
            entry.create_system, entry.external_attr = 3, 0o100644 << 16
            wheel.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def _digest(content: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()


def _folder(package: str) -> Path:
    spec = find_spec(package)
    assert spec and spec.origin
    return Path(spec.origin).parent


def _sources() -> dict[str, bytes]:
    files = {}
    for folder in map(_folder, PACKAGES):
        for name in sorted(path.relative_to(folder.parent).as_posix() for path in folder.rglob("*")):
            if (folder.parent / name).is_file() and not re.search(r"/(\.|__pycache__/)|(\.pyc|~)$", name):
                files[name] = (folder.parent / name).read_bytes()
    return files


def _declared(installed: metadata.Distribution) -> tuple[str, tuple[str, ...]]:
    """The version and the base install's requirements."""
    # An editable install's metadata is as old as its `pip install`, while its code is the checkout's.
    editable = json.loads(installed.read_text("direct_url.json") or "{}").get("dir_info", {}).get("editable")
    pyproject = _folder("p300edge").parent.parent / "pyproject.toml"
    if editable and pyproject.is_file():
        project = tomllib.loads(pyproject.read_text(encoding="utf-8"))["project"]
        return project.get("version", installed.version), tuple(project["dependencies"])
    return installed.version, tuple(r for r in installed.requires or () if not re.search(r"\bextra *==", r))
