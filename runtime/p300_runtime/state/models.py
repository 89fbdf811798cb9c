"""One person's models: the one in use, what has been learnt on top of it, and the one before."""

from dataclasses import asdict, dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

from p300_runtime.model import Model, load_model, save_model
from p300_runtime.state.disk import Disk

MAX_SCREENS = 20


@dataclass(frozen=True)
class Entry:
    number: int  # its file is NUMBER.p300, with NUMBER.learnt.p300 beside it once it has learnt
    origin: str = "found"  # calibrated, updated, uploaded, installed, given or found
    day: str = ""  # when it was last fitted or checked
    delays_s: dict[str, float] = field(default_factory=dict)  # to add to onsets, for each screen it has met


class Models:
    """A model's file is never written over: replacing the small index is what puts another in use."""

    def __init__(self, disk: Disk, folder: Path) -> None:
        self._disk, self._folder = disk, folder
        listed = disk.read_json(folder / "index.json", _entries) or []
        # On a full disk the index can get ahead of the models, so any that it lacks are the last resort.
        known = {entry.number for entry in listed}
        found = [Entry(number) for number in self._numbers() if number not in known]
        self.entries = listed + found  # the first is in use
        self.model: Model | None = None
        self.has_learnt = False
        self._given: Entry | None = None
        while self.entries and not self._load():
            del self.entries[0]
        self.entries = [entry for entry in self.entries if entry in listed] or self.entries[:2]

    @property
    def current(self) -> Entry | None:
        return self._given or (self.entries[0] if self.entries else None)

    def use_given(self, model: Model) -> None:
        """Use a model from the command line. The stored ones stay as they are until another is installed."""
        self.model, self.has_learnt, self._given = model, False, Entry(0, "given")

    def path(self, entry: Entry, learnt: bool = False) -> Path:
        return self._folder / f"{entry.number}{'.learnt' * learnt}.p300"

    def install(self, model: Model, origin: str, delays_s: dict[str, float] | None = None) -> None:
        number = max([0, *self._numbers(), *(entry.number for entry in self.entries)]) + 1
        day = date.today().isoformat() if delays_s else ""
        entry = Entry(number, origin, day, dict(list((delays_s or {}).items())[-MAX_SCREENS:]))
        self._disk.save(self.path(entry), lambda path: save_model(model, path))
        self.entries, self.model, self.has_learnt = [entry, *self.entries[:1]], model, False
        self._given = None
        self._save_index()
        if not self._disk.problem:
            kept = {self.path(entry, learnt) for entry in self.entries for learnt in (False, True)}
            for path in set(self._folder.glob("*.p300")) - kept:
                self._disk.remove(path)

    def note_check(self, delays_s: dict[str, float]) -> None:
        today = date.today().isoformat()
        if self._given:
            self._given = replace(self._given, day=today, delays_s=delays_s)
        else:
            self.entries[0] = replace(self.entries[0], day=today, delays_s=delays_s)
            self._save_index()

    def save_learnt(self, model: Model) -> None:
        self.model = model
        if not self._given:
            self.has_learnt = True
            self._disk.save(self.path(self.entries[0], learnt=True), lambda path: save_model(model, path))

    def before_learning(self) -> Model | None:
        return self._disk.read(self.path(self.entries[0]), load_model) if self.has_learnt else self.model

    def forget_learnt(self) -> None:
        if self.has_learnt and (model := self.before_learning()):
            self._disk.remove(self.path(self.entries[0], learnt=True))
            self.model, self.has_learnt = model, False

    @property
    def has_previous(self) -> bool:
        return len(self.entries) > (0 if self._given else 1)

    def go_back(self) -> None:
        """Swap the model in use with the one before."""
        entries = self.entries
        self.entries = entries if self._given else entries[::-1]
        if self.entries and self._load():
            self._given = None
            self._save_index()
        else:
            self.entries = entries

    def _load(self) -> bool:
        for learnt in (True, False):
            if model := self._disk.read(self.path(self.entries[0], learnt), load_model):
                self.model, self.has_learnt = model, learnt
                return True
        return False

    def _numbers(self) -> list[int]:
        return sorted((int(p.stem) for p in self._folder.glob("*.p300") if p.stem.isdecimal()), reverse=True)

    def _save_index(self) -> None:
        self._disk.save_json(self._folder / "index.json", {"models": list(map(asdict, self.entries))})


def _entries(data: Any) -> list[Entry]:
    return [
        Entry(
            int(item["number"]),
            str(item["origin"]),
            str(item["day"]),
            {screen: float(delay_s) for screen, delay_s in item["delays_s"].items() if abs(delay_s) < 1},
        )
        for item in data["models"][:2]
    ]
