import json
from contextlib import closing

import pytest

from p300_runtime.bench.hardware import describe_hardware
from p300_runtime.bench.report import BUDGETS, measure, paragraphs
from p300_runtime.bench.rig import Rig, lumps
from p300_runtime.bench.workload import BUILT_IN_MODEL, fitted_to_workload
from p300_runtime.calibration import calibrate
from p300_runtime.model import load_model
from p300_runtime.recording import Recording
from p300_runtime.simulation import simulated_recording
from tests.command import p300edge, refusal


def test_bench_measures_everything_and_exits_1_over_a_budget():
    report = json.loads(
        p300edge("bench", "--json", "--budget", "memory_mb=1", "--budget=start_s=1e3", status=1).stdout
    )
    for times in (report["stages"]["int8"], report["stages"]["float"]):
        assert {"parse", "filter", "network", "decoder", "bytes to decision"} <= times.keys()
        assert all(0 < one["median_ms"] <= one["p99_ms"] <= one["worst_ms"] for one in times.values())
    figures = report["figures"]
    assert all(figure["value"] > 0 for figure in figures.values())
    assert figures["start_s"]["ok"] and not figures["memory_mb"]["ok"] and not report["ok"]
    assert report["daemon"]["latency_ms"]["median_ms"] > 0


def test_a_model_of_other_channels_and_gains_is_measured_too():
    whole = simulated_recording("ABCD", rate_hz=512)
    model = calibrate([Recording(whole.samples_uv[:, :5] * 4e4, 512, tuple("ABCDE"), whole.events)])
    report = measure(model, dict.fromkeys(BUDGETS, 1e6), spelling_s=3, rounds=50)
    assert report.ok and report.daemon.latency_ms
    assert "no network" in "\n".join(paragraphs(report))


def test_the_built_in_model_is_small_and_really_spells_on_the_timed_path(tmp_path):
    model = load_model(BUILT_IN_MODEL)
    assert model.networks and BUILT_IN_MODEL.stat().st_size < 150_000
    with closing(Rig(fitted_to_workload(model), tmp_path)) as rig:
        rig.latencies_s(lumps(16), 500)
    assert rig.symbols >= 4 and list(tmp_path.glob("*.bdf"))


def test_a_pi_is_named_with_its_throttling(tmp_path):
    for path, text in {
        "proc/device-tree/model": "Raspberry Pi Zero 2 W Rev 1.0\0",
        "sys/devices/platform/soc/soc:firmware/get_throttled": "50001\n",
    }.items():
        (tmp_path / path).parent.mkdir(parents=True)
        (tmp_path / path).write_text(text)
    hardware = describe_hardware(tmp_path)
    assert hardware.board == "Raspberry Pi Zero 2 W Rev 1.0"
    assert hardware.throttling == ["under-voltage now", "throttled earlier"]


@pytest.mark.parametrize("budget", ["speed=3", "memory_mb=nan"])
def test_an_unknown_budget_is_refused(budget):
    assert "latency_ms" in refusal("bench", "--budget", budget)
