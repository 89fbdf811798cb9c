import codecs
import pickle
import tracemalloc

import edfio
import mne
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from p300_bridge.errors import UserError
from p300_runtime.events import Event
from p300_runtime.recording import Recording, events_path, read_recording, write_recording
from p300_runtime.recording.events_file import read_events

EVENTS = (
    Event(0.5, "cue", ("É",)),
    Event(0.5, "flash", ("A", "É", '"')),
    Event(0.703125, "flash", ('"', ",", ";")),
    Event(1.0, "boundary"),
    Event(1.25, "free"),
    Event(1.25, "flash", ("A", "É", '"')),
)


def noise(count=1000, rate_hz=250.0, events=EVENTS):
    samples_uv = np.random.default_rng(0).normal(size=(count, 4)) * [1, 10, 0, 40_000] + [0, 30_000, 7, 0]
    return Recording(samples_uv, rate_hz, ("Fz", "Cz", "Pz", "Oz"), events)


@pytest.fixture
def path(tmp_path):
    write_recording(noise(), tmp_path / "run_eeg.bdf")
    return tmp_path / "run_eeg.bdf"


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(1, 20_000), st.sampled_from([125, 240, 250, 256, 499.907, 250.5, 1000 / 3, 2048]))
def test_any_count_and_rate_come_back_with_24_bits_of_each_channels_own_range(path, count, rate_hz):
    written = noise(count, rate_hz)
    write_recording(written, path)
    read = read_recording(path)
    assert (len(read.samples_uv), read.channels, read.events) == (count, written.channels, EVENTS)
    assert read.rate_hz == pytest.approx(rate_hz, abs=1e-6)
    error_uv = np.abs(read.samples_uv[:] - written.samples_uv).max(0)
    assert (error_uv <= np.ptp(written.samples_uv, axis=0) / 2**24 + 1e-7).all()


@pytest.mark.parametrize(("count", "rate_hz"), [(1000, 250), (1009, 250), (1500, 256)])
def test_mne_and_edfio_read_what_we_write(path, count, rate_hz):
    written = noise(count, rate_hz)
    write_recording(written, path)
    raw = mne.io.read_raw_bdf(path, verbose="error")
    assert raw.info["sfreq"] == pytest.approx(rate_hz)
    np.testing.assert_allclose(raw.get_data().T * 1e6, written.samples_uv, atol=0.02)
    np.testing.assert_allclose(edfio.read_bdf(path).signals[1].data, written.samples_uv[:, 1], atol=1e-5)


@pytest.mark.parametrize("record_s", [1, 1200])
def test_any_rows_of_an_edf_in_millivolts_agree_with_edfio(tmp_path, record_s):
    values = np.random.default_rng(0).normal(size=(2, 1200 * 250))
    signals = [
        edfio.EdfSignal(v, 250, label=n, physical_dimension="mV")
        for v, n in zip(values, ["Fz", "Cz"], strict=True)
    ]
    counter = edfio.EdfSignal(np.arange(1200.0), 1, label="Counter")
    edfio.Edf([signals[0], counter, signals[1]], data_record_duration=record_s).write(tmp_path / "a.edf")
    (tmp_path / "a_events.tsv").write_text("onset\ttrial_type\n")
    samples_uv = pickle.loads(pickle.dumps(read_recording(tmp_path / "a.edf"))).samples_uv  # as to a worker
    expected = np.column_stack([signal.data for signal in signals]) * 1000
    for rows in [np.s_[:], np.s_[7:9], np.s_[249:70_000], np.s_[-3:], np.s_[5:5], np.s_[9:2], np.s_[::-7]]:
        np.testing.assert_allclose(samples_uv[rows], expected[rows], atol=1e-9)


def test_reading_a_long_recording_in_chunks_takes_a_small_part_of_its_size(path):
    long = noise(1_000_000)
    write_recording(long, path)
    tracemalloc.start()
    samples_uv = read_recording(path).samples_uv
    total = sum(len(samples_uv[start : start + 1000]) for start in range(0, len(samples_uv), 1000))
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert total == 1_000_000
    assert peak_bytes < long.samples_uv.nbytes / 10


@pytest.mark.parametrize("stated", [b"-1", b"1", b"4", b"99", b""])
def test_a_file_cut_off_by_a_crash_gives_its_whole_records_and_says_so(path, stated, caplog):
    whole = read_recording(path).samples_uv[:]
    content = path.read_bytes()
    path.write_bytes(content[:236] + stated.ljust(8) + content[244:-100])
    np.testing.assert_array_equal(read_recording(path).samples_uv[:], whole[:750])
    assert "3 whole records" in caplog.text
    assert "dropped" in caplog.text


def test_an_events_file_cut_off_anywhere_in_its_last_row_never_yields_a_wrong_event(path):
    content = events_path(path).read_bytes()
    for size in range(content.rindex(b"\n", 0, -1) + 2, len(content) - 1):
        events_path(path).write_bytes(content[:size] + b"\0" * (size % 2 * 50))
        read = read_events(events_path(path))
        assert read.events == EVENTS[:-1]
        assert "cut off" in read.warnings[0]


