"""Boot a flashed card on a whole emulated board: a real kernel, cloud-init, systemd and udev, and no network.

    sh scripts/qemu/with-arm.sh python -m scripts.qemu.boot FOLDER

Run it as root from the top of a checkout. FOLDER keeps the board's system for the next run, and its console.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from p300_bridge.emulators.cyton import CytonEmulator
from p300_bridge.person import Person
from p300_runtime.bench.workload import BUILT_IN_MODEL
from tests.command import p300edge
from tests.flash import cards
from tests.flash.board import alter

HERE = Path(__file__).parent
TOOLS = {
    "mmdebstrap": "mmdebstrap",
    "qemu-system-aarch64": "qemu-system-arm",
    "mcopy": "mtools",
    "mkfs.vfat": "dosfstools",
}
PATIENCE_S = 3600
UNIT = """\
[Service]
ExecStart=python3 /srv/on_board.py
StandardOutput=journal+console
"""


def make_disk(system: Path, work: Path) -> Path:
    """The system, with the checks and an update that cannot start."""
    kit = system / "srv/broken-kit"
    shutil.rmtree(kit, ignore_errors=True)
    p300edge("flash", kit, "--kit")
    alter(kit, "system/p300edge.service", "bin/p300edge run", "bin/p300edge run --no-such-option")
    shutil.copy(HERE / "on_board.py", system / "srv")
    (system / "etc/systemd/system/on-board.service").write_text(UNIT)
    subprocess.run(["mkfs.ext4", "-q", "-d", system, work / "root.img", "4G"], check=True)
    return work / "root.img"


def make_card(work: Path) -> cards.Image:
    files = {name: content for name, content in cards.TRIXIE.items() if name != "network-config"}
    card = cards.Image(work / "card.img", cards.write_card(work / "card", files), size_mb=512)
    choices = "--source", "cyton:/dev/ttyUSB0", "--channels", ",".join(Person.channels), "--usb-keyboard"
    p300edge("flash", card.path, "--model", BUILT_IN_MODEL, *choices)
    return card


def boot(system: Path, disk: Path, card: Path, port: str, console: Path) -> None:
    options = [
        ("-machine", "virt", "-cpu", "cortex-a53", "-smp", "2", "-m", "1G", "-nic", "none"),
        ("-display", "none", "-serial", f"file:{console}"),
        ("-kernel", system / "vmlinuz", "-initrd", system / "initrd.img"),
        ("-append", "root=/dev/vda rw console=ttyAMA0 systemd.wants=on-board.service"),
        *(("-drive", f"file={image},format=raw,if=virtio") for image in (disk, card)),
        # Two FTDI chips: the Cyton's, and one that only udev touches.
        ("-device", "qemu-xhci", "-chardev", f"serial,id=cyton,path={port}", "-chardev", "null,id=spare"),
        *(("-device", f"usb-serial,chardev={name},always-plugged=on") for name in ("cyton", "spare")),
    ]
    command = ["qemu-system-aarch64", *(word for words in options for word in words)]
    subprocess.run(command, stdin=subprocess.DEVNULL, check=True, timeout=PATIENCE_S)


def main() -> None:
    if missing := [package for tool, package in TOOLS.items() if not shutil.which(tool)]:
        sys.exit(f"Run: apt install {' '.join(missing)}")
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    folder = Path(sys.argv[1]).resolve()
    system, console = folder / "system", folder / "console.log"
    if not (system / "etc/modules-load.d/usb-loop.conf").exists():
        if system.exists():
            sys.exit(f"{system} is not a finished system. Remove it, or give another folder.")
        print("Making the board's system, which takes some 20 minutes.", flush=True)
        subprocess.run(["sh", HERE / "bootable-root.sh", system], check=True)
    print(f"The board's console goes to {console}.", flush=True)
    with tempfile.TemporaryDirectory(dir=folder) as name, CytonEmulator(Person()) as cyton:
        card = make_card(Path(name))
        boot(system, make_disk(system, Path(name)), card.path, os.path.realpath(cyton.port), console)
        results = json.loads(card.mtools("mtype", "::results.json"))
    for claim, holds in results.items():
        print(f"{'ok' if holds else 'FAILED':8}{claim}")
    sys.exit(0 if all(results.values()) else "The boot check failed.")


if __name__ == "__main__":
    main()
