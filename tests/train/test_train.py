"""The `train` command, and fine-tuning."""

from dataclasses import replace

import numpy as np
import pytest

from p300_bridge.errors import UserError
from p300_runtime.calibration import calibrate, collect_examples
from p300_runtime.model import load_model, save_model
from p300_runtime.recording import write_recording
from p300_runtime.replay import replay
from p300_runtime.simulation import simulated_recording
from p300_train.importers import open_recording
from p300_train.options import Options
from p300_train.pooling import pool_examples
from p300_train.training import train_model
from tests.command import p300edge, refusal


def typed(model, recording, **rule):
    return "".join(made.symbol or "?" for made in replay(model, recording, **rule).selections)


@pytest.fixture(scope="module")
def dbn(calibration):
    return train_model([calibration], "dbn")


def test_train_is_quiet_seeded_and_says_how_typing_will_go(calibration, later, tmp_path):
    write_recording(calibration, tmp_path / "a_eeg.bdf")
    done = p300edge("train", tmp_path / "a_eeg.bdf", "-o", tmp_path / "me.p300")
    model = load_model(tmp_path / "me.p300")
    assert done.stderr.splitlines() == [f"Training: {percent}%" for percent in (25, 50, 75, 100)]
    assert done.stdout.splitlines()[-1] == model.expected.summary
    assert (model.name, len(model.networks), typed(model, later)) == ("fused", 1, "YES")
    assert train_model([open_recording(tmp_path / "a_eeg.bdf")]).networks == model.networks


def test_another_seed_gives_another_network(calibration, dbn):
    assert train_model([calibration], "dbn", Options(seed=1)).networks != dbn.networks


def test_mistakes_are_refused_before_any_training(calibration, tmp_path):
    recording, model = tmp_path / "a_eeg.bdf", tmp_path / "me.p300"
    write_recording(calibration, recording)
    assert "Choose fused, classical" in refusal("train", recording, "-o", model, "--model", "lstm")
    assert "is not a model" in refusal("train", recording, "-o", recording)
    assert "0 or more" in refusal("train", recording, "-o", model, "--beta", "nan")
    assert not model.exists()


def test_an_option_of_another_method_is_refused(calibration):
    with pytest.raises(UserError, match=r"dbn has no option beta.* fused or vib"):
        train_model([calibration], "dbn", Options(beta=0.1))


def test_too_few_targets_are_refused():
    with pytest.raises(UserError, match="at least 20"):
        train_model([simulated_recording("A", repetitions=3)])


def test_fine_tuning_starts_from_another_persons_network(dbn, tmp_path):
    mine, test = (
        simulated_recording(text, seed, 8, individual=1, strength=1.5)
        for seed, text in enumerate(["HELP", "NO"])
    )
    save_model(dbn, tmp_path / "theirs.p300")
    tuned = train_model([mine], "dbn", start=load_model(tmp_path / "theirs.p300"))
    assert np.array_equal(tuned.parameters["generative.weight"], dbn.parameters["generative.weight"])
    assert not np.array_equal(tuned.parameters["output.weight"], dbn.parameters["output.weight"])
    assert typed(tuned, test, repetitions=8) == "NO"


def test_fine_tuning_on_the_same_eeg_warns(calibration, dbn, caplog):
    train_model([calibration], "dbn", start=dbn)
    assert "already learned from this EEG" in caplog.text


def test_an_unfit_starting_point_is_refused(calibration, later, dbn):
    for method, options, start, message in (
        ("dbn", Options(), calibrate([calibration]), "no network to start from"),
        ("vib", Options(), dbn, "cannot start from a dbn model"),
        ("dbn", Options(paper=True), dbn, "--paper would change"),
        ("dbn", Options(), replace(dbn, training={"version": 99}), "another version"),
        ("dbn", Options(), replace(dbn, parameters={"output.bias": np.zeros(1)}), "not laid out"),
    ):
        with pytest.raises(UserError, match=message):
            train_model([later], method, options, start=start)


def test_recordings_of_unlike_gains_count_alike(calibration, later):
    loud = replace(later, samples_uv=1000 * later.samples_uv)
    pooled, own = pool_examples([calibration, loud]), collect_examples([loud])
    assert np.median(np.abs(pooled.epochs[: -len(own.labels)])) == pytest.approx(1, abs=0.05)
    assert np.array_equal(pooled.scale_uv, own.scale_uv)
    assert (np.diff(pooled.onsets_s) > 0).all()


def test_the_default_model_spells_real_eeg(data):
    sitting = data / "sittings" / "guger-8"
    model = train_model([open_recording(sitting / "calibration_eeg.bdf")])
    assert typed(model, open_recording(sitting / "test_eeg.bdf")) == "WATER"
