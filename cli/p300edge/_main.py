"""The `p300edge` command: its table of subcommands, and the one place where errors become messages."""

import importlib
import logging
import os
import sys
from typing import Annotated

import typer

from p300_bridge.errors import UserError

# Each is the function of that name in the module of that name under `_commands`.
COMMANDS = (
    "demo",
    "inspect",
    "calibrate",
    "train",
    "replay",
    "run",
    "emulate",
    "evaluate",
    "convert",
    "export",
    "language",
    "flash",
    "bench",
    "doctor",
)
TRAINING_LIBRARIES = {
    "torch",
    "onnx",
    "onnxscript",
    "scipy",
    "sklearn",
    "mne",
    "pyxdf",
    "matplotlib",
    "joblib",
}


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"p300edge {version('p300edge')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """A P300 speller: type by attending to flashing letters. Start with `p300edge demo`."""


def _app(wanted: str | None) -> typer.Typer:
    app = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name in [wanted] if wanted in COMMANDS else COMMANDS:
        app.command(name)(getattr(importlib.import_module(f"p300edge._commands.{name}"), name))
    return app


def _explain(error: Exception) -> str | None:
    """The message for a mistake that the user can mend, or None for a fault of ours."""
    if isinstance(error, UserError):
        return str(error)
    if isinstance(error, ModuleNotFoundError) and (error.name or "").split(".")[0] in TRAINING_LIBRARIES:
        return (
            f"This needs {error.name}, which the base install leaves out. "
            "In a clone of p300edge, run: pip install -c constraints.txt '.[train]'"
        )
    if isinstance(error, OSError) and error.filename:
        return f"Cannot use {error.filename}: {error.strerror}. Check the path and its permissions."
    return None


def main() -> None:
    # Our matrices are small: more BLAS threads only cost time and memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    logging.basicConfig(format="%(message)s", level=logging.WARNING)
    for package in ("p300edge", "p300_train", "p300_export", "p300_runtime", "p300_bridge"):
        logging.getLogger(package).setLevel(logging.INFO)
    try:
        _app(sys.argv[1] if len(sys.argv) > 1 else None)(prog_name="p300edge")
    except Exception as error:
        message = _explain(error)
        if message is None:
            raise
        print(f"Error: {message}", file=sys.stderr)
        sys.exit(2)
