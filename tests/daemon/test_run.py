"""The command itself, behind real LSL on loopback and an emulated Cyton."""

import json
import os
import re
import resource
import shutil
import socket
import sys
from dataclasses import replace

import mne
import numpy as np
import pytest

from p300_bridge.emulators.cyton import CytonEmulator
from p300_bridge.emulators.lsl import LslEmulator
from p300_bridge.emulators.playback import Faults
from p300_runtime.bench.process import memory_mb_of
from p300_runtime.bench.workload import BUILT_IN_MODEL
from p300_runtime.events import SELECTION_KINDS, Event
from p300_runtime.model import load_model
from p300_runtime.recording import read_recording
from p300_runtime.replay import replay
from tests.command import P300EDGE, p300edge
from tests.daemon.playing import Daemon, lsl_amplifier, markers_of, playback, typed, unique_name, wait_for


@pytest.fixture(scope="module")
def water(data, tmp_path_factory):
    """A model of a real person, fitted at 256 Hz, and their later run."""
    path = tmp_path_factory.mktemp("water") / "me.p300"
    p300edge("calibrate", data / "sittings/guger-8/calibration_eeg.bdf", "-o", path)
    return path, read_recording(data / "sittings/guger-8/test_eeg.bdf")


def shortened(recording, seconds):
    """Only the first seconds of each selection, for a test that must run in real time."""
    pieces, events, rate_hz = [], [], recording.rate_hz
    for start in (event for event in recording.events if event.kind in SELECTION_KINDS):
        first = round((start.onset_s - 1) * rate_hz)
        moved_s = (sum(map(len, pieces)) - first) / rate_hz
        piece = recording.samples_uv[first : first + round((seconds + 1.7) * rate_hz)]
        pieces.append(piece - piece[0] + pieces[-1][-1] if pieces else piece)
        kept = [event for event in recording.events if 0 <= event.onset_s - start.onset_s < seconds]
        events += [replace(event, onset_s=event.onset_s + moved_s) for event in kept]
    return replace(recording, samples_uv=np.concatenate(pieces), events=tuple(events))


def test_real_eeg_over_lsl_spells_what_replay_spells_with_the_channels_in_any_order(water, tmp_path):
    model, test = water
    shuffled = replace(test, samples_uv=test.samples_uv[:][:, ::-1], channels=test.channels[::-1])
    with lsl_amplifier(shuffled, 15) as flags, Daemon(tmp_path, *flags, "--model", model, "--json") as daemon:
        daemon.wait_for(lambda: len(daemon.typed) == 5)
        daemon.stop()
    assert daemon.typed == typed(replay(load_model(model), test, language=True).selections) == "WATER"
    assert len(daemon.said("ready")) == 1


def test_a_faulty_cyton_spells_water_and_its_recording_replays_the_same(water, tmp_path):
    model, test = water
    test, name = shortened(test, 5), unique_name()
    faults = Faults(drift=0.006, offset_uv=30_000, loss=0.01)
    with CytonEmulator(playback(test), faults, markers=markers_of(test), marker_name=name) as cyton:
        flags = "--source", f"cyton:{cyton.port}", "--markers", f"lsl:{name}", "--model", model
        with Daemon(tmp_path, *flags, "--no-lm", "--json") as daemon:
            daemon.wait_for(lambda: len(daemon.typed) == 5 or cyton.finished.is_set())
            daemon.stop()
    assert daemon.typed == "WATER"
    assert daemon.log.count("matched by order") == 1
    assert daemon.said("stopped")[0]["lost"] > 20
    again = json.loads(p300edge("replay", model, *daemon.recordings, "--no-lm", "--json").stdout)
    assert [selection["symbol"] for selection in again["selections"]] == list("WATER")


def test_spelling_loads_no_training_library_contacts_no_host_and_logs_no_text(hello, tmp_path):
    if not shutil.which("strace"):
        pytest.skip("needs strace")
    calls, pid = tmp_path / "calls", tmp_path / "pid"
    command = ["strace", "-f", "--seccomp-bpf", "-e", "trace=connect,sendto,sendmsg,openat", "-o", calls]
    command += ["sh", "-c", 'echo $$ > "$0"; exec "$@"', pid, *P300EDGE]
    environment = {name: value for name, value in os.environ.items() if name != "ORT_DISABLE_TELEMETRY"}
    with (
        lsl_amplifier(hello) as flags,
        Daemon(tmp_path, *flags, "--model", BUILT_IN_MODEL, command=command, env=environment) as daemon,
    ):
        try:
            daemon.wait_for(lambda: any(path.stat().st_size > 350_000 for path in daemon.recordings))
        finally:
            os.kill(int(pid.read_text()), 15)
        assert daemon.process.wait(60) == 0
    traced = calls.read_text()
    assert set(re.findall(r'(?:inet_addr\(|AF_INET6, )"(.*?)"', traced)) == {"127.0.0.1"}
    packages = set(re.findall(r"-packages/(\w+)/", traced))
    assert "onnxruntime" in packages and not packages & {"torch", "onnx", "scipy", "sklearn", "mne"}
    assert (
        len(typed(replay(load_model(BUILT_IN_MODEL), read_recording(daemon.recordings[0])).selections)) >= 3
    )
    assert not re.search(r"\b[HELO]\b|HEL", daemon.log + (tmp_path / "out").read_text())


