import json
import textwrap
from pathlib import Path
from typing import Annotated, Any

import typer

_MOST_LISTED = 60


def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording in any format, or a model.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Describe a recording or a model, with any doubts about it.

    \b
    Example:
      p300edge inspect calibration_eeg.bdf
    """
    from p300_runtime.model import describe_model, is_model_file

    if (file.is_file() or not file.exists()) and is_model_file(file):
        facts = describe_model(file)
        rows = _model_rows(facts)
    else:
        from p300_train.importers import import_file
        from p300_train.importers.description import describe_recording

        facts = describe_recording(import_file(file))
        rows = _recording_rows(facts)
    if as_json:
        print(json.dumps(facts))
        return
    for label, text in rows:
        line = "".join(filter(str.isprintable, f"{label:12}{text}"))
        if text:
            print(textwrap.fill(line, 100, subsequent_indent=" " * 12, break_on_hyphens=False))


def _listed(items: list[str], separator: str = ", ", most: int = _MOST_LISTED) -> str:
    more = f" and {len(items) - most:,} more (see --json)" if len(items) > most else ""
    return separator.join(items[:most]) + more


def _recording_rows(facts: dict[str, Any]) -> list[tuple[str, str]]:
    from p300_runtime.events import KINDS

    length = f"{facts['samples']:,} samples"
    if facts["rate"]:
        length += f" at {facts['rate']:g} Hz, {facts['duration_s']:,.1f} s"
    codes = [
        f"{textwrap.shorten(code, 60, placeholder='...')} ({count:,}×)"
        for code, count in facts["codes"].items()
        if not facts["flashes"] or not (code.lower() in KINDS or code.lower().startswith(("cue ", "flash ")))
    ]
    flashes = f"{facts['flashes']:,}, of which {facts['targets']:,} are known targets"
    return [
        ("Recording", f"{facts['format']}, {length}"),
        ("Parts", _listed(facts["parts"])),
        (
            "EEG",
            f"{len(facts['channels'])} channels: {_listed(facts['channels'], most=128)}"
            if facts["channels"]
            else "",
        ),
        ("Not EEG", _listed(facts["other_channels"], most=20)),
        ("Flashes", flashes if facts["flashes"] else ""),
        ("Selections", str(facts["selections"] or "")),
        ("Cues", _listed(facts["cues"], " ")),
        ("Symbols", _listed(facts["symbols"], " ", 100)),
        ("Boundaries", str(facts["boundaries"] or "")),
        ("Codes", _listed(codes)),
        *(("Warning", warning) for warning in facts["warnings"]),
    ]


def _model_rows(facts: dict[str, Any]) -> list[tuple[str, str]]:
    return [
        ("Model", f"{facts['name']}, in format {facts['version']}"),
        ("Scorers", _listed(facts["scorers"])),
        ("EEG", f"{len(facts['channels'])} channels at {facts['rate']:g} Hz: {', '.join(facts['channels'])}"),
        ("Filter", _settings(facts["filter"])),
        ("Epoch", _settings(facts["epoch"])),
        ("Symbols", _listed(facts["symbols"], " ", 100)),
        ("Expected", " ".join(facts["summary"].split())),
    ]


def _settings(values: dict[str, Any]) -> str:
    return ", ".join(f"{name} {value}" for name, value in values.items())
