"""Any torch module to a float and an int8 ONNX graph, both checked against PyTorch."""

import io
import logging
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import torch

from p300_runtime.scorers.base import clipped
from p300_runtime.scorers.network import INPUT_NAME, Network

OPSET = 17
WEIGHTED = ("Conv", "Gemm", "MatMul")
BETWEEN = ("Relu", "MaxPool", "Transpose", "Flatten")  # these can pass integers on
FRONT = "/front/"  # a submodule named `front` prepares the signal, and stays in float
MAX_CALIBRATION_EPOCHS = 1000
HEADROOM = 1.25  # ranges also cover EEG this much larger than the calibration's, of either sign
FLOAT_TOLERANCE = 1e-3  # RMS error over the scores' standard deviation
INT8_TOLERANCE = 0.25
LEAST_SPREAD = 0.5  # in log-odds: a network that has learned nothing still exports


class ExportError(Exception):
    """A graph does not compute what its module does."""


def export_network(module: torch.nn.Module, epochs: np.ndarray) -> Network:
    """`module` maps (epochs, samples, channels) to (epochs,). `epochs` are real ones, scaled."""
    stride = -(-len(epochs) // MAX_CALIBRATION_EPOCHS)
    epochs = clipped(epochs[::stride]).astype(np.float32)
    module.eval()
    with _quietly():
        float_onnx = _trace(module, epochs)
        network = Network(float_onnx, _quantize(float_onnx, epochs))
    check_network(network, module, epochs)
    return network


def check_network(network: Network, module: torch.nn.Module, epochs: np.ndarray) -> None:
    with torch.no_grad():
        expected = module(torch.as_tensor(clipped(epochs), dtype=torch.float32)).numpy().ravel()
    for name, graph, tolerance in (
        ("float", network.in_float(), FLOAT_TOLERANCE),
        ("int8", network, INT8_TOLERANCE),
    ):
        error = np.sqrt(np.mean((graph.score(epochs) - expected) ** 2)) / max(expected.std(), LEAST_SPREAD)
        if not error <= tolerance:
            raise ExportError(
                f"the {name} graph differs from PyTorch by {error:.2g} of the scores' spread, "
                f"and {tolerance:g} is allowed"
            )


def _trace(module: torch.nn.Module, epochs: np.ndarray) -> bytes:
    # The tracing exporter takes a tenth of a second, where the torch.export one takes many seconds.
    file = io.BytesIO()
    torch.onnx.export(
        module,
        (torch.from_numpy(epochs[:2]),),
        file,  # type: ignore[arg-type]
        input_names=[INPUT_NAME],
        output_names=["scores"],
        dynamic_axes={INPUT_NAME: {0: "count"}, "scores": {0: "count"}},
        opset_version=OPSET,
        dynamo=False,
    )
    return file.getvalue()


def _quantize(float_onnx: bytes, epochs: np.ndarray) -> bytes:
    """Static quantization of the hidden layers. The output layer stays in float, so no score saturates."""
    import onnx
    from onnxruntime import quantization

    class Reader(quantization.CalibrationDataReader):
        feeds = iter([{INPUT_NAME: clipped(gain * epochs)} for gain in (1, HEADROOM, -HEADROOM)])

        def get_next(self) -> dict[str, np.ndarray] | None:
            return next(self.feeds, None)

    nodes = list(onnx.load_from_string(float_onnx).graph.node)
    nodes = [node for node in nodes if node.op_type in WEIGHTED + BETWEEN and FRONT not in node.name]
    layers = [index for index, node in enumerate(nodes) if node.op_type in WEIGHTED]
    hidden = nodes[: layers[-1]] if len(layers) > 1 else nodes
    with tempfile.TemporaryDirectory() as folder:
        before, after = Path(folder, "float.onnx"), Path(folder, "int8.onnx")
        before.write_bytes(float_onnx)
        quantization.quantize_static(
            before,
            after,
            Reader(),
            op_types_to_quantize=[*WEIGHTED, *BETWEEN],
            nodes_to_quantize=[node.name for node in hidden],
            per_channel=True,
            activation_type=quantization.QuantType.QUInt8,
            weight_type=quantization.QuantType.QInt8,
        )
        return after.read_bytes()


@contextmanager
def _quietly() -> Iterator[None]:
    """Both tools advise their callers through warnings and the root logger; users can act on none of it."""
    previous = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logging.disable(previous)
