"""Binary layouts, written from their descriptions and from what their makers' own readers expect."""

import json
import struct
import zlib

import edfio
import numpy as np
import pytest
from scipy.io import savemat

from p300_bridge.errors import UserError
from p300_train.importers import import_file, open_recording
from tests.formats import made_up
from tests.formats.made_up import COUNT, MARKED, SAMPLES_UV


@pytest.fixture
def path(tmp_path):
    return tmp_path / "named.wrongly"


def said(recording):
    return [(round(event.onset_s * recording.rate_hz), event.marker) for event in recording.events]


@pytest.mark.parametrize(("dtype", "gain"), [("int16", "0.1"), ("int32", "0.1muV"), ("float32", "1e-4mV")])
def test_bci2000_has_its_own_grid_with_rows_first(path, dtype, gain):
    path.write_bytes(made_up.bci2000(dtype, gain)[:-2])
    recording = open_recording(path)
    np.testing.assert_allclose(recording.samples_uv[:], SAMPLES_UV[:-1, :2], atol=0.051)
    assert recording.channels == ("Cz", "P 3")
    assert said(recording) == [
        (50, "cue %"),
        (50, "flash A B _"),
        (100, "flash Go_on % <BS>"),
        (150, "flash A Go_on"),
        (200, "flash B %"),
        (250, "flash _ <BS>"),
    ]


def test_gdf_2_agrees_with_mne_and_survives_being_cut_off(tmp_path):
    import mne

    path = tmp_path / "a.gdf"
    path.write_bytes(made_up.gdf_2())
    recording, raw = open_recording(path), mne.io.read_raw_gdf(path, verbose="error")
    np.testing.assert_allclose(recording.samples_uv[:], raw.get_data().T * 1e6, atol=1e-4)
    assert [event.onset_s for event in recording.events] == pytest.approx(raw.annotations.onset)
    assert said(recording) == [(at, str(code)) for at, code in MARKED.items()]
    path.write_bytes(made_up.gdf_2()[:-100])
    imported = import_file(path)
    assert len(imported.recording.samples_uv) == COUNT - 10
    assert any("markers at the end" in problem.message for problem in imported.problems)


def test_a_discontinuous_edf_has_a_boundary_and_its_annotations_keep_their_samples(path):
    signal = edfio.EdfSignal(SAMPLES_UV[:, 0], 200, label="EEG Fz-REF", physical_dimension="uV")
    annotations = [edfio.EdfAnnotation(0.5, None, "Target"), edfio.EdfAnnotation(2.25, None, "Non-Target")]
    content = edfio.Edf([signal], annotations=annotations).to_bytes()
    path.write_bytes(
        content.replace(b"EDF+C", b"EDF+D").replace(b"+2\x14", b"+7\x14").replace(b"+2.25", b"+7.25")
    )
    assert said(open_recording(path)) == [(100, "target"), (400, "boundary"), (450, "nontarget")]


def test_xdf_markers_stay_with_their_samples_when_the_rate_drifts(path):
    stamps_s = 1000 + np.arange(COUNT) / 252
    unicorn = np.column_stack([SAMPLES_UV, SAMPLES_UV[:, :7] / 99, np.arange(COUNT), np.ones(COUNT)])
    path.write_bytes(
        made_up.xdf(
            ("<name>UN-2021</name><type>Data</type><nominal_srate>250</nominal_srate>", stamps_s, unicorn),
            (
                "<name>page</name><type>Markers</type><nominal_srate>0</nominal_srate>",
                stamps_s[[9, 590]],
                ["cue A", "flash A B"],
            ),
        )
    )
    recording = open_recording(path)
    assert said(recording) == [(9, "cue A"), (590, "flash A B")]
    np.testing.assert_allclose(recording.samples_uv[:], SAMPLES_UV, atol=0.01)


