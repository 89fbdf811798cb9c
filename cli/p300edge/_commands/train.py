from pathlib import Path
from typing import Annotated

import typer

from p300_train.options import INPUTS, METHODS, OPTIMIZERS, Options


def train(
    recordings: Annotated[list[Path], typer.Argument(metavar="RECORDING...", help="Cued recordings.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="MODEL", help="The model file to write.")],
    model: Annotated[
        str | None, typer.Option(metavar="NAME", help=f"One of {', '.join(METHODS)}. The default is fused.")
    ] = None,
    earlier: Annotated[
        Path | None,
        typer.Option("--from", metavar="MODEL", help="Fine-tune this model, of this person or of others."),
    ] = None,
    paper: Annotated[
        bool, typer.Option("--paper", help="Use the published settings, which are slower.")
    ] = False,
    beta: Annotated[
        float | None, typer.Option(metavar="B", help="For vib and fused: the bottleneck's weight (0.01).")
    ] = None,
    optimizer: Annotated[
        str | None, typer.Option(metavar="|".join(OPTIMIZERS), help="For cnn. sqp is the paper's Adadelta.")
    ] = None,
    input: Annotated[
        str | None,
        typer.Option(metavar="|".join(INPUTS), help="For dbn: all channels at once, or one at a time."),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same model.")] = 0,
) -> None:
    """Train a model, quantize it to int8 and write it for the device.

    \b
    Examples:
      p300edge train calibration_eeg.bdf -o me.p300
      p300edge train today_eeg.bdf --from me.p300 -o today.p300
    """
    from p300_runtime.model import check_model_path, load_model, save_model
    from p300_train.importers import open_recording
    from p300_train.progress import progress_bar
    from p300_train.training import train_model

    check_model_path(output)
    options = Options(paper, seed, beta, optimizer, input)
    start = load_model(earlier) if earlier else None
    method = model or (start.name if start else "fused")
    opened = [open_recording(path) for path in recordings]
    with progress_bar("Training") as progress:
        trained = train_model(opened, method, options, progress, start)
    save_model(trained, output)
    expected = trained.expected
    print(f"Wrote {output}. Held-out AUC {expected.auc:.3f}, from {expected.targets} targets.")
    print(expected.summary)
