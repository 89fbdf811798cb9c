"""The settings, and the one TOML file that holds everybody's."""

import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import tomli_w

from p300_bridge.errors import UserError
from p300_runtime.keyboard import PATTERNS
from p300_runtime.state.disk import VERSION, Disk, check_version
from p300_runtime.text import read_text

MAX_BYTES = 1_000_000
MAX_NAME = 40
# How sure a selection must be, from the fastest typing to the fewest mistakes.
THRESHOLDS = {"fastest": 0.8, "fast": 0.9, "balanced": 0.95, "careful": 0.98, "surest": 0.995}


def _setting(default: Any, wanted: str, accepts: Callable[[Any], bool]) -> Any:
    return field(default=default, metadata={"wanted": wanted, "accepts": accepts})


def _switch(default: bool) -> Any:
    return _setting(default, "true or false", lambda value: isinstance(value, bool))


def _number(default: float, low: float, high: float) -> Any:
    return _setting(
        default,
        f"a number from {low} to {high}",
        lambda value: type(value) in (int, float) and low <= value <= high,
    )


def _choice(default: str, *choices: str) -> Any:
    return _setting(default, f"one of {', '.join(choices)}", lambda value: value in choices)


def _is_text(value: Any, longest: int) -> bool:
    return isinstance(value, str) and 0 < len(value.strip()) <= longest and value.isprintable()


def _are_channels(value: Any) -> bool:
    if not isinstance(value, list | tuple) or not all(_is_text(name, 16) for name in value):
        return False
    used = [name.lower() for name in value if name != "-"]
    return len(set(used)) == len(used) and len(value) <= 64


@dataclass(frozen=True)
class Settings:
    name: str = _setting("Me", f"a name of up to {MAX_NAME} letters", lambda value: _is_text(value, MAX_NAME))
    source: str = _setting("cyton", "an amplifier, such as cyton", lambda value: _is_text(value, 300))
    channels: tuple[str, ...] = _setting((), "a list of electrode names, each once", _are_channels)
    flash_interval_s: float = _number(0.15, 0.08, 0.6)
    flash_style: str = _choice("bright", "bright", "face", "green")
    flash_pattern: str = _choice("adaptive", *PATTERNS)
    pause_s: float = _number(2.0, 0.5, 10)
    certainty: str = _choice("balanced", *THRESHOLDS)
    prediction: bool = _switch(True)
    learning: bool = _switch(True)
    sleep_when_idle: bool = _switch(True)
    speech: str = _choice("browser", "browser", "device", "off")
    voice: str = _setting("en", "a language, such as en or de", lambda value: _is_text(value, 40))
    usb_keyboard: bool = _switch(False)
    lsl_selections: bool = _switch(False)
    history: bool = _switch(True)
    record_typing: bool = _switch(True)
    photodiode: bool = _switch(False)
    warning_read: bool = _switch(False)  # the one about flashing
    simulated: bool = _switch(False)  # the page says so wherever it shows


_RULES = {item.name: item.metadata for item in fields(Settings)}


def checked(values: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The values that are sound, and a sentence about each of the others."""
    sound, faults = {}, []
    for key, value in values.items():
        if key not in _RULES:
            faults.append(f"There is no setting {key[:40]!r}.")
        elif not _RULES[key]["accepts"](value):
            faults.append(f"{key} must be {_RULES[key]['wanted']}, and is {value!r:.60}.")
        else:
            sound[key] = tuple(value) if isinstance(value, list) else value
    return sound, faults


@dataclass
class SettingsFile:
    """Values at the top hold for everybody, unless a person's own table says otherwise."""

    person: str = ""  # whose turn it is
    everybody: dict[str, Any] = field(default_factory=dict)
    people: dict[str, dict[str, Any]] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)  # about values that were passed over

    def of(self, person: str) -> dict[str, Any]:
        return self.everybody | self.people.get(person, {})

    def text(self) -> str:
        return tomli_w.dumps(
            {"version": VERSION, "person": self.person, **self.everybody, "people": self.people}
        )


def read_settings(path: Path) -> SettingsFile:
    try:
        data = tomllib.loads(read_text(path, MAX_BYTES))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise UserError(f"{path} is damaged: {error}.") from None
    check_version(data, path)
    if not data:
        raise UserError(f"{path} is empty.")
    data.pop("version", None)
    person, people = data.pop("person", ""), data.pop("people", {})
    if not (isinstance(people, dict) and all(isinstance(table, dict) for table in people.values())):
        raise UserError(f"{path} is damaged: each person must be a table, such as [people.me].")
    everybody, faults = checked(data)
    file = SettingsFile(str(person), everybody, {}, faults)
    for key, table in people.items():
        file.people[key], faults = checked(table)
        file.faults += faults
    return file


def load_settings(disk: Disk) -> SettingsFile:
    """The file as far as it is sound, or else the copy of what the daemon last wrote."""
    path, copy = _paths(disk)
    file = disk.read(path, read_settings)
    if file is None and (file := disk.read(copy, read_settings)):
        disk.notice("The settings that were last saved are in use.")
        save_settings(disk, file)
    if file and file.faults:
        disk.set_aside(path, f"Passed over in {path}: {' '.join(file.faults[:5])}")
        _fill_gaps(file, disk.read(copy, read_settings) or SettingsFile())
    elif file and not (copy.is_file() and copy.read_bytes() == file.text().encode()):
        disk.save(copy, file.text())
    return file or SettingsFile()


def save_settings(disk: Disk, file: SettingsFile) -> None:
    for path in _paths(disk):
        disk.save(path, file.text())


def _fill_gaps(file: SettingsFile, earlier: SettingsFile) -> None:
    """A setting that was passed over keeps its last value: its default could mean another amplifier."""
    file.everybody = earlier.everybody | file.everybody
    for key, table in file.people.items():
        for name, value in earlier.people.get(key, {}).items():
            if name in earlier.everybody or name not in file.everybody:
                table.setdefault(name, value)


def _paths(disk: Disk) -> tuple[Path, Path]:
    return disk.root / "settings.toml", disk.root / "settings.last-good.toml"
