"""Real LSL on loopback."""

import os
import subprocess
import sys
import time
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pylsl
import pytest

from p300_bridge.emulators.lsl import LslEmulator
from p300_bridge.emulators.playback import Playback
from p300_bridge.lsl.markers import MarkerInlet, TextOutlet, make_marker_inlet
from p300_bridge.person import Person
from p300_bridge.source import SourceUnavailable
from p300_bridge.sources import make_source
from tests.bridge.reading import (
    joined,
    opened,
    read_markers,
    read_samples,
    unique_name,
    until,
    why_it_ended,
)


@pytest.fixture
def name(monkeypatch):
    """A name for this test's streams. It sees only those that begin so, since others run beside it."""
    prefix = unique_name()
    resolve = pylsl.resolve_streams
    monkeypatch.setattr(
        pylsl, "resolve_streams", lambda wait: [info for info in resolve(wait) if prefix in info.name()]
    )
    return prefix


def outlet(name, kind="EEG", channels=((),) * 2, rate_hz=250, format="float32"):
    info = pylsl.StreamInfo(name, kind, len(channels), rate_hz, format, name)
    described = info.desc().append_child("channels")
    for fields in filter(None, channels):
        channel = described.append_child("channel")
        for field, value in zip(("label", "unit", "type"), fields, strict=False):
            channel.append_child_value(field, value)
    return pylsl.StreamOutlet(info)


def through(sender, name, values, start_s=None):
    with closing(make_source(f"lsl:{name}")) as source:
        signal = opened(source)
        until(sender.have_consumers)
        start_s = pylsl.local_clock() if start_s is None else start_s
        sender.push_chunk(values.tolist(), list(start_s + np.arange(len(values)) / 250))
        return SimpleNamespace(signal=signal, samples_uv=joined(read_samples(source, len(values)))[0])


def test_units_are_converted_and_other_channels_dropped(name):
    channels = [
        ("Fz", "V"),
        ("AccX", "g", "EEG"),
        ("Cz", "millivolts"),
        ("Pz-Ref", "µV"),
        ("X1", "uV", "EOG"),
        ("Oz", "-6"),
        ("HardwareMarker",),
    ]
    got = through(outlet(name, channels=channels), name, np.full((5, 7), 2.0))
    assert got.signal.channels == ("Fz", "Cz", "Pz-Ref", "Oz")
    assert got.samples_uv[0].tolist() == [2e6, 2e3, 2, 2]


@pytest.mark.parametrize("format", ["double64", "int32", "int16", "int8"])
def test_any_number_format_is_read_without_metadata(name, format):
    values = np.arange(-10, 10).reshape(10, 2)
    got = through(outlet(name, format=format), name, values)
    assert got.signal.channels == ("EEG1", "EEG2")
    np.testing.assert_array_equal(got.samples_uv, values)


def test_a_unicorns_unlabelled_stream_is_found_and_only_its_eeg_is_kept(name):
    sender = outlet(f"UN-2021.05.36-{name}", "Data", [()] * 17)
    with closing(make_source("lsl")) as source:
        assert opened(source).channels == ("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8")
        sender.push_chunk(
            np.arange(85).reshape(5, 17).tolist(), list(pylsl.local_clock() + np.arange(5) / 250)
        )
        assert joined(read_samples(source, 5))[0][0].tolist() == list(range(8))


def test_volts_without_a_unit_are_noticed(name, caplog):
    samples_uv = Person().eeg_uv(np.arange(250) / 250)[:, :2]
    np.testing.assert_allclose(
        through(outlet(name), name, samples_uv / 1e6).samples_uv, samples_uv, atol=1e-3
    )
    assert "taken as volts" in caplog.text


def test_a_channel_of_nan_is_held_flat(name):
    values = np.array([[1, 2], [np.nan, 3], [np.inf, 4], [5, 6]])
    assert through(outlet(name), name, values).samples_uv[:, 0].tolist() == [1, 1, 1, 5]


@pytest.mark.parametrize("kind", ["eeg", "signal"])
def test_the_type_is_matched_loosely(name, kind):
    senders = [outlet(f"{name}-motion", "Accelerometer"), outlet(f"{name}-cap", kind)]
    with closing(make_source("lsl")) as source:
        assert senders[1].get_info().name() in opened(source).name


def test_what_was_found_is_listed_and_two_heads_are_never_guessed_between(name):
    senders = [outlet(f"{name}-motion", "Accelerometer")]

    def refusal():
        with pytest.raises(SourceUnavailable) as problem:
            make_source("lsl").open()
        return str(problem.value)

    until(lambda: f"'{name}-motion' (type 'Accelerometer', 2 channels, 250 Hz)" in refusal())
    senders += [outlet(f"{name}-ann"), outlet(f"{name}-bob")]
    assert "Several" in refusal()


def test_markers_stay_on_their_samples_far_ahead_of_the_clock(name):
    samples_uv = Person().eeg_uv(np.arange(60 * 256) / 256)
    rows = [0, 1, 777, len(samples_uv) - 1]
    markers = [(row / 256, f"flash {row}") for row in rows]
    with (
        LslEmulator(Playback(samples_uv, 256, Person.channels), name=name, markers=markers, speed=50),
        closing(make_source("lsl")) as source,
        closing(make_marker_inlet("lsl")) as inlet,
    ):
        opened(source)
        assert opened(inlet).type == "Markers"
        got_uv, times_s = joined(read_samples(source, len(samples_uv)))
        assert read_markers(inlet, 4) == [(pytest.approx(times_s[r], abs=1e-9), f"flash {r}") for r in rows]
    np.testing.assert_array_equal(got_uv, samples_uv)


