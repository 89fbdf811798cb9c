"""`inspect`, `convert` and the Python API."""

import subprocess
import sys
from dataclasses import replace

import mne
import numpy as np
import pytest

import p300edge as api
from p300_runtime.events import Event
from p300_train.importers import Options, import_file, open_recording
from tests.command import p300edge, p300edge_json, refusal
from tests.formats import made_up
from tests.formats.made_up import COUNT, MARKED, SAMPLES_UV

NAMES = ("Fz", "Cz", "P3", "Pz", "P4", "PO7", "Oz", "PO8")
ODDBALL = api.Recording(SAMPLES_UV, 250.0, NAMES, tuple(Event(n / 5, "target") for n in range(1, 11)))


@pytest.fixture
def source(tmp_path):
    (tmp_path / "cyton.txt").write_text(made_up.openbci_5())
    return tmp_path / "cyton.txt"


def python(code, *args):
    return subprocess.run([sys.executable, "-c", code, *args], capture_output=True, text=True, timeout=300)


def test_inspect_lists_the_codes_and_convert_maps_them(source, tmp_path):
    assert "1 (3×), 2 (1×)" in p300edge("inspect", source).stdout
    options = ["--channels", ",".join(NAMES), "--map", "1=flash A B", "--map", "2=cue A", "--unit", "0.5"]
    p300edge("convert", source, "-o", tmp_path / "run_eeg.bdf", *options)
    facts = p300edge_json("inspect", tmp_path / "run_eeg.bdf")
    assert (facts["rate"], facts["samples"], facts["channels"]) == (250, COUNT, list(NAMES))
    assert (facts["flashes"], facts["targets"], facts["cues"]) == (3, 2, ["A"])
    np.testing.assert_allclose(
        open_recording(tmp_path / "run_eeg.bdf").samples_uv[:], SAMPLES_UV / 2, atol=1e-4
    )


def test_codes_that_were_not_mapped_can_be_mapped_later(source, tmp_path):
    converted = api.write_recording(api.read_recording(source), tmp_path / "raw")
    recording = api.read_recording(
        converted, markers={1: "nontarget", 2: "Target"}, channels=["3=Pz", "EEG 1"]
    )
    assert recording.channels == ("Pz", "EEG1")
    assert recording.events == tuple(
        Event(at / 250, ["nontarget", "target"][code - 1]) for at, code in MARKED.items()
    )
    np.testing.assert_allclose(recording.samples_uv[:], SAMPLES_UV[:, [2, 0]], atol=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (Options(meanings={"9": "target"}), "codes that occur: 1, 2"),
        (Options(meanings={"1": "taregt"}), "'taregt' is not an event"),
        (Options(meanings={"1": "flash"}), "'flash' is not an event"),
        (Options(channels=["Fz"]), "no channel 'Fz'. Choose from: EEG1"),
        (Options(channels=["1", "EEG1"]), "named twice"),
        (Options(channels=["1=Trigger"]), "Trigger is not EEG"),
        (Options(unit="furlong"), "not a unit"),
        (Options(rate_hz=0), "A rate of 0 Hz"),
        (Options(rate_hz=float("nan")), "A rate of nan Hz"),
    ],
)
def test_an_option_that_does_not_fit_the_file_is_refused(source, options, message):
    with pytest.raises(api.UserError, match=message):
        import_file(source, options)


def test_convert_never_replaces_its_input_or_the_inputs_events(tmp_path):
    path = api.write_recording(ODDBALL, tmp_path / "run")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    assert "file being read" in refusal("convert", path, "-o", path)
    assert "run_events.tsv" in refusal(
        "convert", path, "-o", tmp_path / "run.bdf", "--map", "target=stimulus"
    )
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_without_its_events_file_a_recording_can_be_inspected_and_no_more(tmp_path):
    path = api.write_recording(ODDBALL, tmp_path / "run")
    (tmp_path / "run_events.tsv").unlink()
    assert "run_events.tsv" in p300edge_json("inspect", path)["warnings"][0]
    with pytest.raises(api.UserError, match=r"Put run_events\.tsv in the same folder"):
        open_recording(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"Dear diary,\n", "no rows of samples"),
        (bytes(range(256)) * 9, "no rows of samples"),
        (b"PK\3\4", "a model, a spreadsheet or a zip"),
        (b"\xffBIOSEMI", "ends inside its header"),
        (b"\xffBIOSEMI".ljust(252) + b"9999", "9,999 channels, and the limit is 1,024"),
        (b"MATLAB 7.3".ljust(128), "-v7"),
        (b"Brain Vision Data Exchange Header", "cannot be read as BrainVision"),
        (b"onset\tduration\n1\t0\n", "is an events file"),
    ],
)
def test_what_is_no_recording_gets_one_message(tmp_path, content, message):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(api.UserError, match=message):
        open_recording(tmp_path / "file")


