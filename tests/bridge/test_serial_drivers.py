"""The drivers against the emulators, on real pseudo-terminals."""

import os
from contextlib import closing, contextmanager
from types import SimpleNamespace

import numpy as np
import pytest

from p300_bridge.emulators.cyton import CytonEmulator
from p300_bridge.emulators.playback import Faults, Playback
from p300_bridge.emulators.unicorn import UnicornEmulator
from p300_bridge.errors import UserError
from p300_bridge.person import Person
from p300_bridge.source import SourceUnavailable
from p300_bridge.sources import make_source
from tests.bridge.reading import joined, opened, read_samples, until, why_it_ended

EMULATORS = {"cyton": CytonEmulator, "unicorn": UnicornEmulator}
BOTH = pytest.mark.parametrize("kind", EMULATORS)


def ramp():
    """Channel c of sample n is n + 1000 c microvolts."""
    return Playback(np.arange(60_000.0)[:, None] + 1000 * np.arange(8), 250, "abcdefgh")


@contextmanager
def connected(kind, emulator, channels=None):
    with emulator, closing(make_source(f"{kind}:{emulator.port}", channels)) as source:
        yield source


def assert_is_the_ramp(source):
    samples_uv, _ = joined(read_samples(source, 250))
    np.testing.assert_allclose(np.diff(samples_uv, axis=0), 1, atol=0.1)
    np.testing.assert_allclose(np.diff(samples_uv, axis=1), 1000, atol=0.1)


@BOTH
def test_a_fast_lossy_board_gives_its_samples_at_their_true_times(kind):
    emulator = EMULATORS[kind](ramp(), Faults(drift=0.01, loss=0.03, offset_uv=30_000, lump_s=0.05))
    with connected(kind, emulator) as source:
        signal = opened(source)
        chunks = read_samples(source, 750)
    samples_uv, times_s = joined(chunks)
    errors_s = times_s - emulator.host_time_s((samples_uv[:, 0] - 30_000) / 250)
    assert (signal.rate_hz, len(signal.channels)) == (250, 8)
    assert 5 < sum(chunk.lost for chunk in chunks) < 60
    np.testing.assert_allclose(np.diff(samples_uv[20:, 0]), 1 / 1.01, atol=0.1)
    assert abs(np.median(errors_s)) < 0.1  # test_clock holds it to a period, in simulated time


def test_brainflow_reads_the_same_microvolts():
    from brainflow.board_shim import BoardIds, BoardShim, BrainFlowInputParams

    faults = Faults(offset_uv=30_000)
    with connected("cyton", CytonEmulator(Person(), faults)) as source:
        opened(source)
        ours_uv = joined(read_samples(source, 300))[0][:300]
    BoardShim.disable_board_logger()
    with CytonEmulator(Person(), faults) as emulator:
        parameters = BrainFlowInputParams()
        parameters.serial_port = emulator.port
        board = BoardShim(BoardIds.CYTON_BOARD, parameters)
        board.prepare_session()
        try:
            board.start_stream()
            until(lambda: board.get_board_data_count() >= 300)
            theirs_uv = board.get_board_data()[1:9, :300].T
        finally:
            board.release_session()
    np.testing.assert_allclose(ours_uv, theirs_uv, rtol=0, atol=1e-6)
    played_uv = Person().eeg_uv(np.arange(300) / 250) + faults.offsets_uv(8)
    np.testing.assert_allclose(theirs_uv, played_uv, rtol=0, atol=0.012)


def test_a_cyton_left_streaming_in_another_mode_with_a_daisy_is_put_right():
    emulator = CytonEmulator(ramp())
    emulator.is_streaming = emulator.has_daisy = emulator.stamps_time = True
    emulator.mode = "analog"
    with connected("cyton", emulator) as source:
        opened(source)
        assert_is_the_ramp(source)
        assert read_samples(source, 1)[0].photodiode is not None
        assert emulator.received.endswith(b"b")  # and nothing since: a command would cost a packet
        source.close()
        until(lambda: not emulator.is_streaming)


def test_a_unicorn_left_streaming_is_read_and_its_low_battery_reported(caplog):
    emulator = UnicornEmulator(ramp())
    emulator.is_streaming, emulator.battery = True, 0.07
    with connected("unicorn", emulator) as source:
        assert opened(source).channels == ("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8")
        assert_is_the_ramp(source)
    assert caplog.text.count("battery is at 7%") == 1


