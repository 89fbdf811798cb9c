"""BCI2000's .dat: a text header, then for each sample its channels and a vector of state bits."""

import re
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote_to_bytes

import numpy as np

from p300_bridge.naming import numbered
from p300_bridge.units import microvolts_per
from p300_runtime.recording import edf, limits
from p300_runtime.recording.disk import DiskSamples, Records, Run, blocks, value_bytes
from p300_train.importers import spellers
from p300_train.importers.contents import Contents, code_text

_TYPES = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_MAX_HEADER_BYTES = 10_000_000
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?)([A-Za-zµμ]*)", re.ASCII)

Parameters = dict[str, list[str]]  # the words after each name, still %-escaped


def read(path: Path, part: str | None) -> Contents:
    with path.open("rb") as file:
        first = dict(re.findall(r"(\w+)= *(\S+)", file.readline(1000).decode("latin-1")))
        sizes = [
            first.get("HeaderLen"),
            first.get("SourceCh"),
            first.get("StatevectorLen", first.get("StateVectorLength")),
        ]
        if (
            not all(re.fullmatch(r"[0-9]{1,9}", size or "") for size in sizes)
            or first.get("DataFormat", "int16") not in _TYPES
        ):
            raise edf.damaged(path, "its first line does not give the sizes of its parts")
        header_bytes, count, state_bytes = (int(size or 0) for size in sizes)
        limits.check_channel_count(path, count)
        if not count or header_bytes > min(path.stat().st_size, _MAX_HEADER_BYTES) or state_bytes > 10_000:
            raise edf.damaged(
                path, "it ends inside its header, or the sizes in its first line are impossible"
            )
        file.seek(0)
        header = file.read(header_bytes).decode("latin-1")
    parameters = _parameters(header)
    dtype = _TYPES[first.get("DataFormat", "int16")]
    record_bytes = count * value_bytes(dtype) + state_bytes
    sample_count, rest = divmod(path.stat().st_size - header_bytes, record_bytes)
    records = Records(path, header_bytes, record_bytes, sample_count)
    rate_hz = _quantity(path, "SamplingRate", parameters.get("SamplingRate", [""])[0])
    limits.check_rate(path, rate_hz)
    names = [code_text(_text(word)) for word in _list(parameters, "ChannelNames")]
    contents = Contents(
        "BCI2000",
        DiskSamples(records, _runs(path, parameters, count, dtype), 1),
        rate_hz,
        tuple(names) if len(names) == count and all(names) else numbered(count),
        warnings=(f"The file is cut off. Its last {rest} bytes are part of a sample, and were dropped.",)
        * bool(rest),
    )
    states = _states(header, records, record_bytes - state_bytes)
    if "StimulusCode" not in states:
        return contents
    markers, events = spellers.from_states(states, rate_hz, _grid(parameters))
    return replace(contents, markers=markers, events=events)


def _parameters(header: str) -> Parameters:
    """Each line is `section type Name= values defaults // comment`."""
    lines = (line.partition(" //")[0].split() for line in header.split("\n"))
    return {words[2][:-1]: words[3:] for words in lines if len(words) > 3 and words[2].endswith("=")}


def _text(word: str) -> str:
    if word in ("%", "%0", "%00"):
        return ""
    content = unquote_to_bytes(word.replace("%%", "%25").encode("latin-1"))
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode("latin-1")


def _dimension(words: list[str]) -> tuple[int, list[str]]:
    """A count, or as many labels in braces, and the words after it."""
    closer = {"{": "}", "[": "]"}.get(words[0]) if words else None
    if closer in words:
        return words.index(closer) - 1, words[words.index(closer) + 1 :]
    return (int(words[0]), words[1:]) if words and re.fullmatch(r"[0-9]{1,6}", words[0]) else (0, [])


def _list(parameters: Parameters, name: str) -> list[str]:
    count, words = _dimension(parameters.get(name, []))
    return words[:count]


def _quantity(path: Path, name: str, word: str) -> float:
    """A number, in hertz or microvolts if it has a unit."""
    match = _QUANTITY.fullmatch(_text(word[:50]))
    factor = match and ({"": 1, "Hz": 1, "kHz": 1000}.get(match[2]) or microvolts_per(match[2]))
    if not match or not factor or abs(float(match[1])) > 1e12:
        raise edf.damaged(path, f"its {name} is {word[:50]!r}, not a number")
    return float(match[1]) * factor


def _runs(path: Path, parameters: Parameters, count: int, dtype: str) -> list[Run]:
    gains, offsets = (
        [_quantity(path, name, word) for word in _list(parameters, name)]
        for name in ("SourceChGain", "SourceChOffset")
    )
    if len(gains) < count or len(offsets) < count:
        raise edf.damaged(path, "it does not give every channel's gain and offset")
    return [Run(i * value_bytes(dtype), dtype, gains[i], -offsets[i] * gains[i]) for i in range(count)]


def _states(header: str, records: Records, first_byte: int) -> dict[str, np.ndarray]:
    """Each line is `name bits initial byte bit`, least significant bit first."""
    states = {}
    pattern = r"(?m)^(\S{1,64}) +([0-9]{1,2}) +[0-9]+ +([0-9]{1,5}) +([0-7]) *\r?$"
    for name, *numbers in re.findall(pattern, header)[: limits.MAX_CHANNELS]:
        bits, byte, bit = map(int, numbers)
        places = range(first_byte + byte, first_byte + byte + (bit + bits + 7) // 8)
        if spellers.is_wanted_state(name) and 0 < bits <= 32 and places.stop <= records.record_bytes:
            runs = [Run(place, "<u1", 256.0**index) for index, place in enumerate(places)]
            smallest = np.min_scalar_type(2**bits - 1)
            pieces = [
                ((block.sum(1).astype(np.int64) >> bit) % 2**bits).astype(smallest)
                for block in blocks(DiskSamples(records, runs, 1), 1 << 16)
            ]
            states[name] = np.concatenate([np.empty(0, smallest), *pieces])
    return states


def _grid(parameters: Parameters) -> dict[int, spellers.Lit]:
    """What each code lights; nothing where there is no single grid, as with several menus."""
    keys, words = _dimension(parameters.get("TargetDefinitions", []))
    width, words = _dimension(words)
    listed = parameters.get("NumMatrixColumns", [""])
    columns, _ = _dimension(listed[1:] if listed[0] == "1" and len(listed) > 1 else listed)
    if (
        not (columns and width and 0 < keys <= 1024)
        or keys % columns
        or len(words) < keys * width
        or "{" in words
    ):
        return {}
    # A key that shows only a picture is named for what it enters.
    labels = [_text(words[key * width]) or _text(words[key * width + (width > 1)]) for key in range(keys)]
    return spellers.lines_of(spellers.symbol_names(labels), columns, rows_first=True)
