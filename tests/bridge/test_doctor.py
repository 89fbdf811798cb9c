import json
import os
import shutil
from types import SimpleNamespace

import numpy as np
import pytest

from p300_bridge.emulators.cyton import CytonEmulator
from p300_bridge.emulators.playback import Faults, Playback
from p300_bridge.person import Person
from p300_runtime.doctor import machine
from tests.bridge.reading import unique_name
from tests.command import p300edge, refusal


def checks(*arguments, **options):
    report = json.loads(p300edge("doctor", "--json", *arguments, **options).stdout)
    assert all(check["remedy"] for check in report["checks"] if check["status"] != "ok")
    return {check["check"]: check for check in report["checks"]}


def figure(check, position):
    return float(check["detail"].split()[position].strip("%,"))


def test_a_sound_machine_passes(tmp_path):
    shown = p300edge("doctor", "--state-dir", tmp_path / "not/yet").stdout
    assert all(f"ok    {check}" in shown for check in ("system", "ONNX Runtime", "liblsl", "disk"))
    assert not (tmp_path / "not").exists()


def test_libraries_that_crash_or_are_missing_do_not_take_the_doctor_with_them(tmp_path):
    (tmp_path / "onnxruntime.py").write_text(
        "import resource, signal\n"
        "resource.setrlimit(resource.RLIMIT_CORE, (0, 0))\n"
        "signal.raise_signal(signal.SIGILL)"
    )
    (tmp_path / "pylsl.py").write_text("raise RuntimeError('no binary library')")
    found = checks(status=1, env={**os.environ, "PYTHONPATH": str(tmp_path)})
    assert "Illegal instruction" in found["ONNX Runtime"]["detail"]
    assert (found["ONNX Runtime"]["status"], found["liblsl"]["status"]) == ("failure", "warning")


def test_an_amplifiers_rate_loss_electrodes_and_screen_are_measured():
    samples_uv = Person().eeg_uv(np.arange(120 * 250) / 250)
    samples_uv[:, 1], samples_uv[:, 2] = 0, 1e6
    onsets_s = 0.5 + np.cumsum(np.random.default_rng(0).uniform(0.15, 0.25, 500))
    emulator = CytonEmulator(
        Playback(samples_uv, 250, Person.channels),
        Faults(drift=0.01, loss=0.04),
        markers=[(onset_s, "flash A") for onset_s in onsets_s],
        marker_name=unique_name(),
    )
    for onset_s in onsets_s:
        emulator.light(onset_s + 0.06)
    with emulator:
        found = checks(
            *("--source", f"cyton:{emulator.port}", "--channels", ",".join(Person.channels)),
            *("--markers", f"lsl:{emulator.marker_name}", "--seconds", 6),
            status=1,
        )
    assert figure(found["rate"], 0) == pytest.approx(252.5, abs=1)
    assert figure(found["loss"], 0) == pytest.approx(4, abs=2)
    assert figure(found["screen"], 1) == pytest.approx(60, abs=20)
    states = [found[f"electrode {name}"]["detail"].split(":")[0] for name in Person.channels]
    assert states == ["good", "flat", "railed", *["good"] * 5]


def test_a_bad_contact_fails_the_impedance_test():
    emulator = CytonEmulator(Person())
    emulator.impedances_ohm[1] = 1e10
    with emulator:
        source = ("--source", f"cyton:{emulator.port}", "--channels", "Fz,Cz,-,-,-,-,-,-")
        found = checks(*source, "--seconds", 3, "--impedance", status=1)
    assert (found["impedance Fz"]["status"], found["impedance Cz"]["detail"]) == ("ok", "no contact")


def test_an_absent_amplifier_fails_with_its_remedy(tmp_path):
    found = checks("--source", f"cyton:{tmp_path}/ttyUSB0", status=1)
    assert "dongle" in found["amplifier"]["remedy"]


def test_impedance_needs_a_cyton():
    assert "--source cyton" in refusal("doctor", "--impedance")


def test_the_latency_timer_is_read_back_through_a_link(tmp_path):
    (tmp_path / "by-id").symlink_to(tmp_path / "dev/ttyUSB3")
    (timer := tmp_path / "sys/ttyUSB3/latency_timer").parent.mkdir(parents=True)
    timer.write_text("16\n")
    assert 'latency_timer}="1"' in machine.check_latency_timer(tmp_path / "by-id", tmp_path / "sys").remedy
    timer.write_text("1\n")
    assert machine.check_latency_timer(tmp_path / "by-id", tmp_path / "sys").status == "ok"


def test_a_small_system_a_full_disk_and_a_forbidden_port_fail(tmp_path, monkeypatch):
    with monkeypatch.context() as patched:
        patched.setattr("sys.maxsize", 2**31 - 1)
        patched.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=10**7))
        assert "64-bit" in machine.check_system().remedy
        assert machine.check_disk(tmp_path).status == "failure"
        patched.setattr(os, "access", lambda *_: False)
        assert "dialout" in machine.check_port(str(tmp_path)).remedy
