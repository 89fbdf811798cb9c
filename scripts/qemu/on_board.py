"""What `boot.py` checks from inside its board. It leaves the results on the card."""

import json
import signal
import subprocess
import time
import urllib.request
from contextlib import suppress
from pathlib import Path

CARD, STATE = Path("/boot/firmware"), Path("/var/lib/p300edge")


def run(command: str) -> str:
    done = subprocess.run(command, shell=True, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    return done.stdout.strip()


def eventually(is_so, patience_s: float) -> bool:
    deadline_s = time.monotonic() + patience_s
    while time.monotonic() < deadline_s:
        with suppress(OSError):
            if is_so():
                return True
        time.sleep(3)
    return False


def status() -> dict:
    with urllib.request.urlopen("http://127.0.0.1:8300/status", timeout=30) as response:
        return json.load(response)


def daemon_pid() -> str:
    return run("systemctl show --property MainPID --value p300edge")


def comes_back_after(name: str) -> bool:
    pid = daemon_pid()
    run(f"systemctl kill --signal {name} p300edge")
    return eventually(lambda: daemon_pid() not in (pid, "0") and status()["connected"], 600)


def checks():
    log = CARD / "p300edge-install.log"
    eventually(lambda: "\nFinished" in log.read_text() or "\nFAILED" in log.read_text(), 2400)
    if Path("/run/p300edge-reboot").exists():  # for the USB keyboard; the checks go on after it
        signal.pause()
    eventually(status, 300)
    yield "cloud-init has the kit installed", log.read_text().endswith("Finished.\n")
    yield "Imager's settings apply", run("uname -n; id -un carer").split() == ["speller", "carer"]
    process = Path(f"/proc/{daemon_pid()}/status").read_text()
    confined = f"Uid:\t{run('id -u p300edge')}\t", "NoNewPrivs:\t1", "Seccomp:\t2", f"CapBnd:\t{0:016}"
    yield "the daemon runs confined, as its own user", all(line in process for line in confined)
    yield "it reads a Cyton through an FTDI port", eventually(lambda: status()["connected"], 120)
    yield "it has the model", status()["model"] is not None
    yield "it records", eventually(lambda: any(STATE.glob("recordings/*_eeg.bdf")), 60)
    unopened = Path("/sys/bus/usb-serial/devices/ttyUSB1/latency_timer")
    yield "udev sets the FTDI timer to 1 ms", unopened.read_text() == "1\n"
    devices = Path("/proc/bus/input/devices")
    yield "a USB host finds the keyboard", eventually(lambda: "p300edge keyboard" in devices.read_text(), 120)
    yield "the daemon's user may type on it", run("stat -c '%G %a' /dev/hidg0") == "p300edge 660"
    yield "it is started again after a crash", comes_back_after("KILL")
    time.sleep(90)  # longer than the watchdog waits
    yield "the watchdog has let it be", "Watchdog timeout" not in run("journalctl -u p300edge")
    yield "it is started again after a hang", comes_back_after("STOP")

    def kept() -> str:
        return run(f"readlink /opt/p300edge/current; cat {STATE}/pairing-secret")

    before = kept()
    print(said := run("sh /srv/broken-kit/install.sh"), flush=True)
    went_back = "Went back to the previous version" in said and kept() == before
    yield "an update that does not start is undone", went_back and status()["model"] is not None


def main() -> None:
    results = {"every check ran": False}
    try:
        for claim, holds in checks():
            results[claim] = holds
            print(f"{'ok' if holds else 'FAILED':8}{claim}", flush=True)
        results["every check ran"] = True
    finally:
        print(run("journalctl --no-pager -u 'p300edge*'"), flush=True)
        (CARD / "results.json").write_text(json.dumps(results))
        run("systemctl poweroff")


if __name__ == "__main__":
    main()
