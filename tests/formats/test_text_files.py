import re

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from p300_bridge.errors import UserError
from p300_train.importers import Options, import_file
from tests.formats import made_up
from tests.formats.made_up import COUNT, MARKED, SAMPLES_UV

# The format's name, its rate, its EEG channels, and whether it has markers.
FILES = {
    made_up.openbci_2016: ("OpenBCI GUI", 250, 8, False),
    made_up.openbci_4: ("OpenBCI GUI", 250, 8, False),
    made_up.openbci_5: ("OpenBCI GUI", 250, 8, True),
    made_up.brainflow: ("BrainFlow", 250, 8, True),
    made_up.unicorn: ("Unicorn Recorder", 250, 8, True),
    made_up.openvibe: ("OpenViBE CSV", 250, 8, True),
    made_up.openvibe_1: ("OpenViBE CSV", 250, 8, False),
    made_up.muse: ("muse-lsl", 256, 4, True),
    made_up.plain_table: ("table", 250, 8, True),
}


def respelt(text, delimiter, cell=str):
    return "".join(
        delimiter.join(map(cell, re.split(r", ?|[;\t]", line))) + "\n" for line in text.splitlines()
    )


def comma(cell):
    return cell.replace(".", ",")


def thousands(cell):
    return re.sub(r"^(-?\d+)(\d{3},\d+)$", r"\1.\2", comma(cell)) if len(cell) < 10 else comma(cell)


AS_SAVED = {
    "as written": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "Windows code page": lambda text: f"Séance\n{text}".encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "no last line break": lambda text: text[:-1].encode(),
    "semicolons and decimal commas": lambda text: respelt(text, ";", comma).encode(),
    "tabs and decimal commas": lambda text: respelt(text, "\t", comma).encode(),
    "commas and decimal commas": lambda text: respelt(text, ", ", comma).encode(),
    "quoted decimal commas": lambda text: respelt(text, ",", lambda cell: f'"{comma(cell)}"').encode(),
    "thousands": lambda text: respelt(text, ";", thousands).encode(),
    "quoted rows": lambda text: "".join(f'"{line}"\n' for line in text.splitlines()).encode(),
    "upper case": lambda text: text.upper().replace("Μ", "U").encode(),
    "lower case": lambda text: text.lower().encode(),
    "stray spaces": lambda text: respelt(text, ",", lambda cell: f" {cell} ").encode(),
    "empty rows": lambda text: text.replace("\n", "\n\n,,,\n").encode(),
    "empty columns": lambda text: respelt(text, ";").replace("\n", ";;\n").encode(),
    "title": lambda text: f"Run 2, 2024, by the window\n\n{text}".encode(),
}


@pytest.fixture
def opened(tmp_path):
    def opened(content, **options):
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        return import_file(tmp_path / "file", Options(**options))

    return opened


def marked(imported):
    return [round(event.onset_s * imported.recording.rate_hz) for event in imported.recording.events]


def doubts(imported):
    return " ".join(problem.message for problem in imported.problems if "no flashes" not in problem.message)


@pytest.mark.parametrize("save", AS_SAVED.values(), ids=AS_SAVED)
@pytest.mark.parametrize("make", FILES)
def test_each_programs_file_gives_the_same_however_it_was_saved(opened, make, save):
    name, rate_hz, channels, has_markers = FILES[make]
    imported = opened(save(make()))
    assert (imported.format, imported.recording.rate_hz, doubts(imported)) == (name, rate_hz, "")
    np.testing.assert_array_equal(imported.recording.samples_uv[:], SAMPLES_UV[:, :channels])
    assert marked(imported) == list(MARKED) * has_markers


@settings(max_examples=30, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from(list(FILES)), st.integers(8, 40))
def test_a_file_cut_off_in_mid_row_loads_and_says_what_was_dropped(opened, make, kept):
    text = make()
    imported = opened(text[: text.rindex("\n", 0, -1) + kept])
    np.testing.assert_array_equal(imported.recording.samples_uv[:], SAMPLES_UV[:-1, : FILES[make][2]])
    assert "cut off" in doubts(imported)


def with_line(text, number, change):
    lines = text.split("\n")
    lines[number - 1] = change(lines[number - 1])
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda line: line.replace(";", ";1.234.500;", 1).rpartition(";")[0],
            "Line 400 .* '1.234.500' in column 2",
        ),
        (lambda line: line.replace(".", ","), "Line 400 .* one kind of decimal mark"),
        (lambda line: line.replace(";", ";#VALUE!", 1), "Line 400 .* '#VALUE!"),
        (lambda line: "#DIV/0!;" + line.partition(";")[2], "Line 400 .* '#DIV/0!'"),
        (lambda line: line[:30], "Line 400 .* cells, where 18 are expected"),
        (lambda line: line.partition(";")[2], "Line 400 .* 17 cells, where 18 are expected"),
        (lambda line: f"1;{line}", "Line 400 .* 19 cells"),
    ],
)
def test_a_row_that_could_be_misread_is_refused_by_its_line(opened, change, message):
    with pytest.raises(UserError, match=message):
        opened(with_line(respelt(made_up.unicorn(), ";"), 400, change))


