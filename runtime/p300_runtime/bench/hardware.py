"""What machine this is, and whether a Raspberry Pi is holding itself back."""

import os
import platform
import re
import shutil
import subprocess
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

# The firmware's bits for what is so now. Sixteen higher, each tells that it has happened since the start.
_THROTTLING = ("under-voltage", "frequency capped", "throttled", "at its soft temperature limit")


@dataclass(frozen=True)
class Hardware:
    board: str | None
    processor: str
    architecture: str
    cores: int
    memory_mb: int
    python: str
    load: float  # processes that wanted a core, over the last minute before the measurements
    throttling: list[str] | None  # None where the machine does not report it


def describe_hardware(root: Path = Path("/")) -> Hardware:
    name = re.search(r"^model name\s*: (.+)", _text(root / "proc/cpuinfo"), re.MULTILINE)
    return Hardware(
        board=_text(root / "proc/device-tree/model").strip("\0\n") or None,
        processor=name[1] if name else platform.machine(),
        architecture=platform.machine(),
        cores=len(os.sched_getaffinity(0)),
        memory_mb=round(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e6),
        python=platform.python_version(),
        load=round(os.getloadavg()[0], 2),
        throttling=throttling(root),
    )


def throttling(root: Path = Path("/")) -> list[str] | None:
    said = _text(root / "sys/devices/platform/soc/soc:firmware/get_throttled")
    if not said and (program := shutil.which("vcgencmd")):
        with suppress(OSError, subprocess.SubprocessError):
            said = subprocess.run(
                [program, "get_throttled"], capture_output=True, text=True, timeout=5
            ).stdout
    found = re.fullmatch(r"(?:throttled=0x)?([0-9a-f]+)", said.strip())
    if not found:
        return None
    bits = int(found[1], 16)
    return [
        f"{name} {'now' if bits >> bit & 1 else 'earlier'}"
        for bit, name in enumerate(_THROTTLING)
        if bits & (0x10001 << bit)
    ]


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
