from pathlib import Path
from typing import Annotated

import typer


def train(
    recordings: Annotated[list[Path], typer.Argument(metavar="RECORDING...", help="Cued recordings.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="MODEL", help="The model file to write.")],
    model: Annotated[str, typer.Option(metavar="NAME", help="The method: fused or vib.")] = "fused",
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same model.")] = 0,
) -> None:
    """Train a model, quantize it to int8 and write it for the device.

    \b
    Example:
      p300edge train calibration_eeg.bdf -o me.p300
    """
    from p300_runtime.model import check_model_path, save_model
    from p300_train.importers import open_recording
    from p300_train.options import Options
    from p300_train.progress import progress_bar
    from p300_train.training import train_model

    check_model_path(output)
    opened = [open_recording(path) for path in recordings]
    with progress_bar("Training") as progress:
        trained = train_model(opened, model, Options(seed=seed), progress)
    save_model(trained, output)
    expected = trained.expected
    print(f"Wrote {output}. Held-out AUC {expected.auc:.3f}, from {expected.targets} targets.")
    print(expected.summary)
