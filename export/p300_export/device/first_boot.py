"""Getting the next boot to run the kit's `first-boot.sh`, beside all that Imager set."""

import re

from p300_export.device.card import Card
from p300_export.device.user_data import add_boot_command

_SCRIPT = "/boot/firmware/p300edge/first-boot.sh"
_FIRSTRUN_LINE = f"[ ! -f {_SCRIPT} ] || sh {_SCRIPT} enable"
# A bootcmd, since a runcmd waits for Imager's `packages`, which wait for the internet.
_BOOT_COMMAND = ["sh", "-c", f"[ ! -f {_SCRIPT} ] || sh {_SCRIPT} start"]
_ONE_BOOT = "systemd.run_success_action=reboot systemd.unit=kernel-command-line.target"


def hooks(card: Card) -> dict[str, bytes]:
    """The boot partition's files as they must become, in a safe order to write them."""
    files = {}
    if card.user_data is not None:
        files["user-data"] = add_boot_command(card.user_data, _BOOT_COMMAND)
    if card.firstrun is not None and card.runs_firstrun:
        files["firstrun.sh"] = _extend_firstrun(card.firstrun)
    elif card.user_data is None or _cloud_init_has_run(card):
        # A script that nothing runs is someone's own: neither replace it nor set it off.
        is_free = card.firstrun in (None, _own_firstrun("firstrun.sh"))
        name = "firstrun.sh" if is_free else "p300edge-firstrun.sh"
        files[name] = _own_firstrun(name)
        files["cmdline.txt"] = _extend_cmdline(card.cmdline, name)
    return {path: text.encode(errors="surrogateescape") for path, text in files.items()}


def _cloud_init_has_run(card: Card) -> bool:
    """Given an instance on the command line, it then uses its own copy of user-data, and not the card's."""
    arguments = card.cmdline.split()
    # The first boot removes `resize`.
    return "resize" not in arguments and any(re.match(r"ds=nocloud.*;i=", word) for word in arguments)


def _own_firstrun(name: str) -> str:
    return (
        f"#!/bin/sh\n{_FIRSTRUN_LINE}\nrm -f /boot/firmware/{name}\n"
        f"sed -i 's| systemd.run=[^ ]*/{name} {_ONE_BOOT}||' /boot/firmware/cmdline.txt\nexit 0\n"
    )


def _extend_firstrun(script: str) -> str:
    if _FIRSTRUN_LINE in script:
        return script
    # Raspberry Pi OS cuts the script at the line where it deletes itself.
    end = re.search(r"^.*rm.*firstrun\.sh\r?$|^exit\b.*\s*\Z", script, re.MULTILINE)
    if not end:
        return f"{script}\n{_FIRSTRUN_LINE}\n"
    return f"{script[: end.start()]}{_FIRSTRUN_LINE}\n{script[end.start() :]}"


def _extend_cmdline(cmdline: str, name: str) -> str:
    line, rest = re.split(r"(?=[\r\n]|\Z)", cmdline.lstrip(), maxsplit=1)
    if re.search(rf"systemd\.run=\S*/{name}", line):
        return cmdline
    # Bookworm mends Imager's path for the boot after its `firstboot`. Any other boot needs the real path.
    is_mended = name == "firstrun.sh" and "raspberrypi-sys-mods/firstboot" in line
    folder = "/boot" if is_mended else "/boot/firmware"
    return f"{line.rstrip()} systemd.run={folder}/{name} {_ONE_BOOT}{rest}"
