"""Flows that take most of a minute of real time. They mostly wait, so they all run at once."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from p300_bridge.person import Person
from p300_runtime.state import State
from p300edge._rig import Rig
from tests.page.sitting import FAST, PATIENCE_S, sitting

DELAY_S = 0.08


class Unplugged(Person):
    def eeg_uv(self, times_s):
        return 0 * super().eeg_uv(times_s)


def result_of(page, activity):
    page.start(activity)
    return page.wait_for(lambda view: view["activity"] == "none" and view["result"], PATIENCE_S)


def nobody_attends(folder, model):
    with sitting(folder, model) as rig, rig.page() as page:
        page.start("typing")
        page.wait_for(lambda view: view["asleep"], PATIENCE_S)
        return page.view


def check_on_a_slower_screen(folder, model):
    with sitting(folder, model) as rig:
        prompt = rig.typist.see
        rig.typist.see = lambda view, onset_s, symbols: prompt(view, onset_s + DELAY_S, symbols)
        with rig.page(screen="slow") as page:
            result = result_of(page, "check")
    return result, State(rig.state_dir, owner=False).person


def check_with_eyes_elsewhere(folder, model):
    with sitting(folder, model) as rig, rig.page() as page:
        rig.typist.follows_cues = False
        return result_of(page, "check"), page.view["model"]


def calibration_with_dead_electrodes(folder, model):
    with Rig(folder, Unplugged(), **FAST) as rig, rig.page() as page:
        page.wait_for(lambda view: any(c.get("state") == "flat" for c in view["device"]["channels"]))
        return result_of(page, "calibration"), page.view["model"]


@pytest.fixture(scope="module")
def outcome(tmp_path_factory, model):
    flows = (
        nobody_attends,
        check_on_a_slower_screen,
        check_with_eyes_elsewhere,
        calibration_with_dead_electrodes,
    )
    with ThreadPoolExecutor(len(flows)) as pool:
        futures = {flow: pool.submit(flow, tmp_path_factory.mktemp("flow"), model) for flow in flows}
        yield lambda flow: futures[flow].result()


def test_it_falls_asleep_when_nobody_attends_and_types_nothing(outcome):
    view = outcome(nobody_attends)
    assert view["text"] == ""
    assert "Wake" in [key["symbol"] for key in view["grid"]["keys"]]


def test_a_check_finds_a_new_screens_delay_and_updates_the_model(outcome):
    result, person = outcome(check_on_a_slower_screen)
    assert result["tone"] == "good" and "later" in result["text"]
    assert person.models.current.delays_s["slow"] == pytest.approx(DELAY_S, abs=0.025)
    assert [entry.origin for entry in person.models.entries] == ["updated", "installed"]
    assert "check" in person.recordings()[0].name


def test_a_check_that_finds_no_response_changes_nothing(outcome):
    result, model = outcome(check_with_eyes_elsewhere)
    assert "does not recognise" in result["title"]
    assert (model["origin"], model["fresh"]) == ("installed", False)


def test_a_calibration_without_usable_epochs_stops_early_with_the_cause(outcome):
    result, model = outcome(calibration_with_dead_electrodes)
    assert "8 of the 8 electrodes gave no signal" in result["text"]
    assert model is None
