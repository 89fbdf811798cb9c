"""A state directory that is full, read-only, damaged or wanted by a second daemon."""

import subprocess
import sys
from contextlib import suppress

from trial import PATIENCE_S, CannotRun, require

from p300_bridge.errors import UserError

DAMAGES = {
    "emptied": lambda content: b"",
    "zeroed": lambda content: bytes(len(content)),
    "cut short": lambda content: content[: content.rindex(b"=")],
    "overwritten": lambda content: bytes(range(255, 0, -1)),
    "given a wrong value": lambda content: content.replace(b"pause_s = 0.5", b'pause_s = "long"'),
    "given a misspelt name": lambda content: content.replace(b"source =", b"sorce ="),
}


def full_disk(trial, count):
    _mount(trial)
    trial.begin()
    for _ in range(count):
        trial.spell_a_while()
        _fill(trial)
        trial.recover()
        trial.restart()  # the reserve has kept what was typed on the full disk
        trial.recover()
        _fill(trial)  # now the reserve's room is gone too
        _carry_on_unsaved(trial)
        (trial.state_dir / "filler").unlink()
        _await_saving(trial)
        trial.wait((trial.state_dir / "reserve").exists, "a new reserve")
        trial.rig.stop(kill=True)
        _damage(trial, DAMAGES["overwritten"])
        _fill(trial)
        trial.restart()
        trial.recover()
        (trial.state_dir / "filler").unlink()
        _await_saving(trial)
        trial.restart()
        yield


def read_only(trial, count):
    _mount(trial)
    trial.begin(record_typing=False)  # Linux refuses to remount while a file is open for writing
    for _ in range(count):
        trial.spell_a_while()
        _remount(trial, "ro")
        _carry_on_unsaved(trial, record_typing=True)
        _remount(trial, "rw")
        _await_saving(trial)
        trial.rig.stop(kill=True)
        _remount(trial, "ro")
        trial.restart()
        trial.recover()
        _carry_on_unsaved(trial, record_typing=False)
        _remount(trial, "rw")
        _await_saving(trial)
        yield


def damaged_settings(trial, count):
    trial.begin()
    for number in range(count):
        name = list(DAMAGES)[number % len(DAMAGES)]
        trial.rest()
        trial.change(trial.new_setting())
        trial.go_on()
        trial.rig.stop(kill=True)
        damaged = _damage(trial, DAMAGES[name])
        trial.restart()
        trial.check_kept()
        require(trial.page.view["notices"], f"the page did not say that the settings were {name}")
        require((trial.state_dir / "settings.toml.damaged").read_bytes() == damaged, "no copy was kept")
        trial.recover()
        yield


def second_daemon(trial, count):
    trial.begin()
    command = [sys.executable, "-m", "p300edge", "run", "--state-dir", trial.state_dir, "--port", "0"]
    for _ in range(count):
        trial.spell_a_while()
        second = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)
        require(second.returncode == 2 and "already running" in second.stderr, "the second was not refused")
        trial.recover()
        require(not trial.status()["interruptions"], "the second daemon disturbed the amplifier")
        yield


def _carry_on_unsaved(trial, **values):
    trial.recover()
    trial.wait(lambda: "Nothing can be saved" in trial.page.view["storage"], "a warning")
    trial.rest()
    trial.change(trial.new_setting() | values)
    name, content = trial.new_model()
    with suppress(UserError):  # a refusal loses nothing
        trial.page.upload("model", content)
        trial.model_name = name
    trial.go_on()
    trial.recover()


def _await_saving(trial):
    trial.wait(lambda: "Nothing can be saved" not in trial.page.view["storage"], "the warning to go")


def _damage(trial, damage):
    path = trial.state_dir / "settings.toml"
    content = path.read_bytes()
    require(damage(content) != content, "the damage changed nothing")
    path.write_bytes(damage(content))
    return damage(content)


def _mount(trial):
    """The scenario's process has a mount namespace of its own, which ends with it."""
    trial.state_dir.mkdir()
    done = subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=64m", "tmpfs", trial.state_dir], capture_output=True, text=True
    )
    if done.returncode:
        raise CannotRun(done.stderr.strip())


def _remount(trial, mode):
    command = ["mount", "-o", f"remount,{mode}", trial.state_dir]
    trial.wait(lambda: not subprocess.run(command, capture_output=True).returncode, f"a remount as {mode}")


def _fill(trial):
    with suppress(OSError), (trial.state_dir / "filler").open("ab", buffering=0) as filler:
        while True:
            filler.write(bytes(1 << 20))
