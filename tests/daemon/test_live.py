import asyncio
from dataclasses import replace

import numpy as np
import pytest

from p300_bridge.emulators.cyton import CytonEmulator
from p300_bridge.errors import UserError
from p300_bridge.person import Person
from p300_runtime.calibration import calibrate
from p300_runtime.calibration.expectation import auc
from p300_runtime.daemon.live import Live
from p300_runtime.daemon.report import Reporter
from p300_runtime.daemon.status import Interruption, PhotodiodeEdge
from p300_runtime.decoder import Odds
from p300_runtime.events import SELECTION_KINDS, Event, flash_labels
from p300_runtime.odds import usual_odds
from p300_runtime.pipeline import ScoredFlash
from p300_runtime.recording import read_recording
from p300_runtime.replay import replay
from p300_runtime.selection import Selection
from tests.daemon.playing import Player, on_a_loop, typed


async def play(folder, model, recording, **options):
    async with Live(folder) as live:
        live.set_model(model)
        player = Player(live, recording, **options)
        await player.play()
    return player


def recorded(folder):
    (path,) = folder.glob("*.bdf")
    return read_recording(path)


def decisions(selections):
    return [(one.symbol, one.decided_at_s, one.posterior) for one in selections if one.symbol]


def starts_s(recording):
    return [event.onset_s for event in recording.events if event.kind in SELECTION_KINDS]


@pytest.mark.parametrize(("chunk", "drift", "early_s"), [(7, 0, 0), (33, 0.01, 0.3), (700, -0.006, 5)])
@on_a_loop
async def test_a_replay_of_the_recording_gives_the_same_bits(model, hello, tmp_path, chunk, drift, early_s):
    shifted = [replace(event, onset_s=event.onset_s + 0.00137) for event in hello.events]
    recording = replace(hello, events=tuple(shifted))
    player = await play(tmp_path, model, recording, chunk=chunk, drift=drift, late_s=-early_s)
    again = replay(model, recorded(tmp_path))
    assert player.typed == "HELLO"
    assert player.scores == again.scores
    assert decisions(player.of(Selection)) == decisions(again.selections)
    assert again.onsets_s == pytest.approx([e.onset_s for e in shifted if e.kind == "flash"], abs=2e-6)


@on_a_loop
async def test_a_replay_meets_the_language_prior_that_was_used(model, hello, tmp_path):
    odds = usual_odds(model.symbols, language=True)
    async with Live(tmp_path) as live:
        live.set_model(model)
        player = Player(
            live, hello, chunk=5000, mark=lambda e: live.mark(e, odds if e.kind != "flash" else None)
        )
        await player.play()
    assert decisions(player.of(Selection)) == decisions(replay(model, recorded(tmp_path), True).selections)
    assert [one.decided_at_s for one in player.of(Selection)] == pytest.approx(
        [one.decided_at_s for one in replay(model, hello, True).selections[:5]]
    )


@pytest.mark.parametrize("late_s", [0.5, 1.9])
@on_a_loop
async def test_late_markers_spell_the_same(model, hello, tmp_path, late_s):
    player = await play(tmp_path, model, hello, late_s=late_s)
    assert player.typed == "HELLO"
    again = replay(model, recorded(tmp_path)).scores
    assert player.scores == again[: len(player.scores)] and len(player.scores) > 300


@on_a_loop
async def test_markers_on_another_clock_are_named(model, hello, tmp_path, caplog):
    async with Live(tmp_path) as live:
        live.set_model(model)
        player = Player(live, hello, mark=lambda e: live.mark(replace(e, onset_s=e.onset_s - 90)))
        await player.play()
    assert player.typed == ""
    assert caplog.text.count("different clocks") == 1


@on_a_loop
async def test_offsets_and_transients_of_a_volt_and_unequal_gains_are_kept(model, hello, tmp_path):
    gains = np.array([0.05, 1, 1, 1, 1, 1, 1, 2000])
    samples_uv = hello.samples_uv * gains + 1e6 * np.array([0, 1, -1, 3, 0, 0, 0, 1])
    samples_uv[3000:3020, 2] += 1e6
    model = replace(model, scale_uv=model.scale_uv * gains)
    player = await play(tmp_path, model, replace(hello, samples_uv=samples_uv))
    stored = recorded(tmp_path)
    assert (np.abs(stored.samples_uv[:] - samples_uv).max(axis=0) < 0.1 * np.maximum(gains, 0.5)).all()
    assert player.typed == "HELLO"
    assert player.scores == replay(model, stored).scores


