import os
from pathlib import Path
from typing import Annotated

import typer


def run(
    source: Annotated[
        str, typer.Option(metavar="SOURCE", help="The amplifier: cyton[:PORT], unicorn:PORT or lsl[:NAME].")
    ] = "cyton",
    channels: Annotated[
        str | None, typer.Option(metavar="A,B,...", help="The electrode on each input, with - for none.")
    ] = None,
    markers: Annotated[
        str | None, typer.Option(metavar="lsl[:NAME]", help="Follow an outside presenter's marker stream.")
    ] = None,
    model: Annotated[Path | None, typer.Option(metavar="MODEL", help="A .p300 file.")] = None,
    state_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where settings and recordings are kept.")
    ] = None,
    port: Annotated[int | None, typer.Option(min=0, max=65535, metavar="N", help="The page's port.")] = None,
    output: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Also send to usb, speech or lsl. May be repeated."),
    ] = None,
    no_lm: Annotated[bool, typer.Option("--no-lm", help="Use no language prior.")] = False,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print what happens, one JSON object a line.")
    ] = False,
) -> None:
    """Spell live, until stopped.

    \b
    Example:
      p300edge run --source lsl --markers lsl --model me.p300
    """
    from p300_runtime.daemon import app

    state_dir = (
        state_dir or Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "p300edge"
    )
    app.run(app.Options(state_dir, source, channels, markers, model, output or (), not no_lm, as_json, port))