@pytest.mark.parametrize(
    ("factor", "advice", "is_fatal"),
    [
        (1e-6, "--unit V", True),
        (1e-3, "--unit mV", False),
        (1e3, "--unit nV", False),
        (1e6, "--unit pV", True),
    ],
)
def test_a_wrong_unit_is_named(tmp_path, factor, advice, is_fatal):
    path = api.write_recording(replace(ODDBALL, samples_uv=SAMPLES_UV * factor), tmp_path / "run")
    (problem,) = import_file(path).problems
    assert advice in problem.message
    assert problem.is_fatal == is_fatal
    assert import_file(path, Options(unit=advice.split()[1])).problems == ()


@pytest.mark.parametrize(
    ("factor", "shift_s", "message", "is_fatal"),
    [
        (250, 0, "seem to be samples (divide them by 250)", True),
        (1000, 0, "seem to be milliseconds", True),
        (1, 1, "3 of the 10 flashes lie past the end", False),
        (1, -0.5, "2 of the 10 flashes lie before the start", False),
        (1, 1.7e9, "10 of the 10 flashes lie past the end", True),
    ],
)
def test_onsets_that_miss_the_eeg_are_named(tmp_path, factor, shift_s, message, is_fatal):
    events = tuple(Event(event.onset_s * factor + shift_s, "target") for event in ODDBALL.events)
    (problem,) = import_file(api.write_recording(replace(ODDBALL, events=events), tmp_path / "run")).problems
    assert message in problem.message
    assert problem.is_fatal == is_fatal


def raw_with_trigger():
    pulses = [MARKED.get(index, 0) for index in range(COUNT)]
    info = mne.create_info([*NAMES, "AccX", "STI 014"], 250, ["eeg"] * 9 + ["stim"])
    rows = np.vstack([SAMPLES_UV.T * 1e-6, np.ones(COUNT), pulses])
    return mne.io.RawArray(rows, info, first_samp=1000, verbose="error")


def test_an_mne_raw_comes_in_with_a_marker_map_and_is_saved(tmp_path):
    recording = api.from_mne(raw_with_trigger(), markers={1: "nontarget", 2: "target"})
    saved = api.read_recording(api.write_recording(recording, str(tmp_path / "run_eeg.bdf")))
    assert saved.channels == NAMES
    assert [event.onset_s for event in saved.events] == [at / 250 for at in MARKED]
    np.testing.assert_allclose(saved.samples_uv[:], SAMPLES_UV, atol=1e-4)


def test_moabbs_runs_are_joined_and_need_no_map():
    raw = raw_with_trigger()
    names = [["NonTarget", "Target"][code - 1] for code in MARKED.values()]
    raw.set_annotations(mne.Annotations([at / 250 for at in MARKED], 1.0, names), emit_warning=False)
    events = api.from_mne({"0": {"0": raw, "1": raw}}).events
    kinds = [name.lower() for name in names]
    assert [event.kind for event in events] == [*kinds, "boundary", *kinds]
    assert [round(event.onset_s * 250) for event in events] == [
        *MARKED,
        COUNT,
        *(COUNT + at for at in MARKED),
    ]


def test_the_package_and_our_own_format_load_nothing_heavy(tmp_path):
    code = """
import sys, p300edge
assert "numpy" not in sys.modules
p300edge.read_recording(sys.argv[1]).samples_uv[:]
print(*{"scipy", "mne", "torch", "pyxdf", "onnxruntime"} & set(sys.modules), "none")
"""
    assert python(code, api.write_recording(ODDBALL, tmp_path / "run")).stdout == "none\n"


def test_on_the_base_install_a_format_that_needs_more_says_so(tmp_path):
    (tmp_path / "a.xdf").write_bytes(b"XDF:")
    code = "import sys; sys.modules['pyxdf'] = None; from p300edge._main import main; main()"
    done = python(code, "inspect", tmp_path / "a.xdf")
    assert done.returncode == 2
    assert "needs pyxdf" in done.stderr
    assert "[train]" in done.stderr
