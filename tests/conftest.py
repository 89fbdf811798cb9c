import os
from pathlib import Path

import pytest
from hypothesis import settings

# Set before any import, and inherited by every process that a test starts.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"
os.environ["LSLAPICFG"] = str(Path(__file__).with_name("lsl_loopback.cfg"))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings, which cannot ship with the project."""
    folder = os.environ.get("P300EDGE_DATA")
    if not folder:
        pytest.skip("set P300EDGE_DATA to the folder of real recordings")
    return Path(folder)
