"""Fitting a model with numpy alone, so that the device can do it."""

from p300_runtime.calibration.check import check_model, estimate_delay, update_model
from p300_runtime.calibration.examples import Examples, collect_examples
from p300_runtime.calibration.fit import Fitted, assemble_model, calibrate, classical_scorers, cross_fit

__all__ = [
    "Examples",
    "Fitted",
    "assemble_model",
    "calibrate",
    "check_model",
    "classical_scorers",
    "collect_examples",
    "cross_fit",
    "estimate_delay",
    "update_model",
]
