from dataclasses import replace

import pytest

from p300_runtime.model import Expectation
from p300_runtime.page.verdict import Candidate, is_good_enough, judge_new
from p300_runtime.state.disk import Disk
from p300_runtime.state.models import Models


def expected(auc, targets=200):
    return Expectation(auc, 0.9, 8.0, targets, 6 * targets)


@pytest.mark.parametrize(
    ("auc", "targets", "enough"),
    [(0.99, 50, True), (0.91, 50, False), (0.91, 300, True), (0.87, 9000, False)],
)
def test_a_short_calibration_must_be_better_to_be_believed(auc, targets, enough):
    assert is_good_enough(expected(auc, targets)) == enough


@pytest.mark.parametrize(
    ("then", "today", "new", "outcome"),
    [
        (None, None, 0.75, "installed"),
        (None, None, 0.51, "refused"),
        (0.90, 0.80, 0.89, "installed"),
        (0.85, 0.93, 0.88, "offered"),
        (0.95, 0.70, 0.80, "offered"),
        (0.95, None, 0.80, "offered"),
        (0.95, 0.50, 0.51, "refused"),
    ],
)
def test_a_worse_model_never_silently_replaces_a_better_one(tmp_path, model, then, today, new, outcome):
    models = Models(Disk(tmp_path), tmp_path)
    if then:
        models.install(replace(model, expected=expected(then)), "calibrated")
    candidate = Candidate(replace(model, expected=expected(new)), "calibrated")
    verdict = judge_new(models, candidate, today and expected(today))
    assert (models.model is candidate.model) == (outcome == "installed")
    assert (verdict.offered is candidate) == (outcome == "offered")
