"""The README's commands, run on simulated recordings, and the manual's links."""

import json
import re
import shlex
import signal
import subprocess
import threading
from contextlib import ExitStack, contextmanager
from pathlib import Path
from uuid import uuid4

import pytest

from p300_runtime.recording import write_recording
from p300_runtime.simulation import simulated_recording
from tests.command import P300EDGE, p300edge
from tests.flash import cards
from tests.flash.stubs import write_dependencies

ROOT = Path(__file__).parents[1]
LOOPBACK = Path(__file__).with_name("lsl_loopback.cfg").read_text()


@contextmanager
def started(args):
    with subprocess.Popen([*P300EDGE, *args], stdout=subprocess.PIPE, text=True) as process:
        deadline = threading.Timer(180, process.kill)
        deadline.start()
        try:
            yield process
        finally:
            process.send_signal(signal.SIGTERM)
            process.wait()
            deadline.cancel()


def first(process, event):
    return next(line for line in map(json.loads, process.stdout) if line["event"] == event)


@pytest.fixture
def home(tmp_path, monkeypatch):
    """A folder with the README's files, in which nothing is downloaded and no other test's stream is seen."""
    write_recording(simulated_recording("QUICKFOX", seed=1, strength=1.5), tmp_path / "calibration_eeg.bdf")
    write_recording(simulated_recording("HI", seed=2, strength=1.5), tmp_path / "test_eeg.bdf")
    write_dependencies(tmp_path / "p300edge" / "wheels")
    cards.write_card(tmp_path / "bootfs", cards.TRIXIE)
    (tmp_path / "lsl.cfg").write_text(LOOPBACK.replace("[lab]", f"[lab]\nSessionID = {uuid4().hex}"))
    monkeypatch.setenv("LSLAPICFG", str(tmp_path / "lsl.cfg"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_readmes_commands_work(home):
    shown = re.findall(r"^p300edge (.*)", (ROOT / "README.md").read_text(), re.MULTILINE)
    printed = {}
    with ExitStack() as background:
        for args in [shlex.split(line.replace("/media/$USER/", ""), comments=True) for line in shown]:
            if args[-1] == "&":
                background.enter_context(started(args[:-1]))
            elif args[0] == "run":
                with started([*args, "--json", "--port", "0"]) as daemon:
                    assert first(daemon, "listening")["url"].startswith("http://127.0.0.1:")
                    assert "--markers" not in args or first(daemon, "selection")["symbol"] == "H"
                assert daemon.returncode == 0
            elif args[0] in ("bench", "doctor"):  # their status judges the machine
                printed[args[0]] = subprocess.run(
                    [*P300EDGE, *args], stdout=subprocess.PIPE, text=True
                ).stdout
            else:
                printed[args[0]] = p300edge(*args).stdout
    assert "#pair=" in printed["flash"] and "PO7" in printed["inspect"] and "Typed: HI" in printed["replay"]
    assert "ONNX Runtime" in printed["doctor"] and "Budget" in printed["bench"]
    assert (home / "firmware" / "network.int8.onnx").is_file()


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings], name
