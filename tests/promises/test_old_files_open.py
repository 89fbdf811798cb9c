"""People have these files. If a test here fails, mend the reader: never the fixture, nor the value."""

import json
from contextlib import closing
from dataclasses import asdict

import pytest

import p300edge
from p300_runtime.model import load_model
from p300_runtime.replay import replay
from p300_runtime.state import State
from p300_runtime.state.backup import stage_restore
from tests.command import p300edge_json

MODELS = "state/people/ana-munoz/models"
CHANNELS = ("Fz", "Cz", "P3", "Pz", "P4", "PO7", "Oz", "PO8")


@pytest.fixture(params=["as stored", "from the backup"])
def state(request, v1, tmp_path):
    with closing(State(v1 / "state" if request.param == "as stored" else tmp_path / "new")) as state:
        if request.param == "from the backup":
            stage_restore(state.root, v1 / "backup.zip")
            state.reload()
        yield state
        assert not state.disk.notices


def test_the_recording(v1):
    recording, stored = p300edge.read_recording(v1 / "yes_eeg.bdf"), json.loads((v1 / "yes.json").read_text())
    assert (recording.channels, recording.rate_hz) == (CHANNELS, 250)
    assert len(recording.samples_uv) == stored["samples"]
    assert recording.samples_uv[-1:][0] == pytest.approx(stored["last_uv"], abs=1e-4)
    assert sum(event.kind == "flash" for event in recording.events) == len(stored["classical"])


@pytest.mark.parametrize(
    ("file", "scorers", "tolerance"),
    [
        ("1.p300", ["lda", "tangent"], 0.001),
        ("2.p300", ["lda", "tangent", "network"], 0.1),  # processors round an 8-bit network differently
    ],
)
def test_a_model_gives_the_stored_scores(v1, file, scorers, tolerance):
    assert p300edge_json("inspect", v1 / MODELS / file)["scorers"] == scorers
    model = load_model(v1 / MODELS / file)
    scores = replay(model, p300edge.read_recording(v1 / "yes_eeg.bdf")).scores
    assert scores == pytest.approx(json.loads((v1 / "yes.json").read_text())[model.name], abs=tolerance)


def test_the_model_spells_the_recordings_word(v1):
    played = replay(load_model(v1 / MODELS / "2.p300"), p300edge.read_recording(v1 / "yes_eeg.bdf"), True)
    assert [selection.symbol for selection in played.selections if selection.symbol] == list("YES")


def test_the_settings(state):
    assert (state.key, state.people["ana-munoz"]) == ("ana-munoz", "Ana Muñoz")
    assert asdict(state.settings).items() >= {
        "source": "unicorn:/dev/rfcomm0", "channels": ("Fz", "C3", "Cz", "C4", "Pz", "PO7", "-", "PO8"),
        "flash_interval_s": 0.2, "flash_style": "face", "flash_pattern": "scattered", "pause_s": 3.5,
        "certainty": "careful", "prediction": False, "learning": False, "sleep_when_idle": False,
        "speech": "off", "voice": "es", "usb_keyboard": True, "lsl_selections": True, "history": False,
        "record_typing": False, "photodiode": True, "warning_read": True, "simulated": True,
    }.items()  # fmt: skip


def test_the_typed_text_with_its_undo(state):
    board = state.person.keyboard(prediction=False)
    assert board.text == "El niñ"
    board.choose("Delete")
    assert board.text == "El ni"


def test_the_history_and_the_learned_words(state):
    person = state.person
    assert [said["text"] for said in person.history] == ["Please call Oksana.", "Thank you, Oksana."]
    assert person.words.following(()) == {"please": 1, "call": 1, "oksana": 2, "thank": 1, "you": 1}
    assert person.words.following(("please", "call")) == {"oksana": 1}
    assert person.words.spelling("oksana") == "Oksana"


def test_the_models_index(state):
    models = state.person.models
    assert (models.model.name, models.current.origin) == ("with a network", "uploaded")
    assert (models.current.day, models.current.delays_s) == ("2026-12-21", {"tablet": 0.02, "laptop": -0.015})
    models.go_back()
    assert (models.model.name, models.current.origin) == ("classical, after learning", "calibrated")
    assert models.before_learning().name == "classical"


def test_the_layout_and_the_phrases(state):
    page = state.person.keyboard(prediction=False).page
    assert (page.rows, page.columns, len(page.keys)) == (5, 7, 35)
    assert {key.symbol: key.cell for key in page.keys}.items() >= {"A": (0, 0), "Ñ": (3, 5)}.items()
    assert state.person.phrases == ("Agua, por favor.", "I am cold.")


def test_the_language_table(state):
    assert state.person.has_own_language
    board = state.person.keyboard(prediction=True)
    assert max(board.prior, key=board.prior.get) == "O"  # "El niño", although "niña" is a word too
