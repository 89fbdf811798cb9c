"""From a file's marker codes to our events: by the user's map, or by a dialect that we know."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping, Sequence

from p300_bridge.errors import UserError
from p300_runtime.dialects import OPENVIBE, MarkerTranslator
from p300_runtime.events import FLASH_KINDS, KINDS, SELECTION_KINDS, Event, parse_marker
from p300_train.importers.contents import Marker, code_text
from p300_train.importers.spellers import Flash, selections

_OPENVIBE_IS_TARGET = {"33285": True, "33286": False}
_OPENVIBE_FLASH_ON = "32779"
_TOGETHER_S = 0.01


def listed(codes: Iterable[str], most: int = 20) -> str:
    distinct = [code[:40] for code in dict.fromkeys(codes)]
    return ", ".join(distinct[:most]) + (
        f" and {len(distinct) - most:,} more" if len(distinct) > most else ""
    )


def parse_map(entries: Iterable[str]) -> dict[str, str]:
    """A map from entries like `2=target` or `1=nontarget,2=target`."""
    meanings: dict[str, str] = {}
    for entry in entries:
        for pair in re.split(r",(?=[^,=]+=)", entry) if entry.count("=") > 1 else [entry]:
            code, equals, meaning = (part.strip() for part in pair.partition("="))
            if not (code and equals):
                raise UserError(f"{pair!r} does not map a code. Write CODE=EVENT, as in 2=target.")
            if meanings.setdefault(code, meaning) != meaning:
                raise UserError(f"The code {code} is mapped twice. Give it one meaning.")
    return meanings


def mapped_codes(codes: Iterable[str], meanings: Mapping[str, str]) -> dict[str, Event]:
    """The event, at onset 0, for each of the file's codes that the map names."""
    distinct = list(dict.fromkeys(codes if meanings else ()))
    spellings = [_spellings(code) for code in distinct]
    events: dict[str, Event] = {}
    for key, meaning in meanings.items():
        event = parse_marker(0, re.sub(r"(?i)^non[-_ ]target$", "nontarget", meaning.strip()))
        needs_symbols = event.kind in ("cue", "flash")
        if (
            event.kind not in KINDS
            or needs_symbols != bool(event.symbols)
            or (event.kind == "cue" and len(event.symbols) > 1)
        ):
            raise UserError(
                f"{meaning!r} is not an event. "
                "Map a code to target, nontarget, stimulus, free, idle, boundary, "
                "'cue A' with one symbol, or 'flash A B C' with the symbols that are lit."
            )
        exact = [code for code in distinct if code == code_text(key)]
        found = exact or [
            code for code, known in zip(distinct, spellings, strict=True) if _plain(key) in known
        ]
        if not found:
            raise UserError(
                f"No marker has the code {key!r}. Map the codes that occur: {listed(distinct) or 'none'}."
            )
        events |= dict.fromkeys(found, event)
    return events


def _plain(code: str) -> str:
    return code_text(code).replace(" ", "").casefold()


def _spellings(code: str) -> set[str]:
    """BrainVision's `Stimulus/S  2` also answers to `S2` and to `2`."""
    last = _plain(code).rpartition("/")[2]
    return {_plain(code), last, re.sub(r"^s(timulus)?(?=\d+$)", "", last)}


def translate(markers: Sequence[Marker], mapped: Mapping[str, Event]) -> list[Event]:
    """The events of markers in order of onset. If they hold no flash, the codes are kept for a later map."""
    translator, events = MarkerTranslator(), []
    for onset_s, code in markers:
        if meaning := mapped.get(code):
            events.append(Event(onset_s, meaning.kind, meaning.symbols))
        elif not re.match(r"(?i)stimulus\s*\S", code):  # another program's word for any numbered stimulus
            events += translator.translate(onset_s, re.sub(r"(?i)^non[-_ ]target$", "nontarget", code))
    events = [event for event in events + translator.finish() if event.kind in KINDS]
    events.sort(key=lambda event: event.onset_s)
    labels = [
        (onset_s, _OPENVIBE_IS_TARGET[code]) for onset_s, code in markers if code in _OPENVIBE_IS_TARGET
    ]
    if labels and translator.dialect == OPENVIBE:
        return _cued_by_labels(events, labels)
    if any(event.kind in FLASH_KINDS for event in events):
        return events
    if labels:
        return events + _oddball(labels, [onset_s for onset_s, code in markers if code == _OPENVIBE_FLASH_ON])
    unknown = (
        marker for marker in markers if marker[1] not in mapped and parse_marker(*marker).kind not in KINDS
    )
    return events + [Event(onset_s, code) for onset_s, code in unknown if code]


def _cued_by_labels(events: list[Event], labels: list[tuple[float, bool]]) -> list[Event]:
    """OpenViBE need not record its cues, but says before each flash whether it is a target."""
    label_times = [onset_s for onset_s, _ in labels]
    flashes: list[Flash] = []
    cues: dict[int, str | None] = {}
    for event in events:
        if event.kind in SELECTION_KINDS:
            cues[len(flashes)] = event.symbols[0] if event.symbols else None
        elif event.kind == "flash":
            index = bisect_right(label_times, event.onset_s + _TOGETHER_S) - 1
            is_fresh = index >= 0 and (not flashes or label_times[index] > flashes[-1].onset_s + _TOGETHER_S)
            flashes.append(Flash(event.onset_s, event.symbols, labels[index][1] if is_fresh else None))
    cues.pop(len(flashes), None)
    others = [event for event in events if event.kind not in (*SELECTION_KINDS, "flash")]
    return others + selections(flashes, list(cues), list(cues.values()))


def _oddball(labels: list[tuple[float, bool]], flash_on_s: list[float]) -> list[Event]:
    events = []
    for onset_s, is_target in labels:
        index = bisect_left(flash_on_s, onset_s - _TOGETHER_S)
        if index < len(flash_on_s) and flash_on_s[index] < onset_s + 0.1:
            onset_s = flash_on_s[index]
        events.append(Event(onset_s, "target" if is_target else "nontarget"))
    return events
