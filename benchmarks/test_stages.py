"""The stages of `p300edge bench` under pytest-benchmark, for every method. `make bench` runs them."""

import os
from contextlib import closing
from functools import cache

import pytest

from p300_runtime.bench.report import BUDGETS, ROUNDS, WARM_UP_ROUNDS
from p300_runtime.bench.rig import Rig, lumps
from p300_runtime.bench.stages import stages
from p300_runtime.bench.workload import BUILT_IN_MODEL, fitted_to_workload
from p300_runtime.daemon.status import Latency
from p300_runtime.model import load_model
from p300_runtime.simulation import simulated_recording
from p300_train.options import METHODS, Options, network_class
from p300_train.training import train_model

# How many times faster than the slowest supported board this machine is held to be.
SPEED = float(os.environ.get("SPEED", "1"))
MODELS = [(m, form) for m in METHODS for form in (("int8", "float") if network_class(m) else ("numpy",))]


@cache
def trained(method):
    """A model costs the same to run however little it has learned from."""
    return fitted_to_workload(train_model([simulated_recording("ABCD")], method, Options()))


@pytest.fixture(params=MODELS, ids="-".join)
def model(request):
    method, form = request.param
    return trained(method).in_float() if form == "float" else trained(method)


def within_budget(benchmark, work, setup=None):
    benchmark.pedantic(work, setup=setup, rounds=ROUNDS, warmup_rounds=WARM_UP_ROUNDS)
    benchmark.extra_info["p99_ms"] = p99_ms = Latency.of(benchmark.stats.stats.data).p99_ms
    assert p99_ms <= BUDGETS["latency_ms"] / SPEED


@pytest.mark.benchmark(group="the default model's stages")
@pytest.mark.parametrize("name", stages(fitted_to_workload(load_model(BUILT_IN_MODEL))))
def test_stage(benchmark, name):
    within_budget(benchmark, stages(fitted_to_workload(load_model(BUILT_IN_MODEL)))[name])


@pytest.mark.benchmark(group="scoring one epoch")
def test_score(benchmark, model):
    epoch = model.response_uv[1] / model.scale_uv
    within_budget(benchmark, lambda: model.stages[-1].score_one(epoch))


@pytest.mark.benchmark(group="bytes to decision")
def test_whole_path(benchmark, model, tmp_path):
    with closing(Rig(model, tmp_path)) as rig:
        feed = lumps()
        within_budget(benchmark, rig.deliver, setup=lambda: ((rig.last_lump_of_an_epoch(feed),), {}))
    assert rig.flashes >= ROUNDS
