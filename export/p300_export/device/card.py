"""What a boot partition says about the system on its card."""

import re
import tomllib
from contextlib import suppress
from dataclasses import dataclass

from p300_bridge.errors import UserError
from p300_export.device.user_data import parse_user_data
from p300_export.device.volume import Volume, read_small
from p300_export.device.wheels import BOOKWORM, RELEASES, TRIXIE, Release

_REWRITE = "Write Raspberry Pi OS Lite (64-bit) to the card with Raspberry Pi Imager"
_FIRST_BOOKWORM, _FIRST_TRIXIE = "2023-10-10", "2025-10-01"


@dataclass(frozen=True)
class Card:
    releases: tuple[Release, ...]
    hostname: str | None
    cmdline: str
    firstrun: str | None
    runs_firstrun: bool
    user_data: str | None  # only if the system has cloud-init


def read_card(volume: Volume) -> Card:
    config, cmdline = _text(volume, "config.txt"), _text(volume, "cmdline.txt")
    if config is None or not (cmdline and cmdline.strip()):
        raise UserError(
            f"{volume.name} is not a Raspberry Pi's boot partition: it lacks config.txt or cmdline.txt. "
            f"{_REWRITE}, plug it in again, and give the drive named bootfs. For a plain folder, add --kit."
        )
    # The 32-bit system has kernel8.img too, and its programs are 32-bit whichever kernel runs.
    kernels = [name for name in volume.names("") if re.fullmatch(r"kernel(7l?)?\.img", name.lower())]
    if kernels or re.findall(r"^\s*arm_64bit\s*=\s*(\d)", config, re.MULTILINE)[-1:] == ["0"]:
        sign = f"it has {kernels[0]}" if kernels else "config.txt has arm_64bit=0"
        raise UserError(f"{volume.name} holds a 32-bit system ({sign}), and p300edge needs 64. {_REWRITE}.")
    user_data = _text(volume, "user-data")
    releases = _releases(volume, user_data is not None)
    user_data = None if releases == (BOOKWORM,) else user_data
    firstrun = _text(volume, "firstrun.sh")
    runs_firstrun = bool(re.search(r"systemd\.run=\S*/firstrun\.sh", cmdline))
    return Card(releases, _hostname(volume, firstrun, user_data), cmdline, firstrun, runs_firstrun, user_data)


def _text(volume: Volume, path: str) -> str | None:
    """Decoded so that encoding it again gives the same bytes: a network's name can hold any."""
    content = read_small(volume, path)
    return None if content is None else content.decode(errors="surrogateescape")


def _releases(volume: Volume, has_user_data: bool) -> tuple[Release, ...]:
    issue = _text(volume, "issue.txt") or ""
    if not (found := re.search(r"^Raspberry Pi reference (\d{4}-\d\d-\d\d)", issue)):
        return RELEASES
    if found[1] < _FIRST_BOOKWORM:
        raise UserError(
            f"{volume.name} holds Raspberry Pi OS of {found[1]}, whose Python is too old. "
            f"{_REWRITE}: Bookworm or Trixie."
        )
    if found[1] < _FIRST_TRIXIE:
        return (BOOKWORM,)
    # Bookworm is still issued, as Legacy, but has no cloud-init.
    return (TRIXIE,) if has_user_data else RELEASES


def _hostname(volume: Volume, firstrun: str | None, user_data: str | None) -> str | None:
    names = re.findall(r"imager_custom set_hostname +['\"]?([^\s'\"]+)", firstrun or "")
    names += re.findall(r"echo ['\"]?([^\s'\"]+)['\"]? *> */etc/hostname", firstrun or "")
    names.append(parse_user_data(user_data or "").get("hostname"))
    for path in ("rpi-preseed.toml", "custom.toml"):
        with suppress(ValueError, KeyError, TypeError):
            names.append(tomllib.loads(_text(volume, path) or "")["system"]["hostname"])
    return next((str(name) for name in names if name and re.fullmatch(r"[\w.-]{1,253}", str(name))), None)