def test_spelling_over_lsl_takes_at_most_100_mb(hello, tmp_path):
    with (
        lsl_amplifier(hello) as flags,
        Daemon(tmp_path, *flags, "--model", BUILT_IN_MODEL, "--json") as daemon,
    ):
        daemon.wait_for(lambda: len(daemon.typed) >= 3)
        assert memory_mb_of(daemon.process.pid, "VmHWM") <= 100


def test_it_waits_for_its_amplifier_and_carries_on_when_that_returns(hello, model_file, tmp_path):
    name = unique_name()
    flags = "--source", f"lsl:{name}", "--markers", f"lsl:{name}-markers", "--model", model_file, "--json"
    second_s = [event.onset_s for event in hello.events if event.kind == "cue"][1]
    cut_short = replace(
        hello,
        samples_uv=hello.samples_uv[: int((second_s + 0.4) * 250)],
        events=tuple(event for event in hello.events if event.onset_s < second_s + 0.4),
    )
    with Daemon(tmp_path, *flags) as daemon:
        daemon.wait_for(lambda: "No LSL EEG stream" in daemon.log)
        assert not daemon.said("ready")
        with LslEmulator(playback(cut_short), name=name, markers=markers_of(cut_short), speed=10):
            daemon.wait_for(lambda: daemon.said("abandoned"))
        daemon.wait_for(lambda: re.search("marker stream .* has vanished", daemon.log))
        with LslEmulator(playback(hello), name=name, markers=markers_of(hello), speed=15):
            daemon.wait_for(lambda: len(daemon.typed) == 6)
        daemon.stop()
    assert daemon.typed == "HHELLO"
    assert daemon.said("interrupted") and len(daemon.said("ready")) == 1


def test_after_kill_9_the_files_open_and_lack_under_two_seconds(hello, model_file, tmp_path):
    played = replace(hello, samples_uv=hello.samples_uv[:5100], events=hello.events[:80])
    # Ends as the last sample passes, so that we know that the daemon has had them all.
    played = replace(played, events=(*played.events, Event(19.7, "idle"), Event(20.39, "idle")))
    with lsl_amplifier(played) as flags, Daemon(tmp_path, *flags, "--model", model_file, "--json") as daemon:
        daemon.wait_for(lambda: daemon.said("undecided"))
        wait_for(lambda: daemon.recordings and daemon.recordings[0].stat().st_size > 18.5 * 6000)
    (path,) = daemon.recordings
    stored, raw = read_recording(path), mne.io.read_raw_bdf(path, verbose="error")
    assert raw.n_times == len(stored.samples_uv) > 5100 - 500
    assert np.abs(stored.samples_uv[:] - played.samples_uv[: raw.n_times]).max() < 0.07
    assert typed(replay(load_model(model_file), stored).selections) == "HE"


def test_a_full_disk_stops_the_recording_and_not_the_speller(hello, model_file, tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    with (
        lsl_amplifier(hello) as flags,
        Daemon(tmp_path, *flags, "--model", model_file, "--json", preexec_fn=limit) as daemon,
    ):
        daemon.wait_for(lambda: len(daemon.typed) == 5)
        daemon.stop()
    assert daemon.typed == "HELLO"
    assert "disk is full" in daemon.said("warning")[0]["message"]
    assert read_recording(daemon.recordings[0]).duration_s == pytest.approx(16, abs=1.5)


def test_stalled_and_closed_pipes_hold_nothing_up_and_systemd_is_told(hello, model_file, tmp_path):
    (unread, stalled), (gone, closed) = os.pipe(), os.pipe()
    os.set_blocking(stalled, False)
    os.write(stalled, bytes(1 << 20))
    os.set_blocking(stalled, True)
    os.close(gone)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd, lsl_amplifier(hello, 20) as flags:
        systemd.bind(f"\0{(address := unique_name())}")
        systemd.settimeout(90)
        environment = os.environ | {"NOTIFY_SOCKET": f"@{address}", "WATCHDOG_USEC": "3000000"}
        with Daemon(
            tmp_path, *flags, "--model", model_file, "--json", stdout=stalled, stderr=closed, env=environment
        ) as daemon:
            assert [systemd.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
            daemon.wait_for(lambda: any(path.stat().st_size > 400_000 for path in daemon.recordings))
            daemon.stop()
    for descriptor in (unread, stalled, closed):
        os.close(descriptor)


def test_a_model_for_other_channels_gets_one_message_and_status_2(hello, model_file, tmp_path):
    unicorn = replace(hello, channels=("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8"))
    with lsl_amplifier(unicorn) as flags, Daemon(tmp_path, *flags, "--model", model_file) as daemon:
        assert daemon.process.wait(90) == 2
    assert daemon.log.count("Needed but missing: P3, P4") == 1


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        (["--source", "muse"], "is not a source"),
        (["--model", sys.executable], "model"),
        (["--markers", "udp"], "not a marker stream"),
    ],
)
def test_a_mistake_in_the_flags_is_refused(tmp_path, flags, named):
    with Daemon(tmp_path, "--source", f"cyton:{tmp_path}/nothing", *flags) as daemon:
        assert daemon.process.wait(90) == 2
    assert named in daemon.log