@on_a_loop
async def test_real_channels_whose_gains_differ_40000_fold_score_as_from_the_file(data, tmp_path):
    sitting = data / "sittings/guger-4"
    model, test = (
        calibrate([read_recording(sitting / "calibration_eeg.bdf")]),
        read_recording(sitting / "test_eeg.bdf"),
    )
    player, direct = await play(tmp_path, model, test, chunk=64), replay(model, test)
    known = [
        (a or 0, b or 0, y)
        for a, b, y in zip(player.scores, direct.scores, flash_labels(test.events), strict=True)
        if y is not None
    ]
    live_scores, file_scores, labels = map(np.array, zip(*known, strict=True))
    assert auc(live_scores, labels) == pytest.approx(auc(file_scores, labels), abs=0.002)
    assert player.typed == typed(direct.selections)


@on_a_loop
async def test_a_channel_that_leaves_its_range_gets_a_new_one(model, hello, tmp_path):
    samples_uv = hello.samples_uv.copy()
    samples_uv[2000:, 4] += 5e6
    await play(tmp_path, model, replace(hello, samples_uv=samples_uv))
    last = read_recording(max(tmp_path.glob("*.bdf"))).samples_uv[:]
    assert len(last) > 10_000
    assert np.abs(last - samples_uv[-len(last) :]).max() < 0.1


@pytest.mark.parametrize("disconnects", [False, True])
@on_a_loop
async def test_a_break_abandons_that_selection_alone(model, hello, tmp_path, disconnects):
    async with Live(tmp_path) as live:
        live.set_model(model)
        player = Player(live, hello)
        await player.play(starts_s(hello)[1] + 0.5)
        if disconnects:
            live.lost("The port has gone.")
            await asyncio.sleep(0)
            assert player.of(Selection)[-1].abandoned and not live.status.connected
        player.skip(3)
        if disconnects:
            player.connect()
        await player.play()
    assert player.typed == "HLLO" == typed(replay(model, recorded(tmp_path)).selections)
    assert len(player.of(Interruption)) == live.status.interruptions == 1
    assert len(player.scores) == 360
    assert [event.kind for event in recorded(tmp_path).events].count("boundary") == 1


@on_a_loop
async def test_a_selection_can_be_abandoned_or_closed(model, hello, tmp_path):
    marks = []
    async with Live(tmp_path) as live:
        live.set_model(model)
        player = Player(live, hello, mark=lambda event: marks.append((event.kind, live.mark(event))))
        await player.play(starts_s(hello)[0] + 0.7)
        assert live.posterior().keys() == set(model.symbols)
        live.abandon()
        await player.play(hello.events[-1].onset_s + 0.01)
        live.close_selection()
        await player.play()
    made = player.of(Selection)
    assert [one.index for one in made] == [number for kind, number in marks if kind != "flash"]
    assert [(one.symbol, one.abandoned) for one in made] == [
        (None, True),
        *((s, False) for s in [*"ELLO", None]),
    ]


@on_a_loop
async def test_a_selection_with_no_flash_yet_can_be_abandoned(model, hello, tmp_path):
    async with Live(tmp_path) as live:
        live.set_model(model)
        player = Player(live, hello)
        await player.play(1)
        begun = live.mark(Event(player.host_s(1.2), "free"), Odds.uniform("AB"))
        live.abandon()
        await asyncio.sleep(0)
    assert [(one.index, one.abandoned) for one in player.of(Selection)] == [(begun, True)]


@on_a_loop
async def test_an_update_of_the_model_does_not_disturb_the_filter(model, hello, tmp_path):
    update = replace(model, stages=tuple(replace(stage, bias=stage.bias + 1) for stage in model.stages))
    old, new = await play(tmp_path / "old", model, hello), await play(tmp_path / "new", update, hello)
    async with Live(tmp_path / "both") as live:
        live.set_model(model)
        player = Player(live, hello)
        await player.play(starts_s(hello)[1] + 1)
        before = len(player.scores)
        live.set_model(update)
        await player.play()
    assert player.scores == old.scores[:before] + new.scores[before:] != old.scores


