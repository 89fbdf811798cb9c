"""Everything that typing has to remember, and its form as plain JSON data."""

from dataclasses import asdict, dataclass, field, fields
from typing import Any

from p300_bridge.errors import NewerVersion, UserError

VERSION = 1


@dataclass(frozen=True)
class Step:
    """A selection that changed the text, with what it takes to undo it."""

    symbol: str
    erased: str
    typed: str
    offered: list[str]  # the completions that were on the grid
    rejected: list[str]  # the symbols that had been deleted at this place


@dataclass
class State:
    text: str = ""
    page: str = ""
    shifted: bool = False
    finished: int = 0  # how many characters of the text have been given out as finished
    offered: list[str] = field(default_factory=list)  # a word for each word key; "" where there is none
    rejected: list[str] = field(default_factory=list)  # symbols deleted at this place in the text
    last: str = ""  # the action of the last selection
    doubt: float = 0.0  # that it was meant
    steps: list[Step] = field(default_factory=list)

    def to_data(self) -> dict[str, Any]:
        return {"version": VERSION, **asdict(self)}

    @classmethod
    def from_data(cls, data: object) -> "State":
        """Whatever is damaged beside the text is dropped, so that the text is never lost to it."""
        version = data.get("version") if isinstance(data, dict) else None
        if isinstance(version, int) and version > VERSION:
            raise NewerVersion(
                f"The saved text has version {version}, and this p300edge reads up to {VERSION}. "
                "Update p300edge."
            )
        if not isinstance(data, dict) or version != VERSION or not isinstance(data.get("text"), str):
            raise UserError("The saved text is damaged. Restore a backup, or remove its file.")
        try:
            values = {item.name: data[item.name] for item in fields(cls)}
            state = cls(**{**values, "steps": [Step(**step) for step in data["steps"]]})
        except (KeyError, TypeError):
            return cls(data["text"])
        return state if state._is_sound() else cls(data["text"])

    def _is_sound(self) -> bool:
        lists = [self.offered, self.rejected, [self.page, self.last]]
        for step in self.steps:
            lists += [step.offered, step.rejected, [step.symbol, step.erased, step.typed]]
        if not (
            all(isinstance(items, list) and all(isinstance(item, str) for item in items) for items in lists)
            and isinstance(self.doubt, int | float)
            and 0 <= self.doubt <= 1
            and isinstance(self.finished, int)
            and 0 <= self.finished <= len(self.text)
        ):
            return False
        text = self.text
        for step in reversed(self.steps):
            if not text.endswith(step.typed):
                return False
            text = text.removesuffix(step.typed) + step.erased
        return True
