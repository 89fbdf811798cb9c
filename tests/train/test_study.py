"""Making sense of folders, splitting them, and the statistics."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from p300_bridge.errors import UserError
from p300_runtime.recording import write_recording
from p300_runtime.simulation import simulated_recording
from p300_train.evaluation.job import parse_entrant
from p300_train.evaluation.judging import wolpaw_bits
from p300_train.evaluation.splits import make_splits
from p300_train.evaluation.study import find_runs
from p300_train.options import Options
from p300_train.report.statistics import comparisons, ratio_interval

seeds = itertools.count()


def lay_out(folder, *names, recording=None):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        write_recording(recording or simulated_recording("A", next(seeds), 1), folder / f"{name}_eeg.bdf")


def sides(folder, protocol, *patterns):
    return [
        tuple([run.name.removesuffix("_eeg.bdf") for run in side] for side in (split.fit, split.test))
        for split in make_splits(find_runs([folder], patterns), protocol)
    ]


def test_runs_are_ordered_by_their_purpose_and_then_by_number(tmp_path):
    lay_out(tmp_path, "ann/a-test", "ann/training", "bob/run10", "bob/run2", "bob/run1")
    assert sides(tmp_path, "later") == [
        (["ann/training"], ["ann/a-test"]),
        (["bob/run1", "bob/run2"], ["bob/run10"]),
    ]


def test_bids_names_give_people_and_sittings_even_in_one_folder(tmp_path):
    lay_out(tmp_path, *(f"sub-{p}_ses-{s}_run-{r}" for p, s, r in itertools.product("12", repeat=3)))
    splits = make_splits(find_runs([tmp_path]), "later")
    assert [split.person for split in splits] == ["sub-1", "sub-1", "sub-2", "sub-2"]
    assert all(split.fit[0].name.replace("run-1", "run-2") == split.test[0].name for split in splits)


def test_a_folder_a_day_tests_later_days(tmp_path):
    lay_out(tmp_path, "ann/day1/run", "ann/day2/run")
    assert sides(tmp_path, "later") == [(["ann/day1/run"], ["ann/day2/run"])]
    assert len(sides(tmp_path, "recording")) == 2


def test_people_are_told_apart_however_their_folders_are_named(tmp_path):
    lay_out(tmp_path, "one/ann/Train/b", "one/ann/Test/a", "one/bob/day1/run", "far/two/cy/run")
    for stray in ("one/notes.txt", "one/ann/report.html"):
        (tmp_path / stray).write_text("Not a recording.")
    for folders, people in (
        (["one"], {"ann", "bob"}),
        (["one/ann", "one/bob"], {"ann", "bob"}),
        (["one", "far/two"], {"one/ann", "one/bob", "far/two/cy"}),
    ):
        assert {run.person for run in find_runs([tmp_path / folder for folder in folders])} == people
    assert sides(tmp_path / "one", "later") == [(["ann/Train/b"], ["ann/Test/a"])]


def test_leaving_a_person_out_leaves_out_all_their_visits(tmp_path):
    lay_out(tmp_path, "a1/calibration", "a1/test", "a2/test", "b/test")
    assert sides(tmp_path, "person", "a*") == [
        (["b/test"], ["a1/test"]),
        (["b/test"], ["a2/test"]),
        (["a1/calibration", "a1/test", "a2/test"], ["b/test"]),
    ]


def test_people_with_other_electrodes_are_not_mixed(tmp_path, caplog):
    lay_out(tmp_path, "ann/run", "bob/run")
    other = simulated_recording("B", repetitions=1)
    lay_out(tmp_path, "cy/run", recording=replace(other, channels=("T7", *other.channels[1:])))
    assert sides(tmp_path, "person") == [(["bob/run"], ["ann/run"]), (["ann/run"], ["bob/run"])]
    assert "cy is not tested" in caplog.text


def test_copies_and_unreadable_files_are_left_out(tmp_path, caplog):
    lay_out(tmp_path, "ann/run1", "ann/run3", recording=simulated_recording("B", 999, 1))
    lay_out(tmp_path, "ann/run2")
    (tmp_path / "ann" / "notes.txt").write_text("She was tired.")
    assert sides(tmp_path, "later") == [(["ann/run1"], ["ann/run2"])]
    assert "is a copy of" in caplog.text
    assert "notes.txt" in caplog.text


def test_a_study_that_cannot_be_split_is_refused(tmp_path):
    with pytest.raises(UserError, match="no usable recording"):
        find_runs([tmp_path])
    lay_out(tmp_path, "ann/run")
    for arguments, message in (
        (["later"], "needs two recordings"),
        (["person"], "needs another person"),
        (["random"], "no protocol"),
        (["later", "bob*"], "matches --person"),
    ):
        with pytest.raises(UserError, match=message):
            sides(tmp_path, *arguments)


def test_models_are_named_with_their_options():
    assert parse_entrant("vib:paper:beta=0.1").options == Options(paper=True, beta=0.1)
    for label in ("vib:beta=much", "vib:size=3", "blda:beta=1", "", "classical:paper"):
        with pytest.raises(UserError):
            parse_entrant(label)


def test_wolpaws_bits_are_the_mutual_information():
    assert wolpaw_bits(6, 0.8) == pytest.approx(np.log2(6) - stats.entropy([0.8] + [0.04] * 5, base=2))
    assert (wolpaw_bits(32, 1), wolpaw_bits(32, 0)) == (5, 0)


def test_the_interval_of_a_mean_is_students():
    values = np.array([0.7, 0.9, 0.85, 0.8])
    assert ratio_interval(values, np.ones(4)) == pytest.approx(
        stats.ttest_1samp(values, 0).confidence_interval()
    )
    assert ratio_interval(values[:1], np.ones(1)) == (None, None)


def test_models_are_compared_over_people_and_not_over_their_visits():
    results = [
        {"model": model, "person": person, "auc": 0.7 + gain * (1 + person)}
        for model, gain in (("worse", 0), ("same", 0), ("better", 0.01))
        for person in [*range(8), 0, 0]
    ]
    first, second, last = comparisons(results)
    assert (first["model"], first["wins"], first["people"]) == ("better", 8, 8)
    assert first["p"] == 2 / 2**8
    assert first["p_holm"] == second["p_holm"] == 3 * 2 / 2**8
    assert last["p_holm"] == 1
