"""The half of the QEMU check that runs on the emulated board. It writes what it saw to results.json."""

import json
import os
import signal
import subprocess
import time
import urllib.request
from collections.abc import Callable
from pathlib import Path

BOOT = Path("/boot/firmware")
CHECK = BOOT / "check"
STATE = Path("/var/lib/p300edge")
CURRENT = Path("/opt/p300edge/current")


def run(*command: str | Path) -> str:
    done = subprocess.run(command, capture_output=True, text=True)
    print(f"$ {' '.join(map(str, command))}\n{done.stdout[:2000]}{done.stderr[-4000:]}", flush=True)
    return done.stdout.strip()


def service(name: str, unit: str = "p300edge") -> str:
    command = ["systemctl", "show", "--value", "--property", name, unit]
    return subprocess.run(command, capture_output=True, text=True).stdout.strip()


def wait_for(condition: Callable[[], object], timeout_s: float) -> bool:
    deadline = time.monotonic() + timeout_s
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(3)
    return True


def answers() -> bool:
    try:
        with urllib.request.urlopen("http://127.0.0.1:8300/status", timeout=30) as response:
            return isinstance(json.load(response), dict)
    except OSError:
        return False


def owner_and_mode(path: Path) -> str:
    return f"{path.owner()}:{path.group()} {path.stat().st_mode & 0o777:o}" if path.exists() else "missing"


def watchdog_restarts_it() -> bool:
    frozen = service("MainPID")
    os.kill(int(frozen), signal.SIGSTOP)
    return wait_for(lambda: service("MainPID") not in ("0", frozen) and service("SubState") == "running", 600)


def failed_update_is_undone() -> bool:
    before = CURRENT.resolve()
    said = run("sh", "-c", f"sh {CHECK}/broken-kit/install.sh 2>&1")
    return "which is running" in said and CURRENT.resolve() == before and answers()


def observe() -> dict[str, object]:
    python = CURRENT / "bin/python"
    replayed = run("p300edge", "replay", CHECK / "model.p300", CHECK / "test_eeg.bdf", "--json")
    timers = Path("/sys/bus/usb-serial/devices").glob("*/latency_timer")
    return {
        "replay": json.loads(replayed),
        "processor": run("sh", "-c", "grep -m 1 'CPU part' /proc/cpuinfo").split()[-1],
        "networks": sorted(path.name for path in Path("/sys/class/net").iterdir()),
        "hostname": os.uname().nodename,
        "answers": answers(),
        "restarts": service("NRestarts"),
        "user": Path("/proc", service("MainPID")).owner(),
        "state folder": owner_and_mode(STATE),
        "secret": (STATE / "pairing-secret").read_text().strip(),
        "inbox": [path.name for path in STATE.glob("inbox/*")],
        "libraries": run(python, "-c", "import cmsisdsp, pylsl; print(pylsl.library_version() > 100)"),
        "latency timers": [path.read_text().strip() for path in timers],
        "keyboard": owner_and_mode(Path("/dev/hidg0")),
        "exposure": run("sh", "-c", "systemd-analyze security p300edge | tail -n 1"),
        "watchdog": watchdog_restarts_it(),
        "rollback": failed_update_is_undone(),
    }


def main() -> None:
    wait_for(lambda: not (BOOT / "p300edge/pending").exists(), 3000)
    wait_for(lambda: service("ActiveState", "p300edge-card") != "active", 600)
    if Path("/run/p300edge-reboot").exists():
        return  # the installer is restarting the board, for the keyboard
    try:
        if wait_for(lambda: service("SubState") == "running", 300):
            (CHECK / "results.json").write_text(json.dumps(observe()))
    finally:
        run("journalctl", "--boot", "--no-pager", "--unit", "p300edge*")
        (CHECK / "over").touch()
        run("systemctl", "poweroff")


main()
