import subprocess
from contextlib import closing, contextmanager

import numpy as np
import pytest

from p300_bridge.lsl.markers import MarkerInlet
from p300_bridge.person import Person
from p300_bridge.sources import make_source
from p300_runtime.recording import write_recording
from p300_runtime.simulation import simulated_recording
from tests.bridge.reading import joined, opened, read_markers, read_samples, unique_name, why_it_ended
from tests.command import P300EDGE, refusal


@contextmanager
def emulating(*arguments):
    command = [*P300EDGE, "emulate", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process, process.stdout.readline().strip()
        finally:
            process.terminate()


@pytest.fixture
def played(tmp_path):
    recording = simulated_recording("A", repetitions=1, rate_hz=256, pause_s=0.0)
    write_recording(recording, tmp_path / "a_eeg.bdf")
    return recording, tmp_path / "a_eeg.bdf"


def test_lsl_plays_every_sample_and_event_and_then_ends(played):
    recording, path = played
    with (
        emulating("lsl", path, "--name", unique_name(), "--speed", 4) as (process, name),
        closing(make_source(f"lsl:{name}")) as source,
        closing(MarkerInlet(f"{name}-markers")) as inlet,
    ):
        assert opened(source).channels == recording.channels
        opened(inlet)
        markers = read_markers(inlet, len(recording.events))
        samples_uv, times_s = joined(read_samples(source, len(recording.samples_uv)))
        assert process.wait(60) == 0
    np.testing.assert_allclose(samples_uv, recording.samples_uv, atol=0.05)
    expected = [(pytest.approx(times_s[0] + e.onset_s, abs=1e-5), e.marker) for e in recording.events]
    assert markers == expected


def test_a_cyton_plays_a_256_hz_file_in_step_with_its_markers(played):
    recording, path = played
    name = unique_name()
    with (
        emulating("cyton", path, "--markers", "--name", name, "--drift", 0.6, "--offset", 30) as (_, port),
        closing(make_source(f"cyton:{port}")) as source,
        closing(MarkerInlet(f"{name}-markers")) as inlet,
    ):
        opened(source)
        chunks = read_samples(source, 1)
        opened(inlet)
        (start_s, first), *_ = read_markers(inlet, 1)
        while chunks[-1].times_s[-1] < start_s + 3.5:
            chunks += read_samples(source, 1)
    samples_uv, times_s = joined(chunks)
    lags_s = np.arange(-0.1, 0.1, 0.001)
    heard = [
        np.interp(start_s + lag_s + np.arange(512, 768) / 256, times_s, samples_uv[:, 3]) for lag_s in lags_s
    ]
    assert first == "cue A"
    assert not any(chunk.after_gap for chunk in chunks)
    assert max(np.corrcoef(pz, recording.samples_uv[512:768, 3])[0, 1] for pz in heard) > 0.9


def test_the_simulated_person_is_labelled_and_returns_on_the_same_link(tmp_path):
    link = tmp_path / "unicorn"
    with (
        emulating("unicorn", "--link", link, "--unplug", "1.5:0.5") as (process, port),
        closing(make_source(f"unicorn:{link}")) as source,
    ):
        opened(source)
        assert "has gone" in why_it_ended(source)
        opened(source)
        assert 3 < joined(read_samples(source, 250))[0][:, 3].std() < 30
        process.terminate()
        assert Person.name in process.stderr.read()
        assert (process.wait(60), port) == (0, str(link))
    assert not link.is_symlink()


def test_mistakes_are_refused_and_no_file_gives_way_to_the_link(tmp_path):
    (tmp_path / "notes").write_text("mine")
    assert "exists already" in refusal("emulate", "cyton", "--link", tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == "mine"
    assert "20:5" in refusal("emulate", "cyton", "--unplug", "soon")
    assert "--speed" in refusal("emulate", "cyton", "--speed", 2)
    assert "missing.bdf" in refusal("emulate", "lsl", tmp_path / "missing.bdf")
