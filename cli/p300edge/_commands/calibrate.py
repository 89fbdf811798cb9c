from pathlib import Path
from typing import Annotated

import typer


def calibrate(
    recordings: Annotated[
        list[Path], typer.Argument(metavar="RECORDING...", help="One person's cued recordings.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="MODEL", help="The model file to write.")],
) -> None:
    """Fit a model with the base install alone, as the device does.

    \b
    Example:
      p300edge calibrate calibration_eeg.bdf -o me.p300
    """
    from p300_runtime import calibration
    from p300_runtime.model import check_model_path, save_model
    from p300_train.importers import open_recording

    check_model_path(output)
    model = calibration.calibrate([open_recording(path) for path in recordings])
    save_model(model, output)
    print(f"Wrote {output}. Held-out AUC {model.expected.auc:.3f}, from {model.expected.targets} targets.")
    print(model.expected.summary)
