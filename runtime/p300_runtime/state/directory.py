"""The state directory: its lock, its pairing secret, its people, and what an installer leaves in it."""

import os
import re
import secrets
import sys
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from p300_bridge.errors import UserError
from p300_runtime.model import load_model
from p300_runtime.state.backup import PERSON_KEY, finish_restore
from p300_runtime.state.disk import Disk, make_folder
from p300_runtime.state.person import Person
from p300_runtime.state.settings import Settings, checked, load_settings, read_settings, save_settings
from p300_runtime.text import read_text

MAX_PEOPLE = 50


def default_state_dir() -> Path:
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA") or Path.home()) / "p300edge"
    usual = "Library/Application Support" if sys.platform == "darwin" else ".local/state"
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / usual) / "p300edge"


class State:
    """`overrides` are the command's flags: they win over the file until that setting is changed on the page.

    A daemon that is not the `owner` reads the directory, and neither locks nor changes it.
    """

    key: str  # names the person's folder and their table in the settings
    person: Person

    def __init__(self, root: Path, overrides: Mapping[str, Any] | None = None, owner: bool = True) -> None:
        self.root = root
        self.disk = Disk(root, writes=owner)
        self._overrides = dict(overrides or {})
        self._lock = _lock(root) if owner else None
        try:
            self.reload()
            self.secret = self._secret()
            if owner:
                self._tidy()
                self._take_inbox()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self.disk.flush()
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def reload(self) -> None:
        if self.disk.writes:
            finish_restore(self.root)
        self._file = load_settings(self.disk)
        self._open(self._file.person if self._file.person in self.people else next(iter(self.people), "me"))

    @property
    def settings(self) -> Settings:
        return Settings(**_merged(self._file.of(self.key), self._overrides))

    @property
    def people(self) -> dict[str, str]:
        """Each person's name, by key."""
        keys = {*self._file.people, *(path.name for path in self.root.glob("people/*/"))}
        return {
            key: self._file.of(key).get("name", key.title())
            for key in sorted(keys)
            if PERSON_KEY.fullmatch(key)
        }

    def change(self, values: Mapping[str, Any]) -> None:
        sound, faults = checked(values)
        if faults:
            raise UserError(faults[0])
        sound = _merged({"source": self.settings.source}, sound) if "source" in sound else sound
        self._overrides = {key: value for key, value in self._overrides.items() if key not in sound}
        self._file.people[self.key] |= sound
        save_settings(self.disk, self._file)

    def add_person(self, name: str) -> str:
        """Their key. They start with the amplifier that is in use now."""
        values, faults = checked({"name": name.strip()})
        if faults or len(self.people) >= MAX_PEOPLE:
            raise UserError(faults[0] if faults else f"There are {MAX_PEOPLE} people already. Remove one.")
        if values["name"] in self.people.values():
            raise UserError(f"There is a person called {values['name']} already. Choose another name.")
        plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
        stem = "-".join(re.findall("[a-z0-9]+", plain))[:30] or "person"
        keys = (stem, *(f"{stem}-{number}" for number in range(2, MAX_PEOPLE + 2)))
        key = next(key for key in keys if key not in self.people)
        own = self._file.people[self.key]
        self._file.people[key] = values | {item: own[item] for item in ("source", "channels") if item in own}
        save_settings(self.disk, self._file)
        return key

    def switch_to(self, key: str) -> None:
        if key not in self.people:
            raise UserError("There is no such person. Reload the page.")
        self.disk.flush()
        if self.disk.problem:  # what is unwritten would not be read back
            raise UserError(self.disk.problem)
        self._open(key)
        save_settings(self.disk, self._file)

    def remove_person(self, key: str) -> None:
        if key == self.key or key not in self.people:
            raise UserError("The person in use cannot be removed. Switch to someone else first.")
        for folder in ("people", "before-restore"):
            self.disk.remove(self.root / folder / key)
        self._file.people.pop(key, None)
        save_settings(self.disk, self._file)

    def newest_texts(self) -> dict[Path, str]:
        """For `write_backup`."""
        return self.disk.unwritten_texts | {self.root / "settings.toml": self._file.text()}

    def scratch(self, name: str) -> Path:
        """A place for a file that need not outlast the daemon."""
        make_folder(self.root / "scratch")
        return self.root / "scratch" / name

    def _open(self, key: str) -> None:
        self.person = Person(self.disk, self.root / "people" / key)
        self.key = self._file.person = key
        self._file.people.setdefault(key, {})

    def _secret(self) -> str:
        path = self.root / "pairing-secret"
        if secret := self.disk.read(path, _read_secret):
            return secret
        secret = secrets.token_urlsafe(16)
        self.disk.save(path, secret + "\n")
        return secret

    def _tidy(self) -> None:
        """Remove what a crash left half written."""
        for path in [*self.root.rglob(".*.partial"), *self.root.glob("scratch")]:
            self.disk.remove(path)
        self.disk.make_reserve()

    def _take_inbox(self) -> None:
        """Each file goes only once what it held is saved. One from a newer version stays where it is."""
        for name, take in (("settings.toml", self._take_settings), ("model.p300", self._take_model)):
            path = self.root / "inbox" / name
            try:
                if path.is_file():
                    take(path)
                    if not self.disk.problem:
                        self.disk.remove(path)
            except (UserError, OSError) as error:
                self.disk.notice(f"What the installer left was not taken in. {error}")

    def _take_settings(self, path: Path) -> None:
        given = read_settings(path)
        if given.faults:
            self.disk.notice(f"Passed over in the installer's settings: {' '.join(given.faults[:5])}")
        self._file.everybody |= given.everybody
        for name in given.everybody:
            self._file.people[self.key].pop(name, None)
        save_settings(self.disk, self._file)

    def _take_model(self, path: Path) -> None:
        models = self.person.models
        # After a crash between the two steps, a second taking would push the previous model out.
        taken = models.current and models.path(models.current)
        if taken and taken.is_file() and taken.read_bytes() == path.read_bytes():
            return
        models.install(load_model(path), "installed")
        if len(models.entries) > 1:
            self.disk.notice("The installer brought a new model. Settings can bring the one before it back.")


def _merged(values: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Electrode names belong to one kind of amplifier, and do not pass to another."""
    before = values.get("source", Settings.source)
    kinds = {source.partition(":")[0].lower() for source in (before, changes.get("source", before))}
    return {**values, **({"channels": ()} if len(kinds) > 1 else {}), **changes}


def _read_secret(path: Path) -> str:
    secret = read_text(path, 1000).strip()
    if not re.fullmatch(r"[\w.~-]{8,}", secret, re.ASCII):
        raise UserError(f"{path} held no usable secret, so it has a new one. Pair each tablet again.")
    return secret


def _lock(root: Path) -> int:
    """A lock that the system drops when the process ends, however it ends."""
    make_folder(root)
    with suppress(OSError):
        root.chmod(root.stat().st_mode & 0o700)
    descriptor = -1
    try:
        if sys.platform == "win32":
            import msvcrt

            descriptor = os.open(root / "lock", os.O_CREAT | os.O_RDWR)
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            # The directory itself can be locked even when it is read-only.
            descriptor = os.open(root, os.O_RDONLY)
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        if descriptor < 0:
            raise
        os.close(descriptor)
        raise UserError(
            f"Another p300edge is already running on {root}. Stop it, or give this one its own --state-dir."
        ) from None
    return descriptor
