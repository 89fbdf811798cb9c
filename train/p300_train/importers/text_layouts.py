"""Which column is which, in the text files of each acquisition program."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from p300_bridge.frames import UNICORN_CHANNELS
from p300_bridge.naming import is_eeg, numbered
from p300_runtime.channels import electrode
from p300_train.importers.table import Table, to_number

_MUSE = ("TP9", "AF7", "AF8", "TP10")
_ANT_RATES_HZ = (500, 512, 1000, 1024, 2000, 2048, 4000, 4096, 8000, 8192, 16000, 16384)
_MARKER_NAME = r"(marker|trigger|trig|trg|stim|stimulus|event|status|label)s?( ?(channel|value|code|id|0|1))?"

# BrainFlow's files do not name their board. By the number of columns: how many of them after the counter
# are EEG, and the rates of the boards that have this layout.
_BRAINFLOW = {
    7: (4, (256, 250)),
    8: (4, (256, 250)),
    11: (8, (250, 256)),
    12: (8, (256, 250)),
    13: (8, (125, 500)),
    14: (8, _ANT_RATES_HZ),
    15: (4, (200,)),
    17: (8, (250, 50)),
    22: (8, (125, *_ANT_RATES_HZ)),
    24: (8, (250, 500, 1000, 2000)),
    25: (4, (200, 250, 400, 800, 1600)),
    27: (23, (500,)),
    32: (16, (125, 250, 500, 1000)),
    34: (24, _ANT_RATES_HZ),
    35: (32, (512,)),
    36: (32, (250,)),
    38: (32, _ANT_RATES_HZ),
    62: (32, _ANT_RATES_HZ),
    70: (64, _ANT_RATES_HZ),
    94: (64, _ANT_RATES_HZ),
    131: (128, (256,)),
}
_BRAINFLOW_IN_DOUBT = (11, 12, 22, 25)  # boards with other numbers of electrodes have as many columns


@dataclass(frozen=True)
class Layout:
    format: str
    signals: Mapping[int, str]  # the names of the columns that may be EEG
    rates_hz: tuple[float, ...] = ()  # one if it is stated; the time stamps choose among several
    time: int | None = None
    time_unit_s: float | None = None  # None where the stamps must tell
    counter: int | None = None
    markers: tuple[int, ...] = ()  # a column of codes, or OpenViBE's codes and dates
    pins: Mapping[int, str] = field(default_factory=dict)  # digital inputs, if they hold only 0 and 1
    warnings: tuple[str, ...] = ()


def find_layout(table: Table) -> Layout:
    for layout in (_openbci_gui, _old_openbci_gui, _openvibe, _unicorn, _brainflow, _muse):
        if found := layout(table):
            return found
    return _any_table(table)


def _column(table: Table, pattern: str) -> int | None:
    names = (name.replace("_", " ") for name in table.names)
    return next(
        (index for index, name in enumerate(names) if re.fullmatch(pattern, name, re.IGNORECASE)), None
    )


def _in_order(table: Table, pattern: str) -> list[int]:
    """The columns with such names, by the number in each."""
    found = [re.fullmatch(pattern, name, re.IGNORECASE) for name in table.names]
    return [column for _, column in sorted((int(name[1]), c) for c, name in enumerate(found) if name)]


def _marker_column(table: Table) -> tuple[int, ...]:
    column = _column(table, _MARKER_NAME)
    return () if column is None else (column,)


def _stated(table: Table, what: str) -> float | None:
    found = re.search(rf"(?i){what}[ \"]*[=:,;\t][ \"]*(\d{{1,6}}(?:[.,]\d+)?)", table.preamble)
    return to_number(found[1]) if found else None


def _stated_rates(table: Table) -> tuple[float, ...]:
    rate_hz = _stated(table, r"(?:sampl(?:e|ing)[ _]?(?:rate|frequency)|\bfs|\bsrate)(?: ?\(hz\))?")
    return (rate_hz,) if rate_hz else ()


def _is_clock(table: Table, column: int, unit_s: float = 1.0) -> bool:
    """Whether the column holds times since 1970."""
    return bool(1e9 < table.first_values(column)[-1 if len(table.first_rows) < 3 else -2] * unit_s < 4e9)


def _unnamed(first: int, count: int) -> dict[int, str]:
    return dict(enumerate(numbered(count), first))


def _cyton_pins(table: Table, count: int) -> dict[int, str]:
    """The same columns hold the accelerometer's bytes after stop byte 192, and analog readings' after 193."""
    pins = {count + 5: "D11", count + 6: "D12", count + 7: "D13", count + 8: "D17", count + 10: "D18"}
    is_digital = table.width > count + 10 and 193 in table.first_values(count + 4)
    return pins if is_digital else {}


def _openbci_gui(table: Table) -> Layout | None:
    """Version 5 and later, which name their columns."""
    exg = _in_order(table, r"exg channel (\d{1,4})")
    if not exg:
        return None
    time, markers = _column(table, "timestamp"), _marker_column(table)
    if not markers and time is not None and "".join(table.names[time + 1 : time + 2]).lower() == "other":
        markers = (time + 1,)  # as it was called at first
    signals = dict(zip(exg, numbered(len(exg)), strict=True))
    counter, pins = _column(table, "sample index"), _cyton_pins(table, len(exg))
    return Layout("OpenBCI GUI", signals, _stated_rates(table), time, 1.0, counter, markers, pins)


def _old_openbci_gui(table: Table) -> Layout | None:
    """The counter, the EEG, three or more auxiliary values or none, and in later versions the time."""
    if not re.search(r"(?i)%\s*(openbci raw|first column = sampleindex)", table.preamble):
        return None
    time = table.width - 1 if _is_clock(table, table.width - 1, 0.001) else None
    end = time or table.width
    end -= bool(np.isnan(table.first_values(end - 1)).all())  # the time of day
    fitting = next((count for count in (16, 8, 4) if count < end), end - 1)
    count = min(int(_stated(table, "number of channels") or fitting), end - 1)
    pins = {column: f"AUX{column - count}" for column in range(count + 1, end)}
    return Layout("OpenBCI GUI", _unnamed(1, count), _stated_rates(table), time, 0.001, 0, pins=pins)


def _openvibe(table: Table) -> Layout | None:
    stated = re.fullmatch(r"(?i)time ?: ?(\d{1,6}(?:[.,]\d+)?) ?hz", table.names[0]) if table.names else None
    old_rate = _column(table, "sampling rate")
    if stated:
        code, date = _column(table, "event id"), _column(table, "event date")
        markers = () if code is None or date is None else (code, date)
        rate_hz = to_number(stated[1])
    elif old_rate is not None and _column(table, r"time \(s\)") == 0:
        markers, rate_hz = (), float(table.first_values(old_rate)[0])
    else:
        return None
    return Layout("OpenViBE CSV", _signals(table), (rate_hz,) * (rate_hz > 0), 0, 1.0, markers=markers)


def _signals(table: Table) -> dict[int, str]:
    """The named columns of numbers. An auxiliary input is not EEG, but the user may know that it is."""
    return {
        column: name
        for column, name in enumerate(table.names)
        if re.search("(?i)aux", name) or (is_eeg(name) and not re.match(r"(?i)sampling|unnamed|$", name))
        if not np.isnan(table.first_values(column)).all()
    }


def _unicorn(table: Table) -> Layout | None:
    signals = dict(enumerate(UNICORN_CHANNELS))
    if not table.names:
        if not 17 <= table.width <= 19 or len(table.first_rows) < 3:
            return None
        # Later versions put the counter before the battery.
        counter = next((c for c in (14, 15) if np.median(np.diff(table.first_values(c))) == 1), None)
        if counter is None:
            return None
        if table.width == 19 and _is_clock(table, 17):
            return Layout("BrainFlow", signals, (250,), 17, 1.0, counter, (18,))
        # After the validity come the milliseconds since the last sample, the trigger, or both.
        has_trigger = table.width > 17 and np.median(table.first_values(table.width - 1)) == 0
        markers = (table.width - 1,) * bool(has_trigger or table.width == 19)
        return Layout("Unicorn Recorder", signals, (250,), counter=counter, markers=markers)
    columns = _in_order(table, r"eeg (\d{1,4})")
    if len(columns) != len(UNICORN_CHANNELS):
        return None
    signals = dict(zip(columns, UNICORN_CHANNELS, strict=True))
    layout = Layout(
        "Unicorn Recorder",
        signals,
        (250,),
        counter=_column(table, "counter|cnt"),
        markers=_marker_column(table),
    )
    if _column(table, r"(accelerometer|acc|gyr|bat|battery|validation|valid|cnt)\b.*") is not None:
        return layout
    if _column(table, "time.*") is not None or _stated_rates(table) or len(_signals(table)) > len(columns):
        return None
    warning = (
        "By its column names it is taken for a Unicorn's, at 250 Hz. "
        "If it is not, use convert --rate and --channels."
    )
    return replace(layout, warnings=(warning,))


def _brainflow(table: Table) -> Layout | None:
    """The counter comes first, and the time and the marker last; pandas may have added its index."""
    first = int(table.names[:2] == ("", "EEG1"))
    time = table.width - 2
    if (table.names and not first) or table.width < 5 or not _is_clock(table, time):
        return None
    count, rates_hz = _BRAINFLOW.get(table.width - first, (table.width - first - 3, ()))
    warnings: tuple[str, ...] = ()
    if not rates_hz or table.width - first in _BRAINFLOW_IN_DOUBT:
        warnings = (
            "Its board is not known for sure. "
            f"Columns 2 to {count + 1} are taken for EEG; see convert --channels.",
        )
    signals = _unnamed(first + 1, count)
    pins = _cyton_pins(table, count) if table.width in (24, 32) and not first else {}
    return Layout("BrainFlow", signals, rates_hz, time, 1.0, first, (time + 1,), pins, warnings)


def _muse(table: Table) -> Layout | None:
    if _column(table, "timestamps") is None or not {name.lower() for name in _MUSE} <= set(
        map(electrode, table.names)
    ):
        return None
    # muse-lsl has been seen to add the marker column, without a name, only once markers came.
    markers = _marker_column(table) or (table.width,)
    return replace(_any_table(table), format="muse-lsl", rates_hz=(256,), time_unit_s=None, markers=markers)


def _any_table(table: Table) -> Layout:
    if not table.names:
        return Layout("table without names", _unnamed(0, table.width), _stated_rates(table))
    time = _column(
        table, r"(?:t|(?:unix |lsl )?time ?(?:stamp)?s?|seconds|secs?)(?: ?[(\[]?(?:m?s|sec|seconds)[)\]]?)?"
    )
    is_ms = time is not None and re.search(r"(?i)[ _(\[]ms\b", table.names[time].replace("_", " "))
    signals = {column: name for column, name in _signals(table).items() if column != time}
    counter = _column(table, r"counter|sample (index|number)|pack(et|age)( ?(num|number|counter))?")
    return Layout(
        "table", signals, _stated_rates(table), time, 0.001 if is_ms else None, counter, _marker_column(table)
    )
