"""The Bluetooth script, against stand-ins that answer as bluetoothctl and rfcomm do."""

import os
import subprocess
from pathlib import Path

import pytest

import p300_export.device

SCRIPT = Path(p300_export.device.__file__).with_name("board") / "system/unicorn.sh"
OURS, THEIRS = "Device 60:B6:47:E8:53:D2 UN-2021.05.36\n", "Device 60:B6:47:00:00:01 UN-2019.02.86\n"
SPEAKER = "Device 11:22:33:44:55:66 Kitchen UN-speaker\n"
# The first scan finds nothing, as when the headset is still off. The script is stopped at its sixth sleep.
STAND_INS = {
    "bluetoothctl": """echo "$*" >>calls
case "$*" in
devices) [ "$(grep -c scan calls)" -lt 2 ] || cat nearby ;;
'devices Paired') cat paired ;;
*' pair '*) grep "$4" nearby >>paired ;;
esac""",
    "rfcomm": """echo "$*" >>calls
case $1 in
show) cat bound ;;
bind) echo "rfcomm0: $3 channel $4 clean" >bound ;;
esac""",
    "sleep": 'echo >>slept; [ "$(wc -l <slept)" -lt 6 ] || kill "$PPID"',
}


def run_script(folder, wanted, nearby, paired=""):
    for name, text in {"wanted": wanted, "nearby": nearby, "paired": paired, **STAND_INS}.items():
        (folder / name).write_text(f"#!/bin/sh\n{text}\n" if name in STAND_INS else text)
        (folder / name).chmod(0o755)
    script = SCRIPT.read_text().replace("/etc/p300edge/unicorn", "wanted")
    environment = {"PATH": f"{folder}:{os.defpath}"}
    done = subprocess.run(["sh", "-c", script], cwd=folder, env=environment, capture_output=True, timeout=120)
    return done.stdout.decode(), (folder / "calls").read_text()


@pytest.mark.parametrize(
    ("wanted", "nearby"),
    [("any", SPEAKER + OURS), ("UN-2021.05.36", THEIRS + OURS), ("60:B6:47:E8:53:D2", OURS + THEIRS)],
)
def test_it_waits_for_the_headset_pairs_and_binds_once(tmp_path, wanted, nearby):
    said, calls = run_script(tmp_path, wanted, nearby)
    assert "Switch it on" in said and (tmp_path / "paired").read_text() == OURS
    assert calls.count("bind 0 60:B6:47:E8:53:D2 1\n") == 1 and "scan" not in calls.partition("bind")[2]


def test_after_a_reboot_it_binds_without_scanning(tmp_path):
    _, calls = run_script(tmp_path, "any", THEIRS, paired=OURS)
    assert "bind 0 60:B6:47:E8:53:D2 1" in calls and "scan" not in calls


def test_it_never_guesses_between_two_headsets(tmp_path):
    said, calls = run_script(tmp_path, "any", OURS + THEIRS)
    assert said.count("Several Unicorns") == 1 and " pair " not in calls and "bind" not in calls