def test_commas_for_both_cells_and_decimals_are_refused(opened):
    with pytest.raises(UserError, match="decimals are commas too"):
        opened(made_up.unicorn().replace(".", ","))


def test_a_missing_value_is_bridged_and_counted(opened):
    imported = opened(with_line(made_up.unicorn(), 11, lambda line: "NaN," + line.partition(",")[2]))
    assert imported.recording.samples_uv[9:10][0].tolist() == [SAMPLES_UV[8, 0], *SAMPLES_UV[9, 1:]]
    assert "1 values are missing" in doubts(imported)


def test_a_damaged_first_row_is_not_taken_for_the_names(opened):
    imported = opened("n/a" + made_up.brainflow().removeprefix("0.0"))
    np.testing.assert_array_equal(imported.recording.samples_uv[:], SAMPLES_UV)


@pytest.mark.parametrize("make", [made_up.unicorn, made_up.openbci_5])
def test_numbered_channels_keep_their_order_when_columns_are_moved_or_added(opened, make):
    rows = [line.split(",") for line in make().splitlines() if not line.startswith("%")]
    text = "".join(",".join([row[3], *row[:3], *row[4:], "note"]) + "\n" for row in rows)
    np.testing.assert_array_equal(opened(text).recording.samples_uv[:], SAMPLES_UV)


def test_names_may_stand_in_a_comment(opened):
    assert marked(opened(made_up.openbci_5().replace("Sample Index", "%Sample Index"))) == list(MARKED)
    assert opened(f"# {made_up.plain_table()}").recording.rate_hz == 250


def test_a_row_of_totals_is_not_a_sample(opened):
    imported = opened(made_up.muse() + "Total,1.5,2.5,3.5,4.5,5.5,5\n")
    assert len(imported.recording.samples_uv) == COUNT
    assert "a total or a note" in doubts(imported)


def test_a_muse_marker_column_that_lacks_its_name_and_first_rows_is_found(opened):
    lines = made_up.muse().splitlines()
    imported = opened("\n".join([line.rpartition(",")[0] for line in lines[:90]] + lines[90:]))
    assert [event.kind for event in imported.recording.events] == [
        "nontarget",
        "target",
        "nontarget",
        "nontarget",
    ]


