"""Flash a card, boot it on an emulated Cortex-A53 with no network, and compare it with this machine.

    python -m scripts.qemu.check [--folder FOLDER] [bookworm] [trixie]

Run it as root from the top of a checkout, with P300EDGE_DATA set. The system is Debian arm64 with its own
kernel, systemd, udev and cloud-init; this script stands in for the Pi's firmware. It shows that things
work on that processor, and nothing about their speed.
"""

import argparse
import hashlib
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from tests.command import p300edge, p300edge_json
from tests.flash import cards

HERE = Path(__file__).parent
TOOLS = ("mmdebstrap", "qemu-aarch64-static", "qemu-system-aarch64", "mkfs.vfat", "mcopy", "mke2fs")
UNIT = """\
[Unit]
RequiresMountsFor=/boot/firmware
[Service]
ExecStart=/usr/bin/python3 /boot/firmware/check/guest.py
StandardOutput=tty
TTYPath=/dev/console
[Install]
WantedBy=multi-user.target
"""
# It goes in among Imager's own commands, so the check runs only if they still do.
ENABLE = (
    "cp /boot/firmware/check/check.service /etc/systemd/system; systemctl enable check; "
    "echo dummy_hcd >/etc/modules-load.d/usb-port.conf"
)
CARDS = {
    "bookworm": cards.BOOKWORM | {"firstrun.sh": cards.FIRSTRUN.replace("set +e\n", f"set +e\n{ENABLE}\n")},
    "trixie": cards.TRIXIE
    | {"user-data": f"{cards.USER_DATA}  - {ENABLE}; systemctl start --no-block check\n"},
}


def make_broken_kit(folder: Path) -> None:
    """A kit that installs well, and whose service then fails to start."""
    p300edge("flash", folder, "--kit")
    unit, sums = folder / "system/p300edge.service", folder / "SHA256SUMS"
    good = unit.read_bytes()
    unit.write_bytes(bad := good.replace(b"p300edge run", b"p300edge run --no-such-option"))
    sums.write_text(sums.read_text().replace(*(hashlib.sha256(text).hexdigest() for text in (good, bad))))


def make_card(release: str, work: Path, sitting: Path) -> tuple[cards.Image, str]:
    """The flashed image, and the secret in the link that flash printed."""
    folder = cards.write_card(work / "card", CARDS[release] | {"check/check.service": UNIT})
    for path in (
        HERE / "guest.py",
        sitting / "test_eeg.bdf",
        sitting / "test_events.tsv",
        work / "model.p300",
    ):
        shutil.copyfile(path, folder / "check" / path.name)
    make_broken_kit(folder / "check/broken-kit")
    image = cards.Image(work / "card.img", folder, size_mb=512)
    printed = p300edge("flash", image.path, "--model", work / "model.p300", "--usb-keyboard").stdout
    if release == "bookworm":
        names = ("cmdline.txt", "firstrun.sh")
        mended = cards.as_bookworm_mends_it(*(image.mtools("mtype", f"::{name}").decode() for name in names))
        image.put(*cards.write_card(work / "mended", dict(zip(names, mended, strict=True))).iterdir())
    return image, re.findall(r"#pair=(\S+)", printed)[0]


def boot(system: Path, work: Path, image: cards.Image) -> None:
    cmdline = image.mtools("mtype", "::cmdline.txt").decode().strip()
    cmdline = re.sub(r"^.*root=\S+", "console=ttyAMA0 root=/dev/vda", cmdline)
    options = [
        "-machine",
        "virt",
        "-cpu",
        "cortex-a53",
        "-m",
        "512",
        "-nic",
        "none",
        "-no-reboot",
        "-nographic",
    ]
    options += ["-kernel", f"{system}/vmlinuz", "-initrd", f"{system}/initrd.img", "-append", cmdline]
    for disk in (work / "root.ext4", image.path):
        options += ["-drive", f"file={disk},format=raw,if=virtio,cache=unsafe"]
    options += ["-device", "virtio-rng-pci", "-device", "qemu-xhci", "-chardev", "null,id=ftdi"]
    options += ["-device", "usb-serial,chardev=ftdi,always-plugged=on"]
    with (work / "console.log").open("ab") as console:
        subprocess.run(
            ["qemu-system-aarch64", *options],
            stdin=subprocess.DEVNULL,
            stdout=console,
            timeout=7200,
            check=True,
        )