@pytest.mark.parametrize("markers_share_it", [True, False])
def test_markers_line_up_with_eeg_on_another_clock(name, markers_share_it, caplog):
    eeg, presenter = outlet(name), outlet(f"{name}-codes", "Markers", [()], 0, "int32")
    with closing(make_source("lsl")) as source, closing(MarkerInlet()) as inlet:
        opened(source)
        opened(inlet)
        eeg.push_chunk(np.arange(100).reshape(50, 2).tolist(), list(1.8e9 + np.arange(50) / 250))
        _, times_s = joined(read_samples(source, 50))
        stamp_s = 1.8e9 + 0.1 if markers_share_it else times_s[25]
        presenter.push_sample([33025], stamp_s)
        assert read_markers(inlet, 1) == [(pytest.approx(times_s[25], abs=1e-5), "33025")]
    assert "another clock" in caplog.text


def test_markers_alone_on_another_clock_are_timed_by_arrival(name, caplog):
    presenter = outlet(name, "Markers", [()], 0, "string")
    with closing(MarkerInlet(name.upper())) as inlet:
        opened(inlet)
        before_s = time.monotonic()
        presenter.push_sample(["free"], 1.8e9)
        assert before_s <= read_markers(inlet, 1)[0][0] <= time.monotonic()
    assert "timed by their arrival" in caplog.text


def test_streams_from_another_computer_get_their_clock_corrected(name, monkeypatch):
    monkeypatch.setattr("socket.gethostname", lambda: "elsewhere")
    monkeypatch.setattr(pylsl.StreamInlet, "time_correction", lambda *_: 700.0)
    eeg, presenter = outlet(name), outlet(f"{name}-codes", "Markers", [()], 0, "string")
    with closing(make_source("lsl")) as source, closing(MarkerInlet()) as inlet:
        opened(source)
        opened(inlet)
        true_s = time.monotonic() + np.arange(50) / 250
        eeg.push_chunk(np.arange(100).reshape(50, 2).tolist(), list(true_s - 700))
        presenter.push_sample(["free"], true_s[7] - 700)
        np.testing.assert_allclose(joined(read_samples(source, 50))[1], true_s, rtol=0, atol=1e-4)
        assert read_markers(inlet, 1) == [(pytest.approx(true_s[7], abs=1e-4), "free")]
        monkeypatch.setattr("p300_bridge.lsl.markers._QUIET_S", 0.1)
        monkeypatch.setattr(pylsl, "resolve_byprop", lambda *_: [])  # as if its cable were pulled
        assert "vanished" in why_it_ended(inlet)


def test_a_trigger_line_gives_one_marker_per_pulse(name):
    line = outlet(name, "Trigger", [()], 250, "float32")
    with closing(MarkerInlet()) as inlet:
        opened(inlet)
        line.push_chunk([[code] for code in (0, 0, 1, 1, 1, 0, 1, 2, 2, 0, 9)])
        assert [text for _, text in read_markers(inlet, 4)] == ["1", "1", "2", "9"]


def test_a_vanished_stream_is_noticed_and_rejoined(name):
    with LslEmulator(Person(), name=name) as emulator, closing(make_source("lsl")) as source:
        opened(source)
        read_samples(source, 10)
        emulator.unplug()
        assert name in why_it_ended(source)
        emulator.plug_in()
        opened(source)
        samples_uv, times_s = joined(read_samples(source, 10))
    np.testing.assert_allclose(samples_uv, Person().eeg_uv(emulator.eeg_time_s(times_s)), atol=1e-3)


def test_our_own_output_and_predictions_are_not_taken_for_a_presenter(name):
    ours = TextOutlet(f"{name}-typed")
    replies = outlet(f"{name}-replies", "BCI_Essentials_Predictions", [()], 0, "string")
    with pytest.raises(SourceUnavailable, match="No LSL marker stream"):
        MarkerInlet().open()
    presenter = TextOutlet(f"{name}-unity", "BCI_Essentials_Markers", presents=True)
    with closing(MarkerInlet()) as inlet:
        assert opened(inlet).name == f"{name}-unity"
        presenter.push("flash Ä B", 12.5 + (now_s := time.monotonic()))
        assert read_markers(inlet, 1) == [(pytest.approx(now_s + 12.5, abs=1e-4), "flash Ä B")]
        presenter.close()
        assert "vanished" in why_it_ended(inlet)
    assert not ours.has_listener
    assert not replies.have_consumers()


def test_a_missing_liblsl_is_one_message_and_spares_serial_use(tmp_path):
    (tmp_path / "pylsl.py").write_text("raise RuntimeError('LSL binary library file was not found.')")
    program = "from p300_bridge.sources import make_source as m; m('cyton'); print('serial'); m('lsl')"
    environment = {**os.environ, "PYTHONPATH": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, env=environment)
    assert done.stdout == "serial\n"
    assert "UserError: LSL needs the liblsl library" in done.stderr.splitlines()[-1]
