"""Opening any program's recording."""

from pathlib import Path

from p300_bridge.errors import UserError
from p300_runtime.recording import Recording, read_recording

__all__ = ["open_recording"]


def open_recording(path: Path) -> Recording:
    if not path.is_file():
        raise UserError(f"There is no file {path}. Check the path.")
    return read_recording(path)
