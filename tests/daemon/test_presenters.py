"""Outside presenters: their dialects, their symbols and their clocks."""

import re
from dataclasses import replace

import pylsl
import pytest

from p300_bridge.emulators.lsl import LslEmulator
from p300_runtime.daemon.live import Live
from p300_runtime.daemon.outputs import Output
from p300_runtime.daemon.outside import OutsidePresenter
from p300_runtime.decoder import Odds
from p300_runtime.events import Event
from p300_runtime.odds import odds_event
from p300_runtime.recording import read_recording
from p300_runtime.replay import replay
from p300_runtime.simulation import GROUPS, SYMBOLS
from tests.daemon.playing import Daemon, Player, on_a_loop, playback, typed, unique_name


class Noted(Output):
    def __init__(self):
        self.symbols, self.text, self.passed_over, self.answers = [], "", [], []

    def select(self, symbol):
        self.symbols.append(symbol)

    def edit(self, erased, typed):
        self.text += typed

    def pass_over(self, abandoned):
        self.passed_over.append(abandoned)


def trials(recording):
    """Each selection's flashes."""
    found = []
    for event in recording.events:
        found[-1].append(event) if event.kind == "flash" else found.append([])
    return found


def openvibe(recording):
    for flashes in trials(recording):
        yield flashes[0].onset_s - 0.5, "32773"
        for number, flash in enumerate(flashes, 1):
            yield flash.onset_s - 0.06, str(33025 + GROUPS.index(flash.symbols))
            yield flash.onset_s, "32779"
            yield flash.onset_s + 0.05, "32780" if number % 12 else "32772"
        yield flashes[-1].onset_s + 0.2, "32774"


def essentials(recording, first=1):
    for flashes in trials(recording):
        yield flashes[0].onset_s - 0.5, "Trial Started"
        for flash in flashes:
            yield (
                flash.onset_s,
                "p300,m,36,-1," + ",".join(str(SYMBOLS.index(s) + first) for s in flash.symbols),
            )
        yield flashes[-1].onset_s + 0.1, "Trial Ends"


async def present(folder, model, recording, markers):
    noted = Noted()
    async with Live(folder) as live:
        live.set_model(model)
        presenter = OutsidePresenter(live, noted, False, noted.answers.append)
        sent = replace(recording, events=tuple(Event(time_s, text) for time_s, text in markers))
        await Player(
            live, sent, chunk=40, mark=lambda event: presenter.take([(event.onset_s, event.kind)])
        ).play()
    return noted


def ours(recording, rename=lambda symbol: symbol):
    return [(e.onset_s, replace(e, symbols=tuple(map(rename, e.symbols))).marker) for e in recording.events]


@on_a_loop
async def test_openvibe_spells_and_is_recorded_in_our_vocabulary(model, hello, tmp_path):
    noted = await present(tmp_path, model, hello, openvibe(hello))
    assert (noted.text, noted.passed_over, noted.answers) == ("HELLO", [False], [])
    assert typed(replay(model, read_recording(next(tmp_path.glob("*.bdf")))).selections) == "HELLO"


@pytest.mark.parametrize("first", [0, 1])
@on_a_loop
async def test_bci_essentials_is_answered_after_each_attended_trial(model, hello, tmp_path, first):
    noted = await present(tmp_path, model, hello, essentials(hello, first))
    assert [answer.split(":")[0] for answer in noted.answers] == ["8", "5", "12", "12", "15"] == noted.symbols
    assert noted.text == ""


@on_a_loop
async def test_symbols_that_the_model_never_saw_are_typed_from_the_first_selection(
    model, hello, tmp_path, caplog
):
    caplog.set_level("INFO")
    noted = await present(tmp_path, model, hello, ours(hello, lambda s: {"H": "Help", "E": "é"}.get(s, s)))
    assert noted.symbols == ["Help", "é", "L", "L", "O"] and noted.text == "éLLO"
    assert noted.passed_over == []
    assert "that the calibration did not" in caplog.text and "Help" not in caplog.text


@on_a_loop
async def test_a_model_without_symbols_takes_the_presenters(model, hello, tmp_path):
    assert (await present(tmp_path, replace(model, symbols=()), hello, ours(hello))).text == "HELLO"


@on_a_loop
async def test_odds_that_come_as_a_marker_are_used(model, hello, tmp_path):
    never = odds_event(
        hello.events[0].onset_s, Odds(dict.fromkeys(SYMBOLS, 1.0), idle=1 - 1e-15, threshold=1 - 1e-15)
    )
    short = replace(hello, events=hello.events[:13] + hello.events[61:])
    noted = await present(tmp_path, model, short, [(never.onset_s, never.marker), *ours(short)])
    assert noted.text == "ELLO"


@on_a_loop
async def test_stamps_that_jump_back_abandon_the_selection(model, hello, tmp_path, caplog):
    markers = ours(hello)
    markers.insert(64, (markers[64][0] - 8, "stimulus"))
    noted = await present(tmp_path, model, hello, markers)
    assert (noted.text, noted.passed_over) == ("HLLO", [True])
    assert caplog.text.count("jumped back") == 1


def test_the_command_answers_bci_essentials_on_its_prediction_stream(hello, model_file, tmp_path):
    name = unique_name()
    info = pylsl.StreamInfo(f"{name}-markers", "BCI_Essentials_Markers", 1, 0, pylsl.cf_string, name)
    presenter = pylsl.StreamOutlet(info)
    flags = "--source", f"lsl:{name}", "--markers", f"lsl:{name}-markers", "--model", model_file, "--json"
    with Daemon(tmp_path, *flags) as daemon:
        client = pylsl.StreamInlet(pylsl.resolve_byprop("type", "BCI_Essentials_Predictions", timeout=90)[0])
        client.open_stream(30)
        with LslEmulator(playback(hello), name=name, speed=10) as amplifier:
            daemon.wait_for(amplifier.playing.is_set)
            for time_s, marker in essentials(hello):
                presenter.push_sample([marker], amplifier.host_time_s(time_s))
            answers = [client.pull_sample(90)[0][0] for _ in range(5)]
        daemon.stop()
    assert all(re.fullmatch(r"\d+:\[(\d\.\d+ ){35}\d\.\d+\]", answer) for answer in answers)
    assert [answer.split(":")[0] for answer in answers] == ["8", "5", "12", "12", "15"]
