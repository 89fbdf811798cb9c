import logging
from pathlib import Path
from typing import Annotated

import typer


def export(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A .p300 file.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FOLDER", help="Where to write. Default: NAME_export, here."),
    ] = None,
    rate: Annotated[
        float | None,
        typer.Option(metavar="HZ", help="The amplifier's rate, for the filter. Default: the calibration's."),
    ] = None,
) -> None:
    """Write a model's networks as ONNX, and its filter as C.

    The filter is a header for CMSIS-DSP. Only a model from `train` has networks.

    \b
    Example:
      p300edge export me.p300 -o firmware --rate 250
    """
    from p300_export.plain import write_plain_files
    from p300_runtime.model import load_model

    loaded = load_model(model)
    folder = output or Path(f"{model.stem}_export")
    for path in write_plain_files(loaded, folder, loaded.rate_hz if rate is None else rate):
        print(path)
    if not loaded.networks:
        logging.getLogger(__name__).info("This model has no network. `p300edge train` makes one that has.")
