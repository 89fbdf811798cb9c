"""Saving, loading and describing a `.p300` file."""

import zipfile
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from p300_bridge.errors import UserError
from p300_runtime.model.archive import (
    MANIFEST,
    VERSION,
    pack_arrays,
    read_archive,
    unpack_arrays,
    write_archive,
)
from p300_runtime.model.model import Expectation, Model, Stage
from p300_runtime.scorers import SCORERS, Scorer
from p300_runtime.signal.design import POST_SHIFT, FilterSpec, design_q31
from p300_runtime.signal.epochs import EpochSpec

KINDS = {scorer: kind for kind, scorer in SCORERS.items()}
ARRAYS = ("scale_uv", "background", "response_uv")


def save_model(model: Model, path: Path) -> None:
    members = {"signal.npz": pack_arrays({name: getattr(model, name) for name in ARRAYS})}
    if model.parameters:
        members["parameters.npz"] = pack_arrays(model.parameters)
    scorers = {id(scorer): scorer for stage in model.stages for scorer in stage.scorers}  # stages share some
    names = {key: f"scorer{k}_{KINDS[type(scorer)]}" for k, (key, scorer) in enumerate(scorers.items())}
    for key, scorer in scorers.items():
        members |= _scorer_members(names[key], scorer)
    stages = [{**vars(stage), "scorers": [names[id(s)] for s in stage.scorers]} for stage in model.stages]
    manifest = {
        **_facts(model),
        "coefficients": {"post_shift": POST_SHIFT, "q31": design_q31(model.filter, model.rate_hz).tolist()},
        "stages": stages,
        "training": dict(model.training),
    }
    write_archive(path, manifest, members)


def load_model(path: Path) -> Model:
    """Read a model and try it once, so that a damaged one fails here and not while someone spells."""
    if not path.is_file():
        raise UserError(
            f"There is no model at {path}. Check the path, or make one with `p300edge calibrate`."
        )
    try:
        model = _model(*read_archive(path))
        _try_out(model)
    except (UserError, PermissionError, ImportError):
        raise
    except Exception as error:  # zip, JSON, numpy and ONNX Runtime each have their own
        reason = f"it lacks {error}" if isinstance(error, KeyError) else str(error).partition("\n")[0][:200]
        raise UserError(
            f"{path} is damaged or is not a p300edge model ({reason}). Copy it again, or make a new one "
            "with `p300edge calibrate` or `p300edge train`."
        ) from error
    return model


def check_model_path(path: Path) -> None:
    """Refuse, before any long work, a place where a model cannot go or would destroy something else."""
    if not path.parent.is_dir():
        raise UserError(
            f"There is no folder {path.parent} to write the model in. Make it, or choose another."
        )
    if path.is_dir() or (path.is_file() and path.stat().st_size and not is_model_file(path)):
        raise UserError(f"{path} exists and is not a model. Give the model another name, such as me.p300.")


def is_model_file(path: Path) -> bool:
    if path.suffix.lower() == ".p300":
        return True
    try:
        with zipfile.ZipFile(path) as archive:
            return MANIFEST in archive.namelist()
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return False


def describe_model(path: Path) -> dict[str, Any]:
    model = load_model(path)
    return {
        "kind": "model",
        "version": VERSION,
        **_facts(model),
        "scorers": [KINDS[type(scorer)] for scorer in model.stages[-1].scorers],
        "summary": model.expected.summary,
    }


def _facts(model: Model) -> dict[str, Any]:
    return {
        "name": model.name,
        "channels": list(model.channels),
        "rate": model.rate_hz,
        "unit": "uV",
        "filter": asdict(model.filter),
        "epoch": asdict(model.epoch),
        "symbols": list(model.symbols),
        "expected": asdict(model.expected),
    }


def _scorer_members(name: str, scorer: Scorer) -> dict[str, bytes]:
    values = {field.name: getattr(scorer, field.name) for field in fields(scorer)}
    if KINDS[type(scorer)] == "network":
        return {f"{name}.{key.replace('_', '.')}": graph for key, graph in values.items()}
    return {f"{name}.npz": pack_arrays(values)}


def _scorer(name: str, members: dict[str, bytes]) -> Scorer:
    kind = name.rpartition("_")[2]
    values: dict[str, Any]
    if kind == "network":
        values = {f"{key}_onnx": members[f"{name}.{key}.onnx"] for key in ("float", "int8")}
    else:
        values = unpack_arrays(members[f"{name}.npz"])
    return SCORERS[kind](**values)


def _model(manifest: dict[str, Any], members: dict[str, bytes]) -> Model:
    names = {name for stage in manifest["stages"] for name in stage["scorers"]}
    scorers = {name: _scorer(name, members) for name in names}
    stages = [
        Stage(
            samples=int(stage["samples"]),
            scorers=tuple(scorers[name] for name in stage["scorers"]),
            weights=tuple(map(float, stage["weights"])),
            bias=float(stage["bias"]),
            separation=float(stage["separation"]),
        )
        for stage in manifest["stages"]
    ]
    signal = unpack_arrays(members["signal.npz"])
    return Model(
        name=str(manifest["name"]),
        channels=tuple(map(str, manifest["channels"])),
        rate_hz=float(manifest["rate"]),
        filter=FilterSpec(**manifest["filter"]),
        epoch=EpochSpec(**manifest["epoch"]),
        scale_uv=signal["scale_uv"],
        background=signal["background"],
        response_uv=signal["response_uv"],
        stages=tuple(stages),
        symbols=tuple(map(str, manifest["symbols"])),
        expected=Expectation(**manifest["expected"]),
        training=dict(manifest["training"]),
        parameters=unpack_arrays(members["parameters.npz"]) if "parameters.npz" in members else {},
    )


def _try_out(model: Model) -> None:
    samples, channels = model.epoch.samples, len(model.channels)
    shapes = [getattr(model, name).shape for name in ARRAYS]
    if shapes != [(channels,), (samples, channels, channels), (2, samples, channels)]:
        raise ValueError("its arrays do not fit its channels and epoch")
    if not 100 < model.rate_hz < 2100:
        raise ValueError("its rate is impossible")
    lengths = [stage.samples for stage in model.stages]
    if lengths != sorted(set(lengths)) or lengths[-1] != samples or lengths[0] < 1:
        raise ValueError("its stages do not fit its epoch")
    epoch = np.sin(np.arange(samples * channels) ** 2.0).reshape(1, samples, channels)
    numbers = [(stage.score(epoch)[0], stage.separation) for stage in model.stages]
    if not np.isfinite(numbers).all() or model.scale_uv.min() <= 0 or not model.expected.summary:
        raise ValueError("it gives scores that are not numbers")
