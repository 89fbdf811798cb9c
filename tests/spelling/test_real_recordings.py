import numpy as np
import pytest

from benchmarks.sittings import run_auc
from p300_runtime.calibration import calibrate
from p300_runtime.recording import read_recording
from p300_runtime.replay import replay
from tests.command import p300edge, p300edge_json


def sitting(folder):
    return calibrate([read_recording(folder / "calibration_eeg.bdf")]), read_recording(
        folder / "test_eeg.bdf"
    )


def test_calibrate_then_replay_spells_water(data, tmp_path):
    folder, model = data / "sittings" / "guger-8", tmp_path / "me.p300"
    assert "letters right" in p300edge("calibrate", folder / "calibration_eeg.bdf", "-o", model).stdout
    assert "Typed: WATER" in p300edge("replay", model, folder / "test_eeg.bdf").stdout
    result = p300edge_json("replay", model, folder / "test_eeg.bdf", "--no-lm", "--repetitions", 15)
    assert [selection["symbol"] for selection in result["selections"]] == list("WATER")
    assert len(result["flashes"]) == 900 and result["flashes"][0]["onset"] == pytest.approx(11.078125)


@pytest.mark.parametrize(
    ("folder", "least"),
    [
        ("sittings/guger-4", 0.84),
        ("sittings/bci2000", 0.91),
        ("sittings/panel-c", 0.985),
        ("consumer/emotiv", 0.85),
    ],
)
def test_awkward_recordings_score_well(data, folder, least):
    model, test = sitting(data / folder)
    assert run_auc(test, replay(model, test).scores) >= least


def test_real_idle_blocks_type_nothing(data):
    model, test = sitting(data / "sittings" / "panel-d")
    wanted = [
        event.symbols[0] if event.symbols else None for event in test.events if event.kind in ("cue", "idle")
    ]
    assert [selection.symbol for selection in replay(model, test).selections] == wanted


def test_a_railed_channel_costs_little(data):
    model, test = sitting(data / "sittings" / "guger-9")
    samples_uv = np.array(test.samples_uv[:])
    samples_uv[:, 5] = 187_500
    railed = type(test)(samples_uv, test.rate_hz, test.channels, test.events)
    assert run_auc(test, replay(model, railed).scores) > run_auc(test, replay(model, test).scores) - 0.03
