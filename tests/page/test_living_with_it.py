"""The real daemon, a scripted page and the simulated person."""

import io
import re
import zipfile

import pytest

from p300_bridge.errors import UserError
from p300_runtime.model import save_model
from p300_runtime.page.scripted import ScriptedPage
from tests.page.sitting import PATIENCE_S, choose, sitting, status, until


@pytest.fixture
def rig(tmp_path, model):
    with sitting(tmp_path, model) as rig:
        yield rig
        assert rig.stop() == 0
        assert not re.search("Traceback|failed with", rig.log.read_text())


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
