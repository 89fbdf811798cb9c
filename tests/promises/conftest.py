import shutil
from pathlib import Path

import pytest


@pytest.fixture
def v1(tmp_path):
    """A copy of the first version's files, which `make_fixtures.py` wrote."""
    return shutil.copytree(Path(__file__).with_name("v1"), tmp_path / "v1")
