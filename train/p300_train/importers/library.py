"""Calling another library's reader."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from p300_bridge.errors import UserError


@contextmanager
def reading_as(format_name: str, path: Path) -> Iterator[None]:
    """Such readers meet a damaged file with any exception at all, and the user is owed one message."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (UserError, MemoryError):
        raise
    except ModuleNotFoundError as error:
        raise UserError(
            f"{path} is {format_name}, and reading that needs {error.name}, "
            "which the base install leaves out. "
            "In a clone of p300edge, run: pip install -c constraints.txt '.[train]'. "
            "Or rewrite the file with `p300edge convert` on a computer that has it."
        ) from None
    except Exception as error:
        cause = " ".join(str(error).split())[:300].rstrip(".") or type(error).__name__
        cause = f"it lacks {cause}" if isinstance(error, KeyError) else cause
        raise UserError(
            f"{path} cannot be read as {format_name}: {cause}. Use another copy, or export it again."
        ) from error