def test_the_cytons_digital_pins_are_markers_only_in_digital_mode(opened):
    imported = opened(made_up.brainflow().replace("\t192.0\t", "\t193.0\t"))
    assert imported.codes == {"1": 3, "2": 1, "D13": COUNT // 2}


def test_lost_samples_are_counted_and_a_long_loss_is_a_boundary(opened):
    lines = made_up.openbci_2016().splitlines(keepends=True)
    imported = opened("".join(lines[:104] + lines[106:244] + lines[294:]))
    assert "52 samples were lost" in doubts(imported)
    assert (marked(imported), imported.recording.events[0].kind) == ([238], "boundary")


def test_a_rate_that_contradicts_the_time_stamps_is_named_and_can_be_replaced(opened):
    text = made_up.openbci_5().replace("250 Hz", "125 Hz")
    assert re.search(r"125 Hz, but the time stamps say 25\d", doubts(opened(text)))
    mended = opened(text, rate_hz=250)
    assert (doubts(mended), marked(mended)) == ("", list(MARKED))


def test_bare_numbers_need_a_rate_and_their_counter_and_trigger_are_not_eeg(opened):
    rows = np.column_stack([np.arange(COUNT), SAMPLES_UV, [MARKED.get(i, 0) for i in range(COUNT)]])
    text = "".join(" ".join(map(str, row)) + "\n" for row in rows.tolist())
    assert [problem.is_fatal for problem in opened(text).problems if "--rate" in problem.message] == [True]
    imported = opened(text, rate_hz=200)
    np.testing.assert_array_equal(imported.recording.samples_uv[:], SAMPLES_UV)
    assert marked(imported) == list(MARKED)


def test_a_drifting_electrode_is_not_taken_for_a_counter(opened):
    rows = SAMPLES_UV + np.arange(COUNT)[:, None] * [200, 0, 0, 0, 0, 0, 0, 0]
    assert len(opened("\n".join(",".join(map(str, row)) for row in rows.tolist())).recording.channels) == 8


@pytest.mark.parametrize("count", [4, 8, 16])
@pytest.mark.parametrize("times", [[], ["12:00:53.329"], ["12:00:53.329", 1557936053329]])
def test_an_old_gui_file_that_does_not_count_its_channels_has_them_counted(opened, count, times):
    eeg = np.tile(SAMPLES_UV, 2)[:, :count]
    rows = [[i % 256, *eeg[i].tolist(), 0, int(i in MARKED), 0, *times] for i in range(COUNT)]
    imported = opened(
        "%OpenBCI Raw EEG Data\n%Sample Rate = 200 Hz\n" + "\n".join(", ".join(map(str, r)) for r in rows)
    )
    np.testing.assert_array_equal(imported.recording.samples_uv[:], eeg)
    assert (imported.codes, marked(imported)) == ({"AUX2": 4}, list(MARKED))


def test_brainflow_saved_through_pandas_is_still_brainflow(opened):
    rows = respelt(made_up.brainflow(), ",").splitlines()
    header = ",".join(map(str, range(24)))
    for lines in ([header, *rows], [f",{header}", *(f"{i},{row}" for i, row in enumerate(rows))]):
        imported = opened("\n".join(lines))
        np.testing.assert_array_equal(imported.recording.samples_uv[:], SAMPLES_UV)
        assert (imported.format, marked(imported)) == ("BrainFlow", list(MARKED))


def rows_of(columns, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in np.column_stack(columns).tolist())


CODES = np.array([MARKED.get(i, 0) for i in range(COUNT)])


@pytest.mark.parametrize("has_header", [True, False])
def test_the_later_unicorn_recorder_ends_with_a_delta_time_and_a_status(opened, has_header):
    names = [f"EEG {n}" for n in range(1, 9)] + [f"{s} {a}" for s in ("ACC", "GYR") for a in "XYZ"]
    header = ",".join([*names, "CNT", "BAT", "VALID", "DT", "STATUS"]) + "\n"
    index, ones = np.arange(COUNT), np.ones(COUNT)
    rows = rows_of([SAMPLES_UV, SAMPLES_UV[:, :6] / 99, index, 80 * ones, ones, 3 + index % 3, CODES])
    imported = opened(header * has_header + rows)
    assert (imported.recording.rate_hz, imported.recording.channels[:2]) == (250, ("Fz", "C3"))
    assert marked(imported) == list(MARKED)
    np.testing.assert_array_equal(imported.recording.samples_uv[:], SAMPLES_UV)


def test_a_daisys_pin_is_the_mean_of_two_readings(opened):
    others = np.zeros((COUNT, 13))
    others[:, 3], others[100:110, 5], others[[99, 300], 5] = 193, 1, 0.5
    index = np.arange(COUNT)
    stamps_s = made_up.START_S + index / 125
    imported = opened(rows_of([2 * index % 256, SAMPLES_UV, SAMPLES_UV, others, stamps_s, 0 * index], "\t"))
    assert (imported.recording.rate_hz, len(imported.recording.channels)) == (125, 16)
    assert (marked(imported), dict(imported.codes)) == ([99, 300], {"D12": 2})
    assert not any("lost" in problem.message for problem in imported.problems)


def test_a_ganglion_numbers_its_samples_in_pairs_and_loses_none(opened):
    names = ["Sample Index", *(f"EXG Channel {n}" for n in range(4)), *["Other"] * 8]
    header = "%OpenBCI Raw EXG Data\n%Number of channels = 4\n%Sample Rate = 200 Hz\n"
    header += ", ".join([*names, "Timestamp", "Marker Channel"]) + "\n"
    pair = np.arange(COUNT) // 2
    columns = [100 + pair % 100, SAMPLES_UV[:, :4], np.zeros((COUNT, 8)), made_up.START_S + pair / 100, CODES]
    imported = opened(header + rows_of(columns, ", "))
    assert (imported.recording.rate_hz, marked(imported)) == (200, list(MARKED))
    assert not any("lost" in problem.message for problem in imported.problems)
    np.testing.assert_array_equal(imported.recording.samples_uv[:], SAMPLES_UV[:, :4])


@pytest.mark.filterwarnings("ignore:pkg_resources")
def test_each_of_brainflows_boards_is_read_as_it_describes_itself_or_else_doubted(opened):
    from brainflow.board_shim import BoardIds, BoardShim

    boards = [BoardShim.get_board_descr(board.value) for board in BoardIds if board.value >= -1]
    index, wrong = np.arange(120), []
    for board in (board for board in boards if len(board.get("eeg_channels", ())) >= 4):
        rows = np.random.default_rng(0).normal(0, 20, (120, board["num_rows"])).round(2)
        rows[:, board["package_num_channel"]] = index
        rows[:, board["timestamp_channel"]] = made_up.START_S + index / board["sampling_rate"]
        rows[:, board["marker_channel"]] = 7 * (index == 50)
        imported = opened(rows_of([rows], "\t"))
        recording = imported.recording
        is_right = recording.rate_hz == board["sampling_rate"] and marked(imported) == [50]
        is_right &= np.array_equal(recording.samples_uv[:], rows[:, board["eeg_channels"]])
        if not is_right and not any(p.is_fatal or "for sure" in p.message for p in imported.problems):
            wrong.append(board["name"])
    assert wrong == []
