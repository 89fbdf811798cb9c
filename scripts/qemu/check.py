"""Install a real kit on an emulated Cortex-A53 with no network, and spell a real recording there.

    sh scripts/qemu/with-arm.sh python -m scripts.qemu.check [bookworm] [trixie]

Run it as root from the top of a checkout, with P300EDGE_DATA set. The board is a Debian arm64 root under
qemu-user, with a stand-in for systemd. It shows that things work on that processor, not how fast.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.command import p300edge, p300edge_json
from tests.flash import cards
from tests.flash.board import Board

CARDS = {"bookworm": cards.BOOKWORM, "trixie": cards.TRIXIE}
PACKAGES = (
    "python3,libstdc++6,base-files,base-passwd,coreutils,dash,dpkg,findutils,grep,mawk,mount,passwd,sed,"
    "util-linux"
)
# ONNX Runtime reads this, and qemu-user would show it the real processor's.
CORE = """\
processor\t: {}
Features\t: fp asimd evtstrm crc32 cpuid
CPU implementer\t: 0x41
CPU part\t: 0xd03

"""
# A later core would have atomics (bit 8) and dot products (bit 20).
ASK_PROCESSOR = "import ctypes, os; print(os.uname().machine, ctypes.CDLL(None).getauxval(16) & 0x100100)"
ASK_LIBRARIES = "import cmsisdsp, pylsl; print(pylsl.library_version() > 100)"


def make_system(release: str, root: Path) -> None:
    """Debian's packages, unpacked, and the little that their own scripts would have set up."""
    merge = 'cd "$1" && for name in bin lib sbin; do mkdir -p usr/$name && ln -s usr/$name $name; done'
    options = [
        "--quiet",
        "--mode=root",
        "--variant=extract",
        "--architectures=arm64",
        f"--include={PACKAGES}",
    ]
    options.append("--skip=chroot/mount")
    subprocess.run(["mmdebstrap", *options, f"--setup-hook={merge}", release, root], check=True)
    for name in ("passwd", "group"):
        shutil.copyfile(root / f"usr/share/base-passwd/{name}.master", root / "etc" / name)
    (root / "usr/bin/awk").symlink_to("mawk")
    for folder in ("usr/local/bin", "etc/systemd/system", "boot", "sys/devices/system/cpu"):
        (root / folder).mkdir(parents=True, exist_ok=True)
    for name, value in {"possible": "0-3", "present": "0-3", "online": "0-3", "kernel_max": "3"}.items():
        (root / "sys/devices/system/cpu" / name).write_text(f"{value}\n")


def symbols(replay: dict) -> str:
    return " ".join(selection["symbol"] or "-" for selection in replay["selections"])


def install(board: Board, release: str, work: Path, model: Path) -> dict[str, bool]:
    card = cards.write_card(work / "card", CARDS[release])
    printed = p300edge("flash", card, "--model", model).stdout
    cores = "".join(map(CORE.format, range(4)))
    board.run("cat >/run/cpuinfo && mount --bind /run/cpuinfo /proc/cpuinfo", stdin=cores.encode())
    board.put(card, "/boot/firmware")
    board.run("sh /boot/firmware/p300edge/first-boot.sh install")
    print(log := board.run("cat /boot/firmware/p300edge-install.log"), flush=True)
    if not log.endswith("Finished.\n"):
        sys.exit("The kit did not install.")
    python = "/opt/p300edge/current/bin/python"
    return {
        "the processor is a plain ARMv8.0": board.run(f"{python} -c '{ASK_PROCESSOR}'") == "aarch64 0\n",
        "there is no network": board.run("grep -c : /proc/net/dev") == "1\n",
        "the daemon answers": bool(board.status()),
        "it has the link's secret": f"#pair={board.secret()}\n" in printed,
        "it took the model in": board.run("ls /var/lib/p300edge/inbox") == "",
        "CMSIS-DSP and liblsl load": board.run(f"{python} -c '{ASK_LIBRARIES}' 2>/dev/null") == "True\n",
    }


def spell(board: Board, work: Path, model: Path, recording: Path) -> dict[str, bool]:
    (work / "files").mkdir()
    shutil.copyfile(model, work / "files/model.p300")
    for path in recording.parent.glob("test_*"):
        shutil.copyfile(path, work / "files" / path.name)
    board.put(work / "files", "/tmp/files")
    there = json.loads(
        board.run(f"cd /tmp/files && p300edge replay model.p300 {recording.name} --json 2>err")
    )
    here = p300edge_json("replay", model, recording)
    pairs = list(zip(there["flashes"], here["flashes"], strict=True))
    largest = max(abs((one["score"] or 0) - (other["score"] or 0)) for one, other in pairs)
    print(f"Here:  {symbols(here)}\nThere: {symbols(there)}")
    print(f"In {len(pairs)} scores, the largest difference is {largest:.2g}.")
    spelled = any(selection["symbol"] for selection in here["selections"])
    return {"it spells the same symbols": spelled and symbols(there) == symbols(here)}


def check(release: str, sitting: Path, model: Path | None) -> bool:
    print(f"== {release}", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        if not model:
            p300edge("train", sitting / "calibration_eeg.bdf", "-o", model := work / "model.p300")
        make_system(release, work / "system")
        board = Board(work / "board", work / "system")
        try:
            results = install(board, release, work, model) | spell(
                board, work, model, sitting / "test_eeg.bdf"
            )
        finally:
            board.close()
    for claim, holds in results.items():
        print(f"{'ok' if holds else 'FAILED':8}{claim}", flush=True)
    return all(results.values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("releases", nargs="*", default=list(CARDS), help="bookworm, trixie or both")
    parser.add_argument("--sitting", default="guger-4", help="a folder under $P300EDGE_DATA/sittings")
    parser.add_argument("--model", type=Path, help="by default, one is trained on the sitting's first run")
    options = parser.parse_args()
    if not shutil.which("mmdebstrap"):
        sys.exit("Run: apt install mmdebstrap")
    if "P300EDGE_DATA" not in os.environ:
        sys.exit("Set P300EDGE_DATA to the folder of real recordings.")
    sitting = Path(os.environ["P300EDGE_DATA"], "sittings", options.sitting)
    passed = [check(release, sitting, options.model) for release in options.releases]
    sys.exit(0 if all(passed) else "The QEMU check failed.")


if __name__ == "__main__":
    main()
