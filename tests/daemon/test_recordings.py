import shutil
import stat
import time
from dataclasses import replace

import mne
import numpy as np
import pytest

from p300_bridge.errors import UserError
from p300_runtime.calibration import calibrate
from p300_runtime.daemon.live import Live
from p300_runtime.recording import events_path, read_recording
from p300_runtime.replay import replay
from p300_runtime.simulation import simulated_recording
from tests.daemon.playing import Player, on_a_loop, typed


@pytest.mark.parametrize("rate_hz", [125, 256, 250.55, 2048])
@on_a_loop
async def test_mne_reads_what_was_played(tmp_path, rate_hz):
    recording = simulated_recording("A", repetitions=1, rate_hz=rate_hz)
    async with Live(tmp_path / "kept") as live:
        await Player(live, recording, chunk=100).play()
    (path,) = tmp_path.glob("kept/*.bdf")
    raw = mne.io.read_raw_bdf(path, verbose="error")
    assert raw.ch_names == list(recording.channels)
    assert raw.info["sfreq"] == pytest.approx(rate_hz, rel=1e-7)
    assert np.abs(raw.get_data().T[: len(recording.samples_uv)] * 1e6 - recording.samples_uv).max() < 0.07
    assert b"p300edge=1" in path.read_bytes()[:256]
    assert [stat.S_IMODE(p.stat().st_mode) for p in (path, events_path(path), path.parent)] == [
        0o600,
        0o600,
        0o700,
    ]


@on_a_loop
async def test_a_calibration_has_a_file_of_its_own_that_can_be_fitted(tmp_path, hello):
    copying = simulated_recording("THE QUICK", strength=4)
    async with Live(tmp_path) as live:
        player = Player(live, copying, chunk=100)
        await player.play(1.5)
        live.recordings.begin()
        await player.play(60)
        assert read_recording(await live.recordings.so_far()).duration_s == pytest.approx(58.5, abs=0.51)
        live.lost("The port has gone.")
        player.skip(2)
        player.connect()
        await player.play()
        path = await live.recordings.end()
        assert [one.kind for one in await live.recordings.stored()] == ["spelling", "calibration"]
    assert typed(replay(calibrate([read_recording(path)]), hello).selections) == "HELLO"


@on_a_loop
async def test_a_calibration_without_samples_is_refused(tmp_path):
    async with Live(tmp_path) as live:
        live.recordings.begin()
        with pytest.raises(UserError, match="no samples came"):
            await live.recordings.end()


@on_a_loop
async def test_the_budget_takes_the_oldest_whatever_the_clock_says(model, tmp_path, monkeypatch):
    dates = (f"{year}0101T000000" for year in range(2100, 1970, -1))
    monkeypatch.setattr(time, "strftime", lambda *_: next(dates))
    text = "HELLO_WORLD_HELLO"
    (tmp_path / "mine_eeg.bdf").write_bytes(bytes(1_000_000))
    async with Live(tmp_path, budget_bytes=500_000) as live:
        live.set_model(model)
        live.recordings.begin()
        player = Player(live, simulated_recording(text, seed=2, repetitions=6, strength=4), chunk=50)
        await player.play(14.8)
        await player.play(15.0)
        live.lost("")  # or the end would wait for samples
        calibration = await live.recordings.end()
        player.connect()
        await player.play()
    first, *rest = kept = sorted(tmp_path.glob("0*.bdf"))
    assert player.typed == text
    assert first == calibration and (tmp_path / "mine_eeg.bdf").exists()
    numbers = [int(path.name[:6]) for path in rest]
    assert numbers[0] > 3 and numbers == list(range(numbers[0], numbers[0] + len(rest)))
    assert 250_000 < sum(path.stat().st_size for path in rest) < 530_000
    assert len(list(tmp_path.glob("*.tsv"))) == len(kept)
    replays = [replay(model, read_recording(path)) for path in rest]
    scores = [score for one in replays for score in one.scores]
    assert scores == player.scores[-len(scores) :] and None not in scores
    assert text.endswith("".join(typed(one.selections) for one in replays))


@on_a_loop
async def test_recording_can_be_switched_off_and_erased(model, hello, tmp_path):
    async with Live(tmp_path) as live:
        live.set_model(model)
        player = Player(live, hello)
        await player.play(15)
        live.recordings.record_use(False)
        await player.play(30)
        (only,) = await live.recordings.stored()
        assert read_recording(only.path).duration_s == 15
        live.recordings.record_use(True)
        await player.play(50)
        await live.recordings.erase(only.number)
        assert [one.number for one in await live.recordings.stored()] == [2]
        await live.recordings.erase()
        assert not list(tmp_path.iterdir())
        await player.play()
        assert len(await live.recordings.stored()) == 1
    assert player.typed == "HELLO"


@on_a_loop
async def test_recording_leaves_room_on_the_disk_and_resumes(model, hello, tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)
    async with Live(tmp_path) as live:
        live.set_model(model)
        player = Player(live, hello)
        with monkeypatch.context() as patch:
            patch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=20_000_000))
            await player.play(25)
            assert "disk is full" in live.status.recording_warning
            assert not await live.recordings.stored()
        await player.play()
    assert player.typed == "HELLO"
    assert live.status.recording_warning is None and len(list(tmp_path.glob("*.bdf"))) == 1


@on_a_loop
async def test_wild_numbers_and_odd_names_break_nothing(hello, tmp_path):
    samples_uv = hello.samples_uv[:2500].copy()
    samples_uv[:, 0], samples_uv[:, 1], samples_uv[500:, 2] = 0, 1e300, -1e38
    names = ("Ünï", "a\tb", *hello.channels[2:])
    async with Live(tmp_path) as live:
        await Player(live, replace(hello, samples_uv=samples_uv, channels=names)).play()
    stored = np.concatenate([read_recording(path).samples_uv[:] for path in sorted(tmp_path.glob("*.bdf"))])
    assert np.abs(stored[:, 3:] - samples_uv[:, 3:]).max() < 0.07
