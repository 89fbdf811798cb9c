"""A P300 speller for the edge. The names in `__all__` are the whole public Python API."""

import os
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from p300edge._recordings import Recording, UserError, from_mne, read_recording, write_recording

# ONNX Runtime reports to its maker unless this is set before its first import.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"

__all__ = ["Recording", "UserError", "from_mne", "read_recording", "write_recording"]


def __getattr__(name: str) -> Any:
    """Every command imports this package, so the API loads only when it is used."""
    if name not in __all__:
        raise AttributeError(f"module 'p300edge' has no attribute {name!r}")
    from p300edge import _recordings

    return getattr(_recordings, name)
