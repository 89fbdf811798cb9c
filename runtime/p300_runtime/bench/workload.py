"""What every measurement is fed: the simulated person, spelling. It shows cost, never accuracy."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from p300_runtime.model import Model
from p300_runtime.recording import Recording
from p300_runtime.simulation import simulated_recording

BUILT_IN_MODEL = Path(__file__).with_name("built_in.p300")  # made by scripts/make_bench_model.py
_TYPICAL_UV = 7.0  # of the simulated person, after the filter


@cache
def spelling() -> Recording:
    """Three rounds of flashes for each symbol and little pause, so that the decoder is seldom at rest."""
    return simulated_recording("GOOD MORNING", seed=1, repetitions=3, idle_blocks=2, pause_s=0.5)


def fitted_to_workload(model: Model) -> Model:
    """The model at the simulated person's amplitude. At its own it might skip every epoch as unusable."""
    return replace(model, scale_uv=np.full(len(model.channels), _TYPICAL_UV))


def columns_for(model: Model) -> list[int]:
    """The simulated channel behind each of the model's. Beyond eight, they repeat."""
    return [column % len(spelling().channels) for column in range(len(model.channels))]
