"""Flows that take most of a minute of real time. They mostly wait, so several run at once."""

import re
import resource
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest

from p300_bridge.person import Person
from p300_runtime.page.scripted import ScriptedPage
from p300_runtime.state import State
from p300edge._rig import Rig
from tests.page.sitting import FAST, PATIENCE_S, sitting, status, type_text

DELAY_S = 0.08


class Unplugged(Person):
    def eeg_uv(self, times_s):
        return 0 * super().eeg_uv(times_s)


def result_of(page, activity):
    page.start(activity)
    return page.wait_for(lambda view: view["activity"] == "none" and view["result"], PATIENCE_S)


def stored(rig):
    return State(rig.state_dir, owner=False).person


def it_falls_asleep_when_nobody_attends_and_types_nothing(folder, model):
    with sitting(folder, model) as rig, rig.page() as page:
        page.start("typing")
        page.wait_for(lambda view: view["asleep"], PATIENCE_S)
        assert page.view["text"] == ""


def a_check_finds_a_new_screens_delay_and_updates_the_model(folder, model):
    with sitting(folder, model) as rig:

        def see_late(view, onset_s, symbols):
            rig.typist.see(view, onset_s + DELAY_S, symbols)
            rig.amplifier.light(rig.amplifier.eeg_time_s(onset_s + DELAY_S), 0.04)

        with ScriptedPage(rig.port, see_late, screen="slow") as page:
            result = result_of(page, "check")
        assert status(rig)["screen"]["photodiode"]["delay_s"] == pytest.approx(DELAY_S, abs=0.02)
    assert result["tone"] == "good" and "later" in result["text"]
    models = stored(rig).models
    assert models.current.delays_s["slow"] == pytest.approx(DELAY_S, abs=0.025)
    assert [entry.origin for entry in models.entries] == ["updated", "installed"]
    assert "check" in stored(rig).recordings()[0].name


def a_check_that_finds_no_response_changes_nothing(folder, model):
    with sitting(folder, model) as rig, rig.page() as page:
        rig.typist.follows_cues = False
        assert "does not recognise" in result_of(page, "check")["title"]
    assert [(entry.origin, entry.day) for entry in stored(rig).models.entries] == [("installed", "")]


def a_calibration_that_is_finished_early_and_worse_leaves_the_model_alone(folder, model):
    with sitting(folder, model) as rig, rig.page() as page:
        rig.typist.follows_cues = False
        page.start("calibration")
        page.wait_for(lambda view: view["calibration"] and view["calibration"]["can_finish"], PATIENCE_S)
        page.request("pause")
        page.request("finish")
        assert "earlier" in str(page.wait_for(lambda view: view["result"], PATIENCE_S))
        assert page.view["model"]["origin"] == "installed"


def a_calibration_without_usable_epochs_stops_early_with_the_cause(folder, model):
    with Rig(folder, Unplugged(), **FAST) as rig, rig.page() as page:
        page.wait_for(lambda view: any(c.get("state") == "flat" for c in view["device"]["channels"]))
        assert "8 of the 8 electrodes gave no signal" in result_of(page, "calibration")["text"]
        assert page.view["model"] is None


def typing_goes_on_through_a_stall_a_lost_amplifier_and_twenty_onlookers(folder, model):
    with sitting(folder, model) as rig, rig.page() as page, ExitStack() as stack:
        stalled, watcher, *others = [stack.enter_context(ScriptedPage(rig.port)) for _ in range(20)]
        stalled.answering.clear()
        page.start("typing")
        for break_it, mend_it, told, goal in (
            (page.answering.clear, page.answering.set, "not answering", "H"),
            (rig.amplifier.unplug, rig.amplifier.plug_in, "no signal", "Hx"),
        ):
            watcher.wait_for(lambda view: view["grid"] and not view["waiting"] and not view["marked"])
            before = watcher.view["text"]
            break_it()
            watcher.wait_for(lambda view, told=told: told in view["waiting"])
            assert watcher.view["text"] == before
            mend_it()
            type_text(rig, page, goal)
            watcher.wait_for(lambda view, goal=goal: view["text"] == goal)
        assert others[-1].wait_for(lambda view: view["text"] == "Hx")


def typing_resumes_by_itself_after_a_kill_or_a_restart_and_a_pause_holds(folder, model):
    with sitting(folder, model) as rig, rig.page() as page:
        page.start("typing")
        for goal, kill in (("H", True), ("Hx", False)):
            type_text(rig, page, goal)
            rig.stop(kill)
            assert stored(rig).keyboard(False).text == goal
            rig.start()
        type_text(rig, page, "Hxq")
        page.request("pause")
        rig.stop(kill=True)
        rig.start()
        page.request("history")
        assert (status(rig)["activity"], status(rig)["paused"]) == ("typing", True)


def typing_goes_on_while_the_disk_takes_nothing_and_is_saved_afterwards(folder, model):
    if sys.platform != "linux":
        pytest.skip("limiting another process's files needs Linux")
    with sitting(folder, model) as rig, rig.page() as page:
        page.start("typing")
        usual = resource.prlimit(rig.daemon.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(rig.daemon.pid, resource.RLIMIT_FSIZE, (0, usual[1]))
        type_text(rig, page, "Hx")
        page.wait_for(lambda view: "Nothing can be saved" in view["storage"])
        resource.prlimit(rig.daemon.pid, resource.RLIMIT_FSIZE, usual)
        page.wait_for(lambda view: "Nothing can be saved" not in view["storage"])
        assert stored(rig).keyboard(False).text == "Hx"


def it_learns_from_what_stands_and_keeps_the_calibrated_model_within_100_mb(folder, model):
    with sitting(folder, model, prediction=False) as rig, rig.page() as page:
        page.start("typing")
        assert not any(key["action"] == "word" for key in page.wait_for(lambda view: view["grid"])["keys"])
        type_text(rig, page, "So we")
        page.request("stop")
        page.request("settings", values={"prediction": True})
        page.start("typing")
        assert any(key["action"] == "word" for key in page.wait_for(lambda view: view["grid"])["keys"])
        if sys.platform == "linux":
            peak_kb = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{rig.daemon.pid}/status").read_text())[1]
            assert int(peak_kb) < 100_000
    names = {path.name for path in (rig.state_dir / "people/me/models").iterdir()}
    assert names == {"index.json", "1.p300", "1.learnt.p300"}


FLOWS = (
    it_falls_asleep_when_nobody_attends_and_types_nothing,
    a_check_finds_a_new_screens_delay_and_updates_the_model,
    a_check_that_finds_no_response_changes_nothing,
    a_calibration_that_is_finished_early_and_worse_leaves_the_model_alone,
    a_calibration_without_usable_epochs_stops_early_with_the_cause,
    typing_goes_on_through_a_stall_a_lost_amplifier_and_twenty_onlookers,
    typing_resumes_by_itself_after_a_kill_or_a_restart_and_a_pause_holds,
    typing_goes_on_while_the_disk_takes_nothing_and_is_saved_afterwards,
    it_learns_from_what_stands_and_keeps_the_calibrated_model_within_100_mb,
)


@pytest.fixture(scope="module")
def under_way(request, tmp_path_factory, model):
    wanted = [item.callspec.params["flow"] for item in request.session.items if item.module is request.module]
    with ThreadPoolExecutor(6) as pool:
        yield {flow: pool.submit(flow, tmp_path_factory.mktemp("flow"), model) for flow in wanted}


@pytest.mark.parametrize("flow", FLOWS)
def test_that(under_way, flow):
    under_way[flow].result()
