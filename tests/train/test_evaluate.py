"""The `evaluate` command, from folders to the report."""

import csv
import math
import shutil
from contextlib import ExitStack
from dataclasses import replace

import pytest
from distributed import LocalCluster
from sklearn.metrics import roc_auc_score

from p300_runtime.calibration import calibrate
from p300_runtime.events import SELECTION_KINDS, flash_labels
from p300_runtime.recording import write_recording
from p300_runtime.replay import replay
from p300_runtime.simulation import simulated_recording
from p300_train.evaluation.job import Job, parse_entrant, run_job
from p300_train.evaluation.splits import make_splits
from p300_train.evaluation.study import find_runs
from p300_train.importers import open_recording
from tests.command import p300edge, refusal
from tests.page.browser import NoBrowser, chromium

AWKWARD = "=<i>$\\x$"  # markup in a spreadsheet, a page and a plot


def rows(path, **wanted):
    with path.open(newline="") as file:
        return [row for row in csv.DictReader(file) if wanted.items() <= row.items()]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    for number, person in enumerate(["ann", AWKWARD]):
        (folder / person).mkdir()
        for seed, (name, text) in enumerate([("calibration", "BRAIN"), ("test", "WATER")], 2 * number):
            made = simulated_recording(text, seed, 5, idle_blocks=1)
            louder = replace(made, samples_uv=made.samples_uv * 10**number)
            write_recording(louder, folder / person / f"{name}_eeg.bdf")
    return folder


@pytest.fixture(scope="module")
def report(study, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    done = p300edge("evaluate", study, "--model", "classical,dbn", "-o", folder, "--jobs", "2")
    assert all(line.startswith(("Splits: 2", "Evaluating")) for line in done.stderr.splitlines()), done.stderr
    return folder


def test_the_figures_are_those_of_calibrate_and_replay(study, report):
    model = calibrate([open_recording(study / "ann" / "calibration_eeg.bdf")])
    test = open_recording(study / "ann" / "test_eeg.bdf")
    starts, made = [event for event in test.events if event.kind in SELECTION_KINDS], replay(model, test)
    known = [
        (y, s or 0) for y, s in zip(flash_labels(test.events), made.scores, strict=True) if y is not None
    ]
    cued = [(cue, one) for cue, one in zip(starts, made.selections, strict=True) if cue.symbols]
    right = sum(one.symbol == cue.symbols[0] for cue, one in cued)
    wrong = sum(one.symbol is not None for _, one in cued) - right
    seconds = sum(one.decided_at_s - cue.onset_s + 2 for cue, one in cued)

    (row,) = rows(report / "people.csv", model="classical", person="ann")
    assert float(row["auc"]) == pytest.approx(roc_auc_score(*zip(*known, strict=True)), abs=1e-6)
    assert (int(row["right"]), int(row["wrong"]), int(row["idle"])) == (right, wrong, 1)
    assert float(row["net_bits_per_min"]) == pytest.approx(60 * (right - wrong) * math.log2(36) / seconds)
    for count in (1, 2, 5):
        pairs = zip(starts, replay(model, test, repetitions=count).selections, strict=True)
        (row,) = rows(report / "repetitions.csv", model="classical", person="ann", repetitions=str(count))
        assert int(row["right"]) == sum(cue.symbols == (one.symbol,) for cue, one in pairs)


def test_the_page_needs_nothing_else_and_names_stay_text(report):
    assert rows(report / "people.csv", person=f"'{AWKWARD}")
    with ExitStack() as stack:
        try:
            page = stack.enter_context(chromium()).new_page()
        except NoBrowser as error:
            pytest.skip(str(error))
        asked = []
        page.on("request", lambda request: asked.append(request.url))
        page.goto((report / "report.html").as_uri())
        assert [url for url in asked if not url.startswith("data:")] == [page.url]
        assert AWKWARD in page.inner_text("main")
        drawn = page.evaluate("[...document.images].filter(i => i.naturalWidth).map(i => i.alt)")
        assert len(drawn) == page.locator("img").count()
        assert {"Each model's ROC", "Inputs and their reconstructions"} <= set(drawn)


def test_an_interrupted_evaluation_resumes_and_a_changed_recording_is_done_again(study, tmp_path):
    study = shutil.copytree(study, tmp_path / "study")
    command = "evaluate", study, "--model", "classical,blda", "-o", study / "report", "--jobs", "1"
    first = p300edge(*command)
    next((study / "report" / "jobs").iterdir()).write_text('{"cut')
    resumed = p300edge(*command)
    assert "3 of 4 jobs are done" in resumed.stderr
    assert "Left out" not in resumed.stderr
    assert resumed.stdout == first.stdout
    write_recording(simulated_recording("A", repetitions=2), study / "ann" / "calibration_eeg.bdf")
    changed = p300edge(*command)
    assert "2 of 4 jobs are done" in changed.stderr
    assert "blda failed on ann" in changed.stderr
    assert len(rows(study / "report" / "splits.csv")) == 2


def test_a_dask_cluster_gives_the_same_figures(study, report, tmp_path):
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster:
        p300edge(
            "evaluate", study, "--model", "classical", "-o", tmp_path, "--cluster", cluster.scheduler_address
        )
        assert cluster.scheduler.n_tasks >= 2
    here, there = (rows(folder / "splits.csv", model="classical") for folder in (report, tmp_path))
    assert [row["auc"] for row in there] == [row["auc"] for row in here]


def test_a_model_of_other_people_takes_the_tested_persons_amplitudes(study):
    for split in make_splits(find_runs([study]), "person"):
        assert not set(split.scale) & set(split.test)
        assert run_job(Job(parse_entrant("blda"), split))["tpr"] > 0.5


def test_mistakes_are_refused(study, tmp_path):
    assert "is not a folder" in refusal("evaluate", tmp_path / "missing", "--model", "blda")
    assert "No Dask scheduler" in refusal(
        "evaluate", study, "--model", "blda", "-o", tmp_path, "--cluster", "x://"
    )
