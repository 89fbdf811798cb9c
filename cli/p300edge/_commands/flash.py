from pathlib import Path
from typing import Annotated

import typer


def flash(
    target: Annotated[
        str,
        typer.Argument(
            metavar="TARGET",
            help="A card's mounted boot partition, an .img file, USER@HOST[:PORT], or a folder with --kit.",
        ),
    ],
    model: Annotated[
        Path | None,
        typer.Option("--model", metavar="MODEL", help="A .p300 file. Without one, calibrate on the page."),
    ] = None,
    source: Annotated[
        str | None,
        typer.Option(
            "--source",
            metavar="SOURCE",
            help="The amplifier: cyton (a new device's default), unicorn[:NAME or ADDRESS] or lsl[:NAME].",
        ),
    ] = None,
    channels: Annotated[
        str | None,
        typer.Option(metavar="A,B,...", help="The electrode on each input, as in Fz,Cz,P3,Pz,P4,PO7,Oz,PO8."),
    ] = None,
    usb_keyboard: Annotated[
        bool | None,
        typer.Option("--usb-keyboard/--no-usb-keyboard", help="Type into the computer on the Pi's USB port."),
    ] = None,
    new_secret: Annotated[
        bool, typer.Option("--new-secret", help="Replace the pairing link. Browsers must pair again.")
    ] = False,
    kit: Annotated[
        bool, typer.Option("--kit", help="Write a folder with an install script, for any arm64 Debian board.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="List what would change. Download and write nothing.")
    ] = False,
) -> None:
    """Install or update p300edge on a Raspberry Pi.

    First write Raspberry Pi OS Lite (64-bit) with Raspberry Pi Imager, giving it a host name and your
    Wi-Fi. The Pi needs no internet. An update keeps the person's data, their paired browsers, and whatever
    you do not name here.

    \b
    Examples:
      p300edge flash /media/$USER/bootfs
      p300edge flash carer@speller.local --model anna.p300
    """
    from p300_export.device.choices import choose
    from p300_export.device.targets import flash_target

    flash_target(target, choose(model, source, channels, usb_keyboard, new_secret), kit, dry_run)
