import pytest

from p300_runtime.calibration import calibrate
from p300_runtime.simulation import simulated_recording
from tests.page.browser import NoBrowser, chromium
from tests.page.sitting import FAST, STRENGTH


@pytest.fixture(scope="session")
def model():
    """Of the strong simulated person."""
    pace_s = FAST["flash_interval_s"]
    return calibrate([simulated_recording("QUICKBROWNFOX", strength=STRENGTH, flash_interval_s=pace_s)])


@pytest.fixture(scope="session")
def weak_model():
    return calibrate([simulated_recording("QUICKFOX", strength=0.6)])


@pytest.fixture(scope="module")
def browser():
    try:
        with chromium() as opened:
            yield opened
    except NoBrowser as reason:
        pytest.skip(str(reason))
