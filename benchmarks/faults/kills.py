"""SIGKILL while the daemon spells, starts, saves a key, changes a setting and installs a model."""

import json
import os
import subprocess
import threading
import time
from contextlib import suppress
from pathlib import Path

from trial import require

from p300_bridge.errors import UserError
from p300_runtime.files import write_atomically
from p300_runtime.recording import read_recording


def kills(trial, count):
    os.environ["PYTHONPATH"] = str(Path(__file__).with_name("tripwire"))
    os.environ["P300EDGE_FUSE"] = str(trial.folder / "fuse")
    trial.begin()
    first = trial.random.randrange(len(MOMENTS))
    for number in range(first, first + count):
        moment = MOMENTS[number % len(MOMENTS)]
        moment(trial)
        trial.tally[moment.__name__.replace("_", " ")] += 1
        trial.recover()
        require(not trial.page.view["notices"] or moment is starting, f"{trial.page.view['notices']}")
        trial.page.request("clear_notices")
        yield
    for path in sorted(trial.state_dir.glob("recordings/*.bdf"))[:-1]:
        read_recording(path)
        trial.tally["recordings opened"] += 1


def spelling(trial):
    trial.spell_a_while()
    _come_back(trial)


def starting(trial):
    """Half at a random time, and half at a random step of taking in an installer's model and setting."""
    command = trial.rig.daemon.args[:-1] + [str(trial.rig.port)]  # noqa: RUF005
    trial.rig.stop()
    (trial.model_name, content), values = trial.new_model(), trial.new_setting()
    (trial.state_dir / "inbox/model.p300").write_bytes(content)
    (trial.state_dir / "inbox/settings.toml").write_text(f"voice = {json.dumps(values['voice'])}\n")
    trial.settings = trial.settings | values
    by_step = trial.random.random() < 0.5
    if by_step:
        _light_fuse(trial, steps=14)
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as daemon:
        try:
            if by_step:
                trial.wait(lambda: daemon.poll() is not None, "the kill")
            time.sleep(trial.random.uniform(0, 2) * (not by_step))
        finally:
            daemon.kill()
    _come_back(trial)


def saving_a_key(trial):
    _light_fuse(trial, steps=3)
    trial.attend()
    _await_kill(trial)
    trial.attends = False
    _come_back(trial)


def changing_a_setting(trial):
    values = trial.new_setting()
    trial.rest()
    _light_fuse(trial, steps=6)
    _ask(trial.page.request, "settings", values=values)
    _await_kill(trial)
    _come_back(trial)
    if trial.page.view["settings"] == trial.settings | values:  # it was never confirmed: either will do
        trial.settings = trial.settings | values
    trial.check_kept()
    trial.change(trial.new_setting())  # one that was confirmed must outlast the kills to come
    trial.go_on()


def installing_a_model(trial):
    name, content = trial.new_model()
    trial.rest()
    _light_fuse(trial, steps=8)
    _ask(trial.page.upload, "model", content)
    _await_kill(trial)
    _come_back(trial)
    if trial.model_in_use() == name:
        trial.model_name = name
    trial.check_kept()
    trial.go_on()


MOMENTS = (spelling, starting, saving_a_key, spelling, changing_a_setting, installing_a_model)


def _light_fuse(trial, steps):
    write_atomically(trial.folder / "fuse", str(trial.random.randrange(steps)))


def _await_kill(trial):
    trial.wait(lambda: trial.rig.daemon.poll() is not None, "the kill")


def _come_back(trial):
    trial.rig.stop(kill=True)
    trial.tally["left a file half written"] += any(trial.state_dir.rglob(".*.partial"))
    trial.restart()
    require(not any(trial.state_dir.rglob(".*.partial")), "a half-written file was left behind")


def _ask(request, *arguments, **fields):
    """Without waiting for an answer, which will never come."""

    def ask():
        with suppress(TimeoutError, UserError):
            request(*arguments, **fields)

    threading.Thread(target=ask, daemon=True).start()
