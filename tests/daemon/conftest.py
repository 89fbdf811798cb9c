import pytest

from p300_runtime.calibration import calibrate
from p300_runtime.model import save_model
from p300_runtime.simulation import simulated_recording


@pytest.fixture(scope="session")
def model():
    return calibrate([simulated_recording("THE QUICK", strength=4)])


@pytest.fixture(scope="session")
def model_file(model, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "me.p300"
    save_model(model, path)
    return path


@pytest.fixture(scope="session")
def hello():
    """The simulated person spells HELLO, and then attends nothing."""
    return simulated_recording("HELLO", seed=1, repetitions=5, idle_blocks=1, strength=4)
