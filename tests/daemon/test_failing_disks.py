"""What the fault campaign found in the state directory."""

import errno
import os
import shutil
from contextlib import closing, contextmanager
from dataclasses import replace

import pytest

from p300_runtime.bench.workload import BUILT_IN_MODEL
from p300_runtime.model import load_model
from p300_runtime.state import State


def full(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


@contextmanager
def full_disk():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", full)
        patch.setattr(shutil, "copy", full)
        yield


@pytest.fixture
def settings(tmp_path):
    with closing(State(tmp_path)) as state:
        state.change({"pause_s": 3.5, "source": "lsl", "voice": "de"})
    return tmp_path / "settings.toml"


def in_use(root):
    with closing(State(root)) as state:
        return state.settings.pause_s, state.settings.source, state.settings.voice


def test_settings_damaged_on_a_full_disk_give_way_to_the_last_good_ones(settings):
    settings.write_bytes(b"\xff" * 50)
    with full_disk():
        assert in_use(settings.parent) == (3.5, "lsl", "de")
    assert in_use(settings.parent) == (3.5, "lsl", "de")


def test_so_do_settings_that_have_vanished(settings):
    settings.unlink()
    assert in_use(settings.parent) == (3.5, "lsl", "de")


@pytest.mark.parametrize(("right", "wrong"), [("3.5", '"long"'), ("source", "sorce"), ("3.5", "35")])
def test_a_mistake_in_an_edit_keeps_that_settings_last_value_and_the_rest_of_the_edit(settings, right, wrong):
    settings.write_text(settings.read_text().replace(right, wrong).replace('"de"', '"fr"'))
    for _ in range(2):
        assert in_use(settings.parent) == (3.5, "lsl", "fr")


def test_the_reserve_is_made_again_once_there_is_room(tmp_path):
    with closing(State(tmp_path)) as state:
        with full_disk():
            state.change({"pause_s": 3})
        assert not (tmp_path / "reserve").exists()
        state.disk.tend()
        assert (tmp_path / "reserve").stat().st_size == 2_000_000


def test_models_that_never_fitted_on_the_disk_do_not_push_out_the_one_that_did(tmp_path, monkeypatch):
    model = load_model(BUILT_IN_MODEL)
    with closing(State(tmp_path)) as state:
        state.person.models.install(replace(model, name="stored"), "calibrated")
        monkeypatch.setattr("p300_runtime.state.models.save_model", full)  # the small index still fits
        for _ in range(2):
            state.person.models.install(model, "updated")
    with closing(State(tmp_path)) as state:
        assert state.person.models.model.name == "stored"
