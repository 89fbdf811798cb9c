"""Delivering a kit: to a card's boot partition, an image, a plain folder or a running board."""

import logging
import os
import re
import secrets
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from p300_bridge.errors import UserError
from p300_export.device import ssh
from p300_export.device.card import Card, read_card
from p300_export.device.choices import Choices
from p300_export.device.fat import FatVolume
from p300_export.device.first_boot import hooks
from p300_export.device.kit import build_kit, leftovers, read_configuration
from p300_export.device.link import page_address, show_link
from p300_export.device.user_data import parse_user_data
from p300_export.device.volume import Change, Folder, Volume, apply, check_room, plan, read_small
from p300_export.device.wheels import RELEASES

log = logging.getLogger(__name__)

# As in board/first-boot.sh and board/install.sh.
_KIT = "p300edge/"
_PENDING, _INSTALLED = f"{_KIT}pending", f"{_KIT}installed.txt"
_LARGEST_MODEL_BYTES = 500_000_000


def flash_target(target: str, choices: Choices, as_kit: bool, dry_run: bool) -> None:
    path = Path(target)
    if target.startswith(("\\\\.\\", "//./")) or path.is_block_device() or path.is_char_device():
        raise UserError(
            f"{target} is a device, and flash never writes to one. Write Raspberry Pi OS Lite (64-bit) with "
            "Raspberry Pi Imager, plug the card in again, and give the folder where its bootfs is mounted."
        )
    if as_kit:
        _write_kit(path, choices, dry_run)
    elif path.is_dir():
        _flash_card(Folder(path), choices, dry_run, "Eject the card, put it into the Pi and switch on.")
    elif path.is_file():
        _flash_image(path, choices, dry_run)
    elif ssh.is_address(target):
        _flash_board(target, choices, dry_run)
    else:
        raise UserError(
            f"There is no {target}. Give a card's mounted boot partition (bootfs), an .img file, USER@HOST, "
            "or a new folder together with --kit."
        )


def _write_kit(folder: Path, choices: Choices, dry_run: bool) -> None:
    volume = Folder(folder)
    occupied = folder.is_file() or any(folder.glob("[!.]*"))
    if not read_configuration(volume, "") and occupied:
        raise UserError(f"{folder} is in use for something else. Give --kit a new or empty folder.")
    changes = plan(volume, build_kit(choices, RELEASES, not dry_run), leftovers(volume, ""))
    if _make(volume, changes, dry_run):
        print(f"The kit is in {folder}. Copy that folder to the board, and run in it:")
        print("\n    sudo sh install.sh\n\nThat prints the link to open.")


def _flash_image(path: Path, choices: Choices, dry_run: bool) -> None:
    if path.suffix.lower() in (".xz", ".gz", ".zip", ".zst", ".7z", ".bz2"):
        raise UserError(f"{path} is compressed. Unpack it, and give the .img file.")
    then = (
        "Write the image to a card, put that into the Pi and switch on. "
        "Decline Imager's customisation, which would undo this."
    )
    with path.open("rb" if dry_run else "r+b") as image:
        _flash_card(FatVolume(image, str(path)), choices, dry_run, then)
        if not dry_run:
            image.flush()
            os.fsync(image.fileno())


def _flash_card(volume: Volume, choices: Choices, dry_run: bool, then: str) -> None:
    card = read_card(volume)
    choices = _with_earlier_choices(volume, choices)
    _check_usb_port(card, choices)
    hook_files = hooks(card)
    kit = {_KIT + path: content for path, content in build_kit(choices, card.releases, not dry_run).items()}
    changes = plan(volume, kit | hook_files, leftovers(volume, _KIT))
    # The board installs only once `pending` is there, so it never sees half a kit.
    was_pending = volume.size_bytes(_PENDING) is not None
    if changes or not was_pending:
        changes = [*[Change("remove", _PENDING)] * was_pending, *changes, Change("add", _PENDING)]
    if not _make(volume, changes, dry_run):
        return
    releases = " or ".join(release.name for release in card.releases)
    print(f"{volume.name} is ready for Raspberry Pi OS {releases}.\n{then}")
    print("Allow it ten minutes. It leaves p300edge-install.log on the boot partition.")
    _show_address(volume, card, choices)


def _with_earlier_choices(volume: Volume, choices: Choices) -> Choices:
    """Keep what an earlier flash asked for, and above all the link that it printed."""
    configuration = read_configuration(volume, _KIT)
    earlier = (read_small(volume, f"{_KIT}pairing-secret") or b"").decode(errors="replace").strip()
    secret: str | None = secrets.token_urlsafe(16)
    if not choices.new_secret and re.fullmatch(r"[\w-]{16,200}", earlier, re.ASCII):
        secret = earlier
    elif not choices.new_secret and volume.size_bytes(_INSTALLED) is not None:
        secret = None
    model = read_small(volume, f"{_KIT}model.p300", _LARGEST_MODEL_BYTES)
    choices = choices.after(model, read_small(volume, f"{_KIT}settings.toml"), configuration)
    return replace(choices, secret=secret, new_secret=choices.new_secret and secret is not None)


def _check_usb_port(card: Card, choices: Choices) -> None:
    pi_options = parse_user_data(card.user_data or "").get("rpi")
    carries_ethernet = isinstance(pi_options, dict) and pi_options.get("enable_usb_gadget")
    if carries_ethernet and choices.settings.get("usb_keyboard"):
        raise UserError(
            "Imager's USB gadget mode is on for this card, and it takes the port that the keyboard needs. "
            "Write the card again without it, or give --no-usb-keyboard."
        )


def _show_address(volume: Volume, card: Card, choices: Choices) -> None:
    note = (read_small(volume, _INSTALLED) or b"").decode(errors="replace")
    found = re.search(r"installed on ([\w.-]+)", note)
    hostname = found[1] if found else card.hostname
    if not hostname:
        hostname = "raspberrypi"
        log.warning(
            "This card names no host, so the link assumes raspberrypi. If it was never given Wi-Fi settings "
            "in Imager, connect the Pi by Ethernet."
        )
    if choices.secret:
        show_link(hostname, choices.secret)
    else:
        print(f"\nPaired browsers stay paired, at {page_address(hostname)}")
        print("If the pairing link is lost, flash again with --new-secret.")


def _flash_board(target: str, choices: Choices, dry_run: bool) -> None:
    with ssh.connect(target) as board:
        kit = build_kit(choices, [ssh.ask_release(board)], not dry_run)
        if not dry_run:
            ssh.install(board, kit)
            return
    print(f"This would install these files on {target}, and restart its p300edge service:")
    for path, content in kit.items():
        print(Change("add", path, content))


def _make(volume: Volume, changes: Sequence[Change], dry_run: bool) -> bool:
    """Make the changes, or on a dry run list them and return False."""
    check_room(volume, changes)
    if dry_run:
        print(f"This would change {'these files' if changes else 'nothing'} in {volume.name}.")
        print(*changes, sep="\n", end="\n" * bool(changes))
        return False
    if changes:
        log.info("Writing to %s", volume.name)
    apply(volume, changes)
    return True