def speller_states(target_codes):
    codes = np.array([i // 40 + 1 if i % 40 < 20 and i < 480 else 0 for i in range(COUNT)])
    return codes, np.isin(codes, target_codes).astype(float)


def test_competition_3_has_a_selection_for_each_character(path):
    codes, types = zip(speller_states([2, 7]), speller_states([6, 12]), strict=True)
    signal = np.stack([np.tile(SAMPLES_UV, 8)] * 2).astype(np.float32)
    states = {"Flashing": np.sign(codes), "StimulusCode": codes, "StimulusType": types, "TargetChar": "B_"}
    savemat(path, {"Signal": signal, **states}, appendmat=False)
    recording = open_recording(path)
    assert (recording.rate_hz, recording.channels[10], len(recording.samples_uv)) == (240, "Cz", 2 * COUNT)
    assert said(recording)[:2] == [(0, "cue B"), (0, "flash A G M S Y 5")]
    assert said(recording)[13:15] == [(COUNT, "boundary"), (COUNT, "cue _")]


def test_bnci_2014_runs_are_parts(path):
    runs = []
    for target_codes in ([1, 7], [3, 8]):
        codes, types = speller_states(target_codes)
        names = np.array(["Fz", "Cz", "Pz", "Oz", "P3", "P4", "PO7", "PO8"], object)
        runs.append({"X": SAMPLES_UV, "y": np.sign(codes) + types, "y_stim": codes, "channels": names})
    savemat(path, {"data": np.array(runs, object)}, appendmat=False)
    assert import_file(path).parts == ("1", "2")
    second = open_recording(path.with_name(f"{path.name}:2"))
    assert (second.channels[2], said(second)[0]) == ("Pz", (0, "cue I"))
    with pytest.raises(UserError, match="Its parts are 1, 2"):
        open_recording(path.with_name(f"{path.name}:test"))


def test_epfl_is_referenced_to_its_mastoids_and_timed_by_its_clock(path):
    rows = np.zeros((34, 3500))
    rows[:, :3000] = np.random.default_rng(0).normal(0, 20, (34, 3000))
    clock = [[2006, 5, 31, 23, 59, 59.75], [2006, 6, 1, 0, 0, 0.15], [2006, 6, 1, 0, 0, 0.55]]
    savemat(path, {"data": rows, "events": clock, "stimuli": [3, 5, 1], "target": 5}, appendmat=False)
    recording = open_recording(path)
    assert said(recording) == [(819, "cue 5"), (819, "flash 3"), (1638, "flash 5"), (2458, "flash 1")]
    cz_uv = recording.samples_uv[:][:, recording.channels.index("Cz")]
    np.testing.assert_allclose(cz_uv, (rows[31] - (rows[32] + rows[33]) / 2)[:3000])


def test_colorado_states_letters_are_flashed_one_at_a_time(path):
    codes = np.zeros(COUNT)
    codes[100:120], codes[300:320], codes[320:400] = -ord("t"), ord("b"), -ord(" ")
    common = {"sample rate": 256, "channels": ["F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2"]}
    entries = [
        {"protocol": "3minutes", "eeg": {"trial 1": SAMPLES_UV.T.tolist()}, **common},
        {"protocol": "letter-b", "eeg": {"trial 1": [*SAMPLES_UV.T.tolist(), codes.tolist()]}, **common},
    ]
    path.write_text(json.dumps(entries))
    recording = open_recording(path.with_name(f"{path.name}:letter-b"))
    assert said(recording) == [(100, "cue B"), (100, "flash T"), (300, "flash B")]
    np.testing.assert_array_equal(recording.samples_uv[:], SAMPLES_UV)


def test_eeglab_is_read_through_mne(tmp_path):
    events = np.array(
        [("Target", 101.0, 0.0), ("boundary", 301.0, 0.0)],
        [("type", object), ("latency", float), ("duration", float)],
    )
    names = np.array([("Fz",), ("Cz",)], [("labels", object)])
    eeg = {"data": SAMPLES_UV[:, :2].T, "srate": 250.0, "nbchan": 2, "pnts": COUNT, "trials": 1, "xmin": 0.0}
    savemat(tmp_path / "a.set", {"EEG": {**eeg, "chanlocs": names, "event": events}}, appendmat=False)
    recording = open_recording(tmp_path / "a.set")
    assert said(recording) == [(100, "target"), (300, "boundary")]
    np.testing.assert_allclose(recording.samples_uv[:], SAMPLES_UV[:, :2], atol=1e-4)


def test_a_matlab_file_that_would_unpack_past_the_limit_is_refused_unread(path):
    packed = zlib.compress(struct.pack("<II", 14, 3_000_000_000))
    path.write_bytes(b"MATLAB 5.0".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(packed)) + packed)
    with pytest.raises(UserError, match=r"holds 3 GB, and the limit .* 2 GB"):
        open_recording(path)


def test_an_unknown_matlab_layout_lists_its_variables(path):
    savemat(path, {"mine": SAMPLES_UV, "notes": "x"}, appendmat=False)
    with pytest.raises(UserError, match="variables are mine, notes"):
        open_recording(path)


def test_bnci_2014_009_numbers_rows_first_and_is_ten_times_too_large(path):
    codes, types = speller_states([1, 8])
    lines = np.array([f"{kind}{number}" for kind in ("Row", "Col") for number in range(1, 7)], object)
    run = {"X": np.tile(SAMPLES_UV, 2) * 10, "y": np.sign(codes) + types, "y_stim": codes, "trial": 1}
    savemat(path, {"data": {**run, "classes_stim": lines}}, appendmat=False)
    recording = open_recording(path)
    assert said(recording)[:2] == [(0, "cue B"), (0, "flash A B C D E F")]
    np.testing.assert_allclose(recording.samples_uv[:][:, :8], SAMPLES_UV)


def test_bnci_2015_003_may_flash_one_cell_at_a_time(path):
    codes = np.array([i // 16 + 1 if i % 16 < 8 and i < 576 else 0 for i in range(COUNT)])
    rows = np.vstack([np.arange(COUNT) / 256, SAMPLES_UV.T, codes, codes == 23])
    savemat(path, {"s1": {"train": rows}}, appendmat=False)
    assert said(open_recording(path)) == [(0, "cue 23"), *((16 * i, f"flash {i + 1}") for i in range(36))]


@pytest.mark.parametrize(
    "berlin", [{}, {"y_stim": [3, 1, 6], "channels": np.array(list("12345678"), object)}]
)
def test_bnci_trials_count_samples_and_classes_from_1(path, berlin):
    classes = np.array(["Target", "NonTarget"], object)
    run = {
        "X": SAMPLES_UV,
        "trial": np.uint16([101, 301, 401]),
        "y": [2, 1, 2],
        "fs": 250,
        "classes": classes,
    }
    savemat(path, {"data": {**run, **berlin}}, appendmat=False)
    imported = import_file(path)
    assert said(imported.recording) == [(100, "nontarget"), (300, "target"), (400, "nontarget")]
    assert any("EOG" in problem.message for problem in imported.problems) == (not berlin)
    np.testing.assert_array_equal(imported.recording.samples_uv[:], SAMPLES_UV)


def test_a_bnci_run_without_trials_is_joined_to_the_rest(path):
    rest = {"X": SAMPLES_UV, "trial": [], "y": [], "fs": 250, "classes": np.array(["left", "right"], object)}
    savemat(path, {"data": np.array([rest, {**rest, "trial": 11, "y": 2}], object)}, appendmat=False)
    assert said(import_file(path).recording) == [(COUNT, "boundary"), (COUNT + 10, "right")]


@pytest.mark.parametrize(
    ("codes", "kinds"),
    [([-1, 1, -1, -1], ["nontarget", "target", "nontarget", "nontarget"]), ([-1, 1, 1, -1], None)],
)
def test_gtecs_trigger_marks_targets_only_where_they_are_rare(path, codes, kinds):
    trigger = np.zeros((COUNT, 1))
    for at, code in zip(MARKED, codes, strict=True):
        trigger[at : at + 25] = code
    savemat(path, {"y": SAMPLES_UV, "trig": trigger, "fs": np.uint8(250)}, appendmat=False)
    recording = import_file(path).recording
    assert said(recording) == list(zip(MARKED, kinds or map(str, codes), strict=True))
    np.testing.assert_array_equal(recording.samples_uv[:], SAMPLES_UV)


def test_colorado_states_target_is_the_letter_that_the_protocol_names(path):
    codes = np.zeros(COUNT)
    codes[100:120], codes[300:320] = ord("t"), ord("p")
    rows = [SAMPLES_UV[:, 0].tolist(), codes.tolist()]
    entry = {"protocol": "letter-p", "sample rate": 256, "channels": ["P3"], "eeg": {"trial 1": rows}}
    path.write_text(json.dumps([entry]))
    assert said(open_recording(path)) == [(100, "cue P"), (100, "flash T"), (300, "flash P")]


@pytest.mark.parametrize(
    ("physical", "is_scaled"),
    [(None, True), ((-187_500, 187_500), True), ((-262_144, 262_143), False), ((-(2**23), 2**23 - 1), False)],
)
def test_a_status_channel_is_read_whether_or_not_its_writer_scaled_it(path, physical, is_scaled):
    codes = np.array([MARKED.get(i, 0) for i in range(COUNT)], np.int32)
    levels = codes * 1.0 if is_scaled else np.interp(codes + 0x190000, (-(2**23), 2**23 - 1), physical)
    status = edfio.BdfSignal(levels, 200, label="Status", physical_range=physical)
    edfio.Bdf([edfio.BdfSignal(SAMPLES_UV[:, 0], 200, label="Cz"), status]).write(path)
    assert said(import_file(path).recording) == [(at, str(code)) for at, code in MARKED.items()]


def test_a_new_segment_in_a_gdf_is_a_boundary(path):
    path.write_bytes(made_up.gdf_2()[:-2] + struct.pack("<H", 0x7FFE))
    assert (500, "boundary") in said(import_file(path).recording)


@pytest.mark.parametrize("escaped", [b"%C3%84", b"%C4   "])
def test_bci2000s_header_may_be_utf_8_or_latin_1(path, escaped):
    path.write_bytes(made_up.bci2000(gain="0.1%B5V").replace(b"Go%20on", escaped + b" "))
    recording = open_recording(path)
    assert said(recording)[2] == (100, "flash Ä % <BS>")
    np.testing.assert_allclose(recording.samples_uv[:], SAMPLES_UV[:, :2], atol=0.051)


def test_bci2000s_codes_are_found_where_stimulus_begin_marks_the_pauses(path):
    codes, types = speller_states([2, 7])
    states = {"StimulusCode": codes, "StimulusType": types, "StimulusBegin": codes == 0}
    savemat(path, {"signal": SAMPLES_UV * 100, **states}, appendmat=False)
    assert said(open_recording(path))[:2] == [(0, "cue B"), (0, "flash A G M S Y 5")]