def quoted(text, delimiter):
    rows = [[cell.replace('"', '""') for cell in line.split("\t")] for line in text.splitlines()]
    return "".join(delimiter.join(f'"{cell}"' for cell in row) + "\n" for row in rows)


AS_SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-le"),
    "big-endian UTF-16": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "Windows code page": lambda text: text.encode("cp1252"),
    "decomposed accents": lambda text: text.replace("É", "E\u0301").encode(),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "no last line break": lambda text: text.rstrip().encode(),
    "decimal commas": lambda text: text.replace(".", ",").encode(),
    "semicolons": lambda text: quoted(text.replace(".", ","), ";").encode(),
    "commas": lambda text: quoted(text, ",").encode(),
    "quotes": lambda text: quoted(text, "\t").encode(),
    "upper case": lambda text: text.upper().encode(),
    "cue in lower case": lambda text: text.replace("cue\tÉ", "Cue\té").encode(),
    "stray spaces": lambda text: text.replace("\t", " \t ").replace("\n", "\u00a0\n").encode(),
    "empty rows": lambda text: text.replace("\n", "\n\n\t\t\t\n").encode(),
    "title": lambda text: f"Events; Monday, by onset\n\n{text}".encode(),
    "row of units": lambda text: text.replace("\n", "\n(s)\t(s)\t-\t-\n", 1).encode(),
    "more columns": lambda text: "".join(f"x\t{line}\tnote\n" for line in text.splitlines()).encode(),
}


@pytest.mark.parametrize("save", AS_SAVED.values(), ids=AS_SAVED)
def test_events_are_the_same_however_the_file_was_saved(path, save):
    events_path(path).write_bytes(save(events_path(path).read_text(encoding="utf-8")))
    assert read_recording(path).events == EVENTS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1.0\t0\tfree\tn/a\n", "no header row"),
        ("onset\ttrial_type\n1.234.500\tfree\n", "Line 2 .* '1.234.500'"),
        ("onset\ttrial_type\n999.5\tfree\n1,000\tfree\n", "Line 3 .* one kind of decimal mark"),
        ("onset\ttrial_type\n#VALUE!\tfree\n", "Line 2"),
        ("onset\ttrial_type\nnan\tfree\n", "Line 2"),
        ("onset,trial_type\n1,5,free\n", "Line 2 .* 3 cells"),
        ("onset\ttrial_type\n1.5 free\n", "Line 2 .* too few cells"),
    ],
)
def test_an_ambiguous_events_file_is_refused_by_its_line(path, text, message):
    events_path(path).write_text(text)
    with pytest.raises(UserError, match=message):
        read_recording(path)


def test_a_cue_that_is_never_flashed_labels_nothing(path, caplog):
    events_path(path).write_text("onset\ttrial_type\tvalue\n1\tcue\tspace\n1\tflash\t_ A\n")
    assert read_recording(path).events[0] == Event(1, "free")
    assert "'space'" in caplog.text


def test_a_type_that_is_nearly_ours_is_pointed_out(path):
    events_path(path).write_text("onset\ttrial_type\n1\ttargt\n2\tresponse\n")
    assert read_events(events_path(path)).warnings == (
        "Events of type 'targt' are ignored. Was 'target' meant?",
    )


def test_a_failed_write_leaves_no_half_of_a_pair(tmp_path):
    (tmp_path / "run_events.tsv").mkdir()
    with pytest.raises(UserError, match=r"run_events\.tsv"):
        write_recording(noise(), tmp_path / "run_eeg.bdf")
    assert [path.name for path in tmp_path.iterdir()] == ["run_events.tsv"]


def test_a_file_from_a_newer_version_is_refused(path):
    path.write_bytes(path.read_bytes().replace(b"p300edge=1", b"p300edge=2"))
    with pytest.raises(UserError, match="newer p300edge"):
        read_recording(path)


def test_every_sitting_agrees_with_edfio(data):
    paths = sorted(data.glob("sittings/*/test_eeg.bdf"))
    assert paths
    for path in paths:
        expected = np.column_stack([signal.data for signal in edfio.read_bdf(path).signals])
        np.testing.assert_allclose(read_recording(path).samples_uv[:], expected, atol=1e-6)


def test_annotations_as_mne_bids_writes_them_are_events(tmp_path):
    rows = ["onset duration trial_type value sample", "1.0 0.0 cue~B 1 250", "1.0 0.0 flash~A~B 2 250"]
    rows += ["2.0 0.0 Target 3 500", "3.0 0.0 free 4 750"]
    path = tmp_path / "a_events.tsv"
    path.write_text("".join(row.replace(" ", "\t").replace("~", " ") + "\n" for row in rows), "utf-8-sig")
    assert [event.marker for event in read_events(path).events] == ["cue B", "flash A B", "target", "free"]
