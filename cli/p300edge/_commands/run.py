from pathlib import Path
from typing import Annotated

import typer

# What each `--output` sets.
OUTPUTS: dict[str, dict[str, object]] = {
    "usb": {"usb_keyboard": True},
    "speech": {"speech": "device"},
    "lsl": {"lsl_selections": True},
}


def run(
    source: Annotated[
        str | None,
        typer.Option(
            "--source",
            metavar="SOURCE",
            help="The amplifier: cyton[:PORT], unicorn:PORT or lsl[:NAME]. A new speller uses cyton.",
        ),
    ] = None,
    channels: Annotated[
        str | None, typer.Option(metavar="A,B,...", help="The electrode on each input, with - for none.")
    ] = None,
    markers: Annotated[
        str | None, typer.Option(metavar="lsl[:NAME]", help="Follow an outside presenter's marker stream.")
    ] = None,
    model: Annotated[
        Path | None,
        typer.Option("--model", metavar="MODEL", help="A .p300 file, in the place of the stored model."),
    ] = None,
    state_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where settings, text, models and recordings are kept.")
    ] = None,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where the page listens; 0.0.0.0 lets a tablet reach it.")
    ] = "127.0.0.1",
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, metavar="N", help="The page's port: 8300, or 0 for any.")
    ] = None,
    certificate: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Serve HTTPS, from a PEM certificate with its key.")
    ] = None,
    key: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The certificate's private key, if it is kept apart.")
    ] = None,
    output: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Also send to usb, speech or lsl. May be repeated."),
    ] = None,
    no_lm: Annotated[bool, typer.Option("--no-lm", help="Use no language prior and no completions.")] = False,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print what happens, one JSON object a line.")
    ] = False,
) -> None:
    """Spell live, until stopped. Open the address that it prints to set up, calibrate and type.

    Flags override the settings that are kept in the state directory.

    \b
    Examples:
      p300edge run
      p300edge run --source lsl --markers lsl --model me.p300
    """
    from p300_bridge.errors import UserError
    from p300_runtime.daemon import app
    from p300_runtime.page.opening import Address

    settings: dict[str, object] = {"prediction": False} if no_lm else {}
    if source is not None:
        settings["source"] = source
    if channels:
        settings["channels"] = tuple(channels.split(",") if "," in channels else channels.split())
    for name in output or ():
        if name not in OUTPUTS:
            raise UserError(f"{name!r} is not an output. Give one of: {', '.join(OUTPUTS)}.")
        settings.update(OUTPUTS[name])
    if key and not certificate:
        raise UserError("--key is the key of a certificate. Give that with --certificate.")
    app.run(app.Options(state_dir, settings, Address(host, port, certificate, key), markers, model, as_json))