@BOTH
def test_a_dead_battery_is_explained_and_the_board_rejoined(kind, monkeypatch):
    emulator = EMULATORS[kind](ramp())
    with connected(kind, emulator) as source:
        opened(source)
        emulator.is_on = False
        with monkeypatch.context() as impatient:
            impatient.setattr("p300_bridge.serial_link._SILENCE_S", 0.2)
            assert "No samples" in why_it_ended(source)
        with pytest.raises(SourceUnavailable, match=r"battery|charged"):
            source.open()
        emulator.is_on = True
        opened(source)
        assert_is_the_ramp(source)


def test_an_unplugged_port_is_explained_and_rejoined():
    emulator = CytonEmulator(ramp())  # test_emulate_command unplugs a Unicorn
    with connected("cyton", emulator) as source:
        opened(source)
        emulator.unplug()
        assert "has gone" in why_it_ended(source)
        with pytest.raises(SourceUnavailable, match="no port"):
            source.open()
        emulator.plug_in()
        opened(source)
        assert_is_the_ramp(source)


def test_a_port_in_use_is_left_to_its_user():
    with connected("unicorn", emulator := UnicornEmulator(ramp())) as source:
        opened(source)
        with pytest.raises(SourceUnavailable, match="Another program"):
            make_source(f"unicorn:{emulator.port}").open()
        assert_is_the_ramp(source)


def test_only_ports_with_the_dongles_usb_id_are_probed(monkeypatch):
    with UnicornEmulator(ramp()) as stranger, CytonEmulator(ramp()) as cyton:
        ports = [SimpleNamespace(device=stranger.port, vid=0x2341, pid=0x0043)]
        monkeypatch.setattr("serial.tools.list_ports.comports", lambda: ports)
        with closing(make_source("cyton")) as source:
            with pytest.raises(SourceUnavailable, match="No Cyton dongle"):
                source.open()
            ports.append(SimpleNamespace(device=cyton.port, vid=0x0403, pid=0x6015))
            assert cyton.port in opened(source).name
        assert not stranger.received


def test_an_ordinary_file_is_not_written_to(tmp_path):
    (file := tmp_path / "notes").write_text("mine")
    descriptors = len(os.listdir("/dev/fd"))  # noqa: PTH208
    with pytest.raises(SourceUnavailable, match="does not work as a serial port"):
        make_source(f"cyton:{file}").open()
    assert file.read_text() == "mine"
    assert len(os.listdir("/dev/fd")) <= descriptors  # noqa: PTH208


def test_channels_name_the_inputs_and_a_dash_leaves_one_out():
    with connected("unicorn", UnicornEmulator(ramp()), "Fz,-,Cz,-,Pz,-,-,Oz") as source:
        assert opened(source).channels == ("Fz", "Cz", "Pz", "Oz")
        samples_uv, _ = joined(read_samples(source, 1))
    np.testing.assert_allclose(samples_uv[0] - samples_uv[0, 0], [0, 2000, 4000, 7000], atol=0.1)


@pytest.mark.parametrize(
    ("spec", "channels", "message"),
    [
        ("muse", None, r"cyton\[:PORT\], unicorn:PORT, lsl"),
        ("unicorn", None, "needs its port"),
        ("cyton", "Fz,Cz", "2 names"),
        ("cyton", "a,b,c,d,e,f,g,A", "name of its own"),
    ],
)
def test_a_mistaken_source_is_refused(spec, channels, message):
    with pytest.raises(UserError, match=message):
        make_source(spec, channels)


def test_impedance_is_measured_through_loss_and_the_settings_are_restored():
    emulator = CytonEmulator(Person(), Faults(loss=0.02, offset_uv=30_000))
    emulator.impedances_ohm[[0, 7]] = 8e3, 2e6
    with connected("cyton", emulator, "Fz,-,-,-,-,-,-,PO8") as source:
        measured = dict(source.impedances_ohm())
    assert measured == {"Fz": pytest.approx(8e3, abs=500), "PO8": pytest.approx(2e6, rel=0.01)}
    assert b"x8000100Xz801Zbsz800Zx8060110X" in emulator.received


@pytest.mark.parametrize("rate_hz", [125, 256, 2048])
def test_a_recording_is_resampled_without_delay_ripple_or_aliasing(rate_hz):
    def eeg_uv(times_s):
        return 30_000 + 20 * np.sin(2 * np.pi * 11 * times_s)[:, None]

    recorded_s = np.arange(4 * rate_hz) / rate_hz
    too_high_uv = 20 * np.sin(2 * np.pi * 240 * recorded_s)[:, None] * (rate_hz > 500)
    playback = Playback(eeg_uv(recorded_s) + too_high_uv, rate_hz, ["Cz"])
    playback.limit_band(251.5)
    times_s = np.arange(100, 900) / 251.5
    np.testing.assert_allclose(playback.eeg_uv(times_s), eeg_uv(times_s), rtol=0, atol=0.02)
