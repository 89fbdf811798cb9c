import pytest

from p300_runtime.recording import write_recording
from p300_runtime.simulation import simulated_recording
from tests.command import p300edge
from tests.flash.board import Board
from tests.flash.stubs import write_dependencies


@pytest.fixture(scope="session")
def full_cache(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cache")
    write_dependencies(folder / "p300edge" / "wheels")
    return folder


@pytest.fixture(autouse=True)
def no_registry(monkeypatch, full_cache, tmp_path):
    """pip can see only the folder `registry` in the test's own folder."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(full_cache))
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(tmp_path / "registry"))


@pytest.fixture
def board(tmp_path):
    board = Board(tmp_path / "board")
    yield board
    board.close()


@pytest.fixture(scope="session")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    write_recording(simulated_recording("WATER"), folder / "simulated_eeg.bdf")
    p300edge("calibrate", folder / "simulated_eeg.bdf", "-o", folder / "simulated.p300")
    return folder / "simulated.p300"