@pytest.mark.parametrize("kind", [None, "calibration"])
@on_a_loop
async def test_a_first_model_can_come_at_any_time(model, hello, tmp_path, kind):
    async with Live(tmp_path) as live:
        if kind:
            live.recordings.begin(kind)
        player = Player(live, hello)
        await player.play(starts_s(hello)[2] - 1.5)
        assert len(live.status.quality) == 8 and live.model is None and not player.of(ScoredFlash)
        live.set_model(model)
        await player.play()
    assert player.typed == "LLO"
    assert len(list(tmp_path.glob("*.bdf"))) == (1 if kind else 2)


@on_a_loop
async def test_a_model_for_other_electrodes_is_named_and_the_signal_still_recorded(model, hello, tmp_path):
    player = await play(
        tmp_path, model, replace(hello, channels=("Fz", "Cz", "C3", "Pz", "C4", "PO7", "Oz", "PO8"))
    )
    assert "P3, P4" in player.live.status.model_problem
    assert len(recorded(tmp_path).samples_uv) == len(hello.samples_uv)


@pytest.mark.parametrize(
    ("factor", "named"),
    [
        (1e-6, "probably in volts"),
        (1e-3, "in millivolts"),
        (1e3, "thousand times larger"),
        (1e6, "million times larger"),
    ],
)
@on_a_loop
async def test_a_wrong_unit_is_named_and_types_nothing(model, hello, tmp_path, factor, named):
    player = await play(tmp_path, model, replace(hello, samples_uv=hello.samples_uv * factor), chunk=100)
    assert named in player.live.status.model_problem
    assert player.typed == ""


@on_a_loop
async def test_a_channel_that_fails_is_reported_once_and_typing_goes_on(model, hello, tmp_path, caplog):
    samples_uv = hello.samples_uv.copy()
    samples_uv[3000:, 3] = samples_uv[2999, 3]
    async with Live(tmp_path) as live:
        live.set_model(model)
        live.subscribe(Reporter(None))
        player = Player(live, replace(hello, samples_uv=samples_uv))
        await player.play()
    assert player.typed == "HELLO"
    assert caplog.text.count("Electrode") == caplog.text.count("Electrode Pz: flat") == 1


@on_a_loop
async def test_a_failing_subscriber_stops_nothing(model, hello, tmp_path):
    async with Live(tmp_path) as live:
        live.set_model(model)
        live.subscribe(lambda notice: 1 / (not isinstance(notice, Selection)))
        player = Player(live, hello, drift=0.006)
        await player.play()
    assert player.typed == "HELLO"
    assert live.status.true_rate_hz == pytest.approx(251.5)


async def until(condition):
    async with asyncio.timeout(90):
        while not condition():
            await asyncio.sleep(0.02)


@on_a_loop
async def test_a_cyton_gives_its_photodiode_and_its_impedance_and_can_be_unplugged(tmp_path):
    notices = []
    with CytonEmulator(Person()) as cyton:
        cyton.impedances_ohm[1] = 40_000
        async with Live(tmp_path) as live:
            live.subscribe(notices.append)
            with pytest.raises(UserError, match="Only a Cyton"):
                await live.measure_impedance()
            live.set_source(f"cyton:{tmp_path}/nowhere")
            await until(lambda: "There is no port" in live.status.message)
            live.set_source(f"cyton:{cyton.port}", "Cz,Pz,-,-,-,-,-,-")
            await until(lambda: live.status.connected)
            for second in range(1, 100):
                cyton.light(second, 0.2)
            await until(lambda: any(isinstance(one, PhotodiodeEdge) and not one.lit for one in notices))
            assert await live.measure_impedance() == pytest.approx({"Cz": 5000, "Pz": 40_000}, rel=0.15)
            assert not live.status.connected
            await until(lambda: live.status.connected)
            cyton.unplug()
            await until(lambda: not live.status.connected and "dongle" in live.status.message)
            cyton.plug_in()
            await until(lambda: live.status.connected)
