"""A network, run by ONNX Runtime."""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from p300_runtime.scorers.base import Scorer, clipped

# ONNX Runtime reports to its maker unless this is set before its first import.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"

INPUT_NAME = "epochs"


@dataclass(frozen=True)
class Network(Scorer):
    """Both graphs take `epochs`, clipped float32 (epochs, samples, channels), and give one score each."""

    float_onnx: bytes
    int8_onnx: bytes

    def score_one(self, epoch: np.ndarray) -> float:
        return self.score(epoch[None]).item()

    def score(self, epochs: np.ndarray) -> np.ndarray:
        return self._session.run(None, {INPUT_NAME: clipped(epochs).astype(np.float32)})[0].ravel()

    def in_float(self) -> "Network":
        return Network(self.float_onnx, self.float_onnx)

    @cached_property
    def _session(self) -> Any:
        import onnxruntime

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.enable_cpu_mem_arena = False  # the tensors are tiny
        options.log_severity_level = 4  # faults arrive as exceptions
        # Without this, x86 processors that lack VNNI saturate int8 products.
        options.add_session_config_entry("session.x64quantprecision", "1")
        return onnxruntime.InferenceSession(self.int8_onnx, options, providers=["CPUExecutionProvider"])
