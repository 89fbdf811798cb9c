import logging
from pathlib import Path
from typing import Annotated

import typer

log = logging.getLogger(__name__)


def convert(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording in any format, or FILE:PART.")],
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="RECORDING", help="NAME_eeg.bdf; NAME_events.tsv goes beside it."
        ),
    ],
    channels: Annotated[
        str | None,
        typer.Option(
            metavar="A,B,...",
            help="Keep these channels, by name or by number from 1. OLD=NEW renames one. "
            "Channels that have only numbers can all be named, in order.",
        ),
    ] = None,
    rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="The true sampling rate. Nothing is resampled.")
    ] = None,
    unit: Annotated[
        str | None,
        typer.Option(
            "--unit",
            metavar="UNIT",
            help="The true unit of the file's numbers: V, mV, uV, nV, pV, or the microvolts in one count.",
        ),
    ] = None,
    code_map: Annotated[
        list[str] | None,
        typer.Option(
            "--map",
            metavar="CODE=EVENT",
            help="What a marker code means: target, nontarget, stimulus, free, idle, boundary, 'cue A' or "
            "'flash A B C'. Repeat it for each code; `p300edge inspect` lists them.",
        ),
    ] = None,
) -> None:
    """Rewrite another program's recording as BDF with an events file.

    \b
    Example:
      p300edge convert oddball.vhdr -o oddball_eeg.bdf --map 1=target --map 2=nontarget
    """
    import math

    from p300_runtime.events import FLASH_KINDS
    from p300_runtime.recording import events_path
    from p300_train.importers import Options, import_file, saving, split_part, usable
    from p300_train.importers.markers import parse_map

    path = saving.output_path(output)
    wanted = [name for name in (channels or "").split(",") if name.strip()]
    imported = import_file(file, Options(wanted, rate, unit, parse_map(code_map or ())))
    recording = imported.recording
    if math.isnan(recording.rate_hz):
        usable(imported)  # says why not
    saving.save(recording, path, split_part(file)[0])
    for problem in imported.problems:
        log.warning("%s: %s", file, problem.message)
    flashes = sum(event.kind in FLASH_KINDS for event in recording.events)
    print(
        f"Wrote {path}: {len(recording.channels)} channels at {recording.rate_hz:g} Hz, "
        f"{recording.duration_s:,.1f} s"
    )
    print(f"Wrote {events_path(path)}: {len(recording.events):,} events, of which {flashes:,} are flashes")
