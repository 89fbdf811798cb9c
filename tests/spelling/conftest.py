import pytest

from p300_runtime.calibration import calibrate
from p300_runtime.model import save_model
from p300_runtime.simulation import simulated_recording


@pytest.fixture(scope="session")
def calibration():
    return simulated_recording("QUICKFOX", seed=1, repetitions=8, strength=1.3)


@pytest.fixture(scope="session")
def later():
    return simulated_recording("HI_5", seed=2, repetitions=10, strength=1.3, idle_blocks=1)


@pytest.fixture(scope="session")
def model(calibration):
    return calibrate([calibration])


@pytest.fixture
def model_path(model, tmp_path):
    save_model(model, tmp_path / "me.p300")
    return tmp_path / "me.p300"
