"""The real daemon, a scripted page and the simulated person."""

import io
import re
import sys
import zipfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from p300_bridge.errors import UserError
from p300_runtime.model import save_model
from p300_runtime.page.scripted import ScriptedPage
from tests.page.sitting import PATIENCE_S, choose, sitting, status, type_text, until


@pytest.fixture
def rig(tmp_path, model):
    with sitting(tmp_path, model) as rig:
        yield rig
        assert rig.stop() == 0
        assert not re.search("Traceback|failed with", rig.log.read_text())


def selections(rig):
    return [event["symbol"] for event in rig.events if event["event"] == "selection"]


def test_typing_goes_on_through_a_kill_a_stall_a_lost_amplifier_and_onlookers(rig):
    with ExitStack() as stack:
        page = stack.enter_context(rig.page())
        page.start("typing")
        type_text(rig, page, "H")
        rig.stop(kill=True)
        rig.start()
        type_text(rig, page, "He")
        onlookers = [stack.enter_context(ScriptedPage(rig.port)) for _ in range(20)]
        onlookers[0].answering.clear()
        for break_it, mend_it, told in (
            (page.answering.clear, page.answering.set, "not answering"),
            (rig.amplifier.unplug, rig.amplifier.plug_in, "no signal"),
        ):
            onlookers[1].wait_for(lambda view: not view["waiting"] and not view["marked"])
            before = len(selections(rig))
            break_it()
            onlookers[1].wait_for(lambda view, told=told: told in view["waiting"])
            assert len(selections(rig)) == before
            mend_it()
        type_text(rig, page, "Hex")
        assert onlookers[-1].wait_for(lambda view: view["text"].startswith("Hex"))
        assert status(rig)["screen"]["abandoned_selections"] >= 1


def test_speaking_calling_and_clearing_which_asks_twice(rig):
    with rig.page() as page, ScriptedPage(rig.port) as carer:
        page.request("phrases", text="Zebras, please.")
        page.start("typing")
        for symbol in ("Phrases", "Phrase1", "Call", "Clear"):
            choose(rig, page, symbol)
        assert page.spoken == ["Zebras, please."]
        assert carer.wait_for(lambda view: view["calling"])
        assert page.view["grid"]["question"] and "Zebras" in page.view["text"]
        rig.typist.then = "Clear"
        page.wait_for(lambda view: not view["text"], PATIENCE_S)
        rig.typist.then = None
        assert "Zebras, please." in page.request("history")["said"][0]["text"]
        with pytest.raises(UserError, match="in use"):
            carer.request("settings", values={"pause_s": 9})
        figures = status(rig)
    assert figures["latency"]["median_ms"] > 0 and len(figures["quality"]) == 8 and figures["loss"] == 0
    assert "ebra" not in rig.log.read_text() + str(figures)
    assert {"event": "call"} in rig.events and {"event": "ready"} in rig.events


def test_it_learns_from_what_stands_and_keeps_the_calibrated_model_within_100_mb(rig):
    with rig.page() as page:
        page.request("settings", values={"prediction": False})
        page.start("typing")
        assert not any(key["action"] == "word" for key in page.wait_for(lambda view: view["grid"])["keys"])
        type_text(rig, page, "Abcde")
        page.request("stop")
        page.request("settings", values={"prediction": True})
        page.start("typing")
        page.wait_for(lambda view: view["grid"])
        assert page.view["model"]["has_learnt"]
        if sys.platform == "linux":
            peak_kb = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{rig.daemon.pid}/status").read_text())[1]
            assert int(peak_kb) < 100_000
    names = {path.name for path in (rig.state_dir / "people/me/models").iterdir()}
    assert names == {"index.json", "1.p300", "1.learnt.p300"}


def test_a_worse_upload_waits_for_a_yes_and_a_backup_brings_all_back(rig, tmp_path, model, weak_model):
    save_model(weak_model, tmp_path / "weak.p300")
    with rig.page() as page:
        saved = page.download("backup")
        with pytest.raises(UserError, match="That file is damaged or is not a p300edge model"):
            page.upload("model", b"a letter")
        page.upload("model", (tmp_path / "weak.p300").read_bytes())
        assert page.view["result"]["choice"]
        assert page.view["model"]["summary"] == model.expected.summary
        page.request("close_result", use_new=True)
        page.request("settings", values={"pause_s": 7})
        assert page.view["model"]["summary"] == weak_model.expected.summary
        page.upload("backup", saved)
        assert (page.view["model"]["summary"], page.view["settings"]["pause_s"]) == (
            model.expected.summary,
            0.5,
        )
        until(lambda: page.request("recordings") and page.view["recordings"])
        name = page.view["recordings"][0]["name"]
        members = zipfile.ZipFile(io.BytesIO(page.download("recording", name))).namelist()
        assert members == [f"{name}_eeg.bdf", f"{name}_events.tsv"]


def test_it_starts_with_no_model_and_no_amplifier_and_flashes_nothing_unwarned(tmp_path):
    with sitting(tmp_path, source=f"cyton:{tmp_path}/absent") as rig, rig.page() as page:
        page.wait_for(lambda view: "absent" in view["device"]["message"])
        assert page.view["model"] is None
        with pytest.raises(UserError, match="warning"):
            page.request("start", activity="calibration")
        with pytest.raises(UserError, match="not a source"):
            page.request("settings", values={"source": "toaster"})
        page.request("settings", values={"source": f"cyton:{rig.amplifier.port}"})
        with pytest.raises(UserError, match="Calibrate first"):
            page.start("typing")
