"""A model's parts as plain files, for use outside p300edge."""

import json
from dataclasses import asdict
from pathlib import Path

from p300_export.header import filter_header
from p300_runtime.files import write_atomically
from p300_runtime.model import Model
from p300_runtime.scorers.base import CLIP
from p300_runtime.scorers.network import INPUT_NAME


def write_plain_files(model: Model, folder: Path, rate_hz: float) -> list[Path]:
    files: dict[str, str | bytes] = {"p300_filter.h": filter_header(model, rate_hz)}
    for network in model.networks:
        files |= {"network.float.onnx": network.float_onnx, "network.int8.onnx": network.int8_onnx}
        files["network.json"] = json.dumps(_network_input(model), indent=2) + "\n"
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        write_atomically(folder / name, content)
    return [folder / name for name in files]


def _network_input(model: Model) -> dict[str, object]:
    return {
        "version": 1,
        "input": INPUT_NAME,
        "shape": ["epochs", model.epoch.samples, len(model.channels)],
        "value": "filtered microvolts at times_s after the flash, over scale_uv, kept within +-clip",
        "channels": model.channels,
        "filter": asdict(model.filter),
        "times_s": model.epoch.times_s.round(6).tolist(),
        "scale_uv": model.scale_uv.tolist(),
        "clip": CLIP,
    }
