#!/usr/local/bin/python3 -I
"""Stands in for systemctl on the tests' board: it starts p300edge.service as the unit says, and notes all."""

import os
import re
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

PID, NOTIFY = Path("/run/main.pid"), Path("/run/notify")


def main_pid():
    pid = int(PID.read_text()) if PID.exists() else 0
    try:
        return 0 if ") Z " in Path(f"/proc/{pid}/stat").read_text() else pid
    except OSError:
        return 0


def restart():
    if pid := main_pid():
        os.kill(pid, signal.SIGTERM)
    while main_pid():
        time.sleep(0.05)
    unit = dict(re.findall(r"(?m)^(\w+)=(.*)$", Path("/etc/systemd/system/p300edge.service").read_text()))
    NOTIFY.unlink(missing_ok=True)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener, Path("/run/journal").open("w") as log:
        listener.bind(str(NOTIFY))
        NOTIFY.chmod(0o666)
        listener.settimeout(0.1)
        environment = dict(pair.split("=") for pair in unit["Environment"].split())
        daemon = subprocess.Popen(
            unit["ExecStart"].split(),
            env=os.environ | environment | {"NOTIFY_SOCKET": str(NOTIFY)},
            user=unit["User"],
            group=unit["Group"],
            extra_groups=unit["SupplementaryGroups"].split(),
            cwd=unit["WorkingDirectory"],
            umask=int(unit["UMask"], 8),
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
        PID.write_text(str(daemon.pid))
        while daemon.poll() is None:
            try:
                if b"READY=1" in listener.recv(4096):
                    return
            except TimeoutError:
                pass
    sys.exit("Job for p300edge.service failed.")


with Path("/run/systemctl.log").open("a") as calls:
    print(*sys.argv[1:], file=calls)
if sys.argv[1:] == ["restart", "p300edge.service"]:
    restart()
elif sys.argv[1] == "show":
    print(main_pid())
