"""A person's model, and the `.p300` file that holds it."""

from p300_runtime.model.file import check_model_path, describe_model, is_model_file, load_model, save_model
from p300_runtime.model.model import Expectation, Model, Stage

__all__ = [
    "Expectation",
    "Model",
    "Stage",
    "check_model_path",
    "describe_model",
    "is_model_file",
    "load_model",
    "save_model",
]
