"""Files as their authors saved them."""

import json

import mne
import numpy as np
import pytest

from p300_runtime.events import FLASH_KINDS
from p300_runtime.recording import read_recording, write_recording
from p300_train.importers import Options, import_file, open_recording
from p300_train.importers.description import describe_recording
from p300_train.importers.markers import parse_map
from tests.command import p300edge, p300edge_json


def test_every_acquisition_programs_file_gives_its_expected_figures(data):
    entries = json.loads((data / "formats/expected.json").read_text())
    assert entries
    for entry in entries:
        facts = describe_recording(import_file(data / "formats" / entry["file"]))
        found = (facts["rate"], len(facts["channels"]), facts["samples"], facts["events"])
        expected = tuple(
            entry[key] for key in ("rate_hz", "eeg_channel_count", "sample_count", "event_count")
        )
        assert found == expected, entry["file"]
        assert facts["first_sample_uv"][:8] == pytest.approx(entry["first_sample_uv"], abs=1e-4, rel=1e-7)


@pytest.mark.parametrize(
    ("file", "cues"),
    [
        ("AAS010R01.mat", "CAT"),
        ("s8.mat", "LUKASWATER"),
        ("J_01_SE001_RC_Train01.edf", "CAUSES"),
        ("J_01_SE001_RC_Test01.edf", "PULLED"),
    ],
)
def test_the_cues_are_what_the_person_was_asked_to_spell(data, file, cues):
    assert "".join(describe_recording(import_file(data / "native" / file))["cues"]) == cues


@pytest.mark.parametrize(("file", "sitting"), [("eeg3_1.dat", "bci2000"), ("s8.mat:train", "guger-8")])
def test_a_native_file_is_the_same_recording_as_its_sitting(data, file, sitting):
    native = open_recording(data / "native" / file)
    ours = read_recording(data / "sittings" / sitting / "calibration_eeg.bdf")
    assert (native.channels, native.rate_hz) == (ours.channels, ours.rate_hz)
    assert [event.marker for event in native.events] == [event.marker for event in ours.events]
    assert [event.onset_s for event in native.events] == pytest.approx(
        [e.onset_s for e in ours.events], abs=1e-6
    )
    np.testing.assert_allclose(native.samples_uv[:20_000], ours.samples_uv[:20_000], atol=0.01)


@pytest.mark.parametrize(
    ("calibration", "test", "answer"),
    [
        ("native/eeg3_1.dat", "native/eeg3_2.dat", "6MK?"),
        ("native/s8.mat:train", "native/s8.mat:test", "WATER"),
        ("sittings/wadsworth/calibration_eeg.bdf", "native/AAS012R03.mat", "HAM"),
    ],
)
def test_native_files_spell_their_right_answers(data, tmp_path, calibration, test, answer):
    p300edge("calibrate", data / calibration, "-o", tmp_path / "me.p300")
    replayed = p300edge_json("replay", tmp_path / "me.p300", data / test, "--no-lm")
    assert "".join(selection["symbol"] or "-" for selection in replayed["selections"]) == answer


def test_openvibes_larger_grid_has_mnes_samples_and_flash_times(data):
    path = data / "native/data_sample_8ch.gdf"
    imported, raw = import_file(path), mne.io.read_raw_gdf(path, verbose="error")
    facts = describe_recording(imported)
    assert [facts["flashes"], facts["targets"], facts["selections"], len(facts["symbols"])] == [
        700,
        100,
        5,
        49,
    ]
    np.testing.assert_allclose(imported.recording.samples_uv[:], raw.get_data().T * 1e6, atol=1e-6)
    onsets_s = [event.onset_s for event in imported.recording.events if event.kind in FLASH_KINDS]
    np.testing.assert_allclose(
        onsets_s, raw.annotations.onset[raw.annotations.description == "32779"], atol=1e-5
    )


def test_edf_annotations_and_bdf_status_agree_with_mne(data):
    path = data / "formats/edf/test_edf_overlapping_annotations.edf"
    annotations = mne.io.read_raw_edf(path, verbose="error").annotations
    events = import_file(path).recording.events
    assert [event.kind for event in events] == list(annotations.description)
    assert [event.onset_s for event in events] == pytest.approx(annotations.onset)
    path = data / "formats/bdf/test_bdf_stim_channel.bdf"
    expected = mne.find_events(mne.io.read_raw_bdf(path, verbose="error"), verbose="error")
    found = [[round(event.onset_s * 500), int(event.kind)] for event in import_file(path).recording.events]
    assert found == expected[:, [0, 2]].tolist()


def test_a_muse_oddball_needs_no_map_and_its_auxiliary_input_is_not_eeg(data):
    facts = describe_recording(import_file(min(data.glob("native/muse/*.csv"))))
    assert facts["channels"] == ["TP9", "AF7", "AF8", "TP10"]
    assert (facts["flashes"], facts["targets"]) == (facts["events"], facts["codes"]["2"])


def test_a_bci_essentials_trial_is_one_cued_selection(data):
    facts = describe_recording(import_file(next(data.glob("formats/xdf/*P300*"))))
    assert (facts["cues"], facts["flashes"], facts["targets"], len(facts["symbols"])) == (["2"], 39, 6, 16)


def test_microvolts_stored_as_volts_are_named_and_the_suggested_unit_mends_them(data):
    path = next(data.glob("formats/brainvision/sub-01*.vhdr"))
    assert "--unit pV" in " ".join(problem.message for problem in import_file(path).problems)
    options = Options(unit="pV", meanings=parse_map(["1=target,2=nontarget"]))
    facts = describe_recording(import_file(path, options))
    assert facts["first_sample_uv"][0] == pytest.approx(-60562.45, abs=0.02)
    assert facts["flashes"] == 301


def test_no_sitting_is_doubted(data):
    paths = sorted(data.glob("*/*/*_eeg.bdf"))
    assert paths
    assert {path: problems for path in paths if (problems := import_file(path).problems)} == {}


def test_the_smallest_file_of_each_kind_converts_without_loss(data, tmp_path):
    listed = json.loads((data / "formats/expected.json").read_text())
    paths = [data / "formats" / entry["file"] for entry in listed if entry["sample_count"]]
    largest_first = sorted([*paths, *data.glob("native/*.*")], key=lambda path: -path.stat().st_size)
    for path in {(path.parent, path.suffix): path for path in largest_first}.values():
        before = import_file(path).recording
        write_recording(before, tmp_path / "run_eeg.bdf")
        after = import_file(tmp_path / "run_eeg.bdf").recording
        assert (after.rate_hz, after.channels, after.events) == (
            before.rate_hz,
            before.channels,
            before.events,
        ), path
        step_uv = (
            np.maximum(np.ptp(before.samples_uv[:], axis=0), 1 + np.abs(before.samples_uv[:1]) / 100) / 2**23
        )
        assert (np.abs(after.samples_uv[:] - before.samples_uv[:]) <= step_uv).all(), path


def test_an_xdf_cut_off_by_a_crash_keeps_what_it_has(data, tmp_path):
    whole = next(data.glob("formats/xdf/*P300*"))
    (tmp_path / "cut.xdf").write_bytes(whole.read_bytes()[:700_001])
    done = p300edge("inspect", tmp_path / "cut.xdf", "--json")
    facts = json.loads(done.stdout)
    assert (facts["flashes"], done.stderr) == (39, "")
    assert 9000 < facts["samples"] < 11_000
    assert "cut off" in facts["warnings"][0]
