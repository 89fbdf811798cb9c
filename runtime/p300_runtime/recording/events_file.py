"""`NAME_events.tsv`: written one way, and read as people and spreadsheets save it."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path
from sys import intern

from p300_bridge.errors import UserError
from p300_runtime.events import KINDS, Event, flashed_symbols, parse_event
from p300_runtime.recording import limits
from p300_runtime.text import is_comment, read_text, without_thousands

_TITLE_LINES = 100
_NOTHING = ("", "n/a", "#n/a")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
# The format has no quoting and " is a symbol, so only quotes round a whole cell are a spreadsheet's.
_QUOTED = re.compile(r'"((?:[^"]|"")*+)"')


@dataclass(frozen=True)
class EventsFile:
    events: tuple[Event, ...]  # in order of onset
    codes: tuple[str, ...]  # for each event, its type and value as written
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class _Columns:
    delimiter: str
    count: int
    onset: int
    kind: int | None
    value: int | None


def events_path(path: Path) -> Path:
    name = re.sub("(?i)_eeg$", "", path.stem)
    # A card formatted for Windows may show names in capitals.
    spellings = [path.with_name(name + end) for end in ("_events.tsv", "_events.TSV", "_EVENTS.TSV")]
    return next(filter(Path.exists, spellings), spellings[0])


def format_events(events: Iterable[Event]) -> str:
    rows = ["onset\tduration\ttrial_type\tvalue\n"]
    for event in events:
        kind = " ".join(event.kind.split())
        if kind.startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(kind):
            kind = f"'{kind}"  # another program's marker must not run as a spreadsheet's formula
        rows.append(f"{_seconds(event.onset_s)}\t0\t{kind}\t{' '.join(event.symbols) or 'n/a'}\n")
    return "".join(rows)


def _seconds(onset_s: float) -> str:
    """Six decimals, or all that it takes to read back the same number, and so the same decisions."""
    short = f"{onset_s:.6f}"
    return short if float(short) == onset_s else repr(float(onset_s))


def read_events(path: Path) -> EventsFile:
    text = read_text(path, limits.MAX_EVENTS_FILE_BYTES)
    limits.check_event_count(path, text.count("\n") - _TITLE_LINES)
    lines = text.split("\n")
    header, columns = _find_header(path, lines)
    ending = lines.pop() if len(lines) > header + 1 else ""
    rows = list(_rows(path, enumerate(lines[header + 1 :], header + 2), columns))
    warnings = []
    try:
        last = list(_rows(path, [(len(lines) + 1, ending)], columns))
        is_whole = not last or _is_whole(last[0][0], ending, columns, [event for event, _ in rows])
    except UserError:
        last, is_whole = [], False
    if is_whole:
        rows += last
    else:
        warnings.append(
            f"{path.name} seems cut off. Its last row, {ending.strip()[:60]!r}, was dropped. "
            "If that row is whole, end it with a line break."
        )
    rows.sort(key=lambda row: row[0].onset_s)
    events = _with_known_cues([event for event, _ in rows], warnings)
    warnings += _misspelt({event.kind for event in events} - KINDS)
    return EventsFile(events, tuple(code for _, code in rows), tuple(warnings))


def _misspelt(kinds: set[str]) -> list[str]:
    likely = {kind: get_close_matches(kind[:20].lower(), KINDS, 1, 0.8) for kind in sorted(kinds)[:100]}
    return [
        f"Events of type {kind!r} are ignored. Was {meant[0]!r} meant?"
        for kind, meant in likely.items()
        if meant
    ]


def _cells(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    cells = re.findall(f'( *+"(?:[^"]|"")*+" *+|[^{delimiter}]*){delimiter}', line + delimiter)
    quoted = [(cell.strip(), _QUOTED.fullmatch(cell.strip())) for cell in cells]
    return [match[1].replace('""', '"').strip() if match else cell for cell, match in quoted]


def _find_header(path: Path, lines: list[str]) -> tuple[int, _Columns]:
    for index, line in enumerate(lines[:_TITLE_LINES]):
        for delimiter in "\t;,":
            names = [
                re.sub(r"\((s|sec|seconds)\)|[\W_]", "", cell.lower()) for cell in _cells(line, delimiter)
            ]
            if "onset" not in names or not {"trialtype", "value"} & set(names):
                continue
            if any(names.count(name) > 1 for name in ("onset", "trialtype", "value")):
                raise UserError(
                    f"{path} has two columns of one name in line {index + 1}. Remove one of them."
                )
            kind, value = (names.index(name) if name in names else None for name in ("trialtype", "value"))
            return index, _Columns(delimiter, len(names), names.index("onset"), kind, value)
    raise UserError(
        f"{path} has no header row. Its first line should name the columns, separated by tabs: "
        "onset (in seconds), duration, trial_type, value."
    )


def _rows(path: Path, lines: Iterable[tuple[int, str]], columns: _Columns) -> Iterator[tuple[Event, str]]:
    known: dict[tuple[str, str], tuple[str, tuple[str, ...], str]] = {}  # rows repeat, and then share memory
    marks: set[str] = set()
    for number, line in lines:
        cells = _cells(line, columns.delimiter)
        if not any(cells) or is_comment(line):
            continue
        if any(cells[columns.count :]):
            raise UserError(
                f"Line {number} of {path} has {len(cells)} cells, and its header has {columns.count}. "
                "Save the file with tabs between the columns, and spaces between symbols."
            )
        if len(cells) <= max(columns.onset, columns.kind or 0):
            raise UserError(
                f"Line {number} of {path}, {line.strip()[:60]!r}, has too few cells. "
                "Separate them as in the header, or remove the line."
            )
        cells += [""] * (columns.count - len(cells))
        key = (
            "" if columns.kind is None else cells[columns.kind],
            "" if columns.value is None else cells[columns.value],
        )
        kind, symbols, code = known.get(key) or known.setdefault(key, _meaning(*key))
        onset = without_thousands(cells[columns.onset])
        if kind not in KINDS and not any(map(str.isdigit, onset)):
            continue  # a row of units or totals, or the header again
        marks.update(mark for mark in ".," if mark in onset)
        onset_s = float(onset.replace(",", ".")) if _NUMBER.fullmatch(onset) else math.nan
        if not abs(onset_s) < 1e15 or len(marks) > 1:
            raise UserError(
                f"Line {number} of {path} has the onset {onset[:30]!r}. "
                "Write onsets in seconds, with one kind of decimal mark and no thousands separator: 1234.5."
            )
        yield Event(onset_s, kind, symbols), code


def _meaning(kind: str, value: str) -> tuple[str, tuple[str, ...], str]:
    """The kind, the symbols and the code of a row."""
    value = "" if value.lower() in _NOTHING else re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", value)
    if kind.lower() in _NOTHING:
        kind, value = value, ""
    if marker := re.fullmatch(r"(?i)(cue|flash) +(\S.*)", kind):
        kind, value = marker[1], marker[2]  # as mne-bids writes an annotation; its value only numbers them
    code = " ".join(f"{kind} {value}".split())
    if re.fullmatch(r"(?i)non[-_ ]target", kind):
        kind = "nontarget"
    event = parse_event(0, kind, value)
    return event.kind, tuple(map(intern, event.symbols if event.kind in KINDS else value.split())), code


def _is_whole(event: Event, line: str, columns: _Columns, earlier: list[Event]) -> bool:
    """Whether a last row without a line break lacks only that, as an editor leaves it, or was cut short."""
    if len(_cells(line, columns.delimiter)) < columns.count:
        return False
    if columns.count - 1 not in (columns.value, columns.kind) or event.kind not in ("cue", "flash"):
        return columns.onset < columns.count - 1 or not earlier or event.onset_s >= earlier[-1].onset_s
    flashes = {other.symbols for other in earlier if other.kind == "flash"}
    known = {symbol.casefold() for lit in flashes for symbol in lit}
    last = event.symbols[-1].casefold() if event.symbols else ""
    if (
        not last
        or "\ufffd" in last
        or (last not in known and any(symbol.startswith(last) for symbol in known))
    ):
        return False
    return event.kind == "cue" or len(event.symbols) >= min(map(len, flashes), default=1)


def _with_known_cues(events: list[Event], warnings: list[str]) -> tuple[Event, ...]:
    """Spell each cue as the flashes do. One that is never lit would pass all its flashes for non-targets."""
    flashed = flashed_symbols(events)
    spellings = {symbol.casefold(): symbol for symbol in flashed} | {symbol: symbol for symbol in flashed}
    strangers = []
    for index, event in enumerate(events):
        if event.kind == "cue" and flashed:
            cue = " ".join(event.symbols)
            symbol = spellings.get(cue) or spellings.get(cue.casefold())
            events[index] = replace(event, symbols=(symbol,)) if symbol else Event(event.onset_s, "free")
            strangers += [] if symbol else [repr(cue)]
    if strangers:
        warnings.append(
            "These cues are never flashed, and were read as free selections: "
            f"{', '.join(sorted(set(strangers))[:10])}. A cue's value is one symbol, spelt as in the flashes."
        )
    if empty := sum(event.kind == "flash" and not event.symbols for event in events):
        warnings.append(f"{empty:,} flashes light no symbol. List what each one lights in the value column.")
    return tuple(events)