def compare(seen: dict, replayed: dict, secret: str, card: dict[str, bytes]) -> bool:
    def symbols(replay: dict) -> str:
        return " ".join(selection["symbol"] or "-" for selection in replay["selections"])

    pairs = list(zip(seen["replay"]["flashes"], replayed["flashes"], strict=True))
    largest = max(abs((there["score"] or 0) - (here["score"] or 0)) for there, here in pairs)
    print(f"        largest difference in {len(pairs)} scores: {largest:.2g}\n        {seen['exposure']}")
    seen |= {
        "symbols": symbols(seen["replay"]),
        "secret of the link": seen["secret"] == secret,
        "files with the secret": [name for name, content in card.items() if secret.encode() in content],
    }
    wanted = {
        "symbols": symbols(replayed),
        "processor": "0xd03",
        "networks": ["lo"],
        "hostname": "speller",
        "answers": True,
        "restarts": "0",
        "user": "p300edge",
        "state folder": "p300edge:p300edge 700",
        "secret of the link": True,
        "files with the secret": ["check/results.json"],
        "inbox": [],
        "libraries": "True",
        "latency timers": ["1"],
        "keyboard": "root:p300edge 660",
        "watchdog": True,
        "rollback": True,
    }
    for name, value in wanted.items():
        print(
            f"ok      {name}: {value}"
            if seen[name] == value
            else f"FAILED  {name}: {seen[name]}, not {value}"
        )
    return all(seen[name] == value for name, value in wanted.items())


def check(release: str, folder: Path, sitting: Path, model: Path | None) -> bool:
    system, work = folder / release, folder / f"{release}-run"
    if not (system / "root.ext4").exists():
        subprocess.run(["sh", HERE / "make-root.sh", release, system], check=True)
    shutil.rmtree(work, ignore_errors=True)
    work.mkdir()
    subprocess.run(["cp", "--sparse=always", system / "root.ext4", work], check=True)
    if model:
        shutil.copyfile(model, work / "model.p300")
    else:
        p300edge("calibrate", sitting / "calibration_eeg.bdf", "-o", work / "model.p300")
    replayed = p300edge_json("replay", work / "model.p300", sitting / "test_eeg.bdf")
    if not any(selection["symbol"] for selection in replayed["selections"]):
        sys.exit(f"Nothing is spelled in {sitting}, so there is nothing to compare. Choose another.")
    image, secret = make_card(release, work, sitting)
    for number in range(1, 5):
        print(f"{release}: boot {number}; the console is in {work / 'console.log'}", flush=True)
        boot(system, work, image)
        if b"check/over" in image.mtools("mdir", "-b", "::check").lower():
            break
    card = cards.contents(image.unpack(work / "afterwards"))
    print(card.get("p300edge-install.log", b"The installer left no log.").decode())
    return "check/results.json" in card and compare(
        json.loads(card["check/results.json"]), replayed, secret, card
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("releases", nargs="*", default=list(CARDS), help="bookworm, trixie or both")
    parser.add_argument("--folder", type=Path, default=Path("build/qemu"), help="keeps the Debian systems")
    parser.add_argument("--sitting", default="guger-4", help="a folder under $P300EDGE_DATA/sittings")
    parser.add_argument("--model", type=Path, help="by default, one is calibrated on the sitting's first run")
    options = parser.parse_args()
    if not all(map(shutil.which, TOOLS)):
        sys.exit("Run: apt install mmdebstrap qemu-user-static qemu-system-arm dosfstools mtools e2fsprogs")
    if "P300EDGE_DATA" not in os.environ:
        sys.exit("Set P300EDGE_DATA to the folder of real recordings.")
    sitting = Path(os.environ["P300EDGE_DATA"], "sittings", options.sitting)
    passed = [
        check(release, options.folder.resolve(), sitting, options.model) for release in options.releases
    ]
    sys.exit(0 if all(passed) else "The QEMU check failed.")


if __name__ == "__main__":
    main()
