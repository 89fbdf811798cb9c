"""A P300 speller for the edge. The names in `__all__` are the whole public Python API."""

import os

# ONNX Runtime reports to its maker unless this is set before its first import.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"

__all__: list[str] = []
