"""The simulated person proves plumbing only. Accuracy is tested on real recordings."""

import pytest

from p300_runtime.simulation import simulated_recording


@pytest.fixture(scope="session")
def calibration():
    return simulated_recording("BRAIN", seed=1, repetitions=6, strength=1.5)


@pytest.fixture(scope="session")
def later():
    return simulated_recording("YES", seed=2, repetitions=8, strength=1.5)
