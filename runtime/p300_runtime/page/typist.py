"""The simulated person at the page: what they look at, and the EEG that follows. It proves plumbing only."""

import math
from collections.abc import Sequence

from p300_bridge.emulators.emulator import Emulator
from p300_bridge.person import Person
from p300_runtime.page.audience import Message


class Typist:
    """Follows a calibration's cues, and otherwise types `goal`, correcting any mistake. Give `see` to a page.

    Once the text is right, or with no goal, they look at the key `then`; if that is None, at nothing.
    """

    def __init__(self, person: Person, amplifier: Emulator, goal: str | None = None) -> None:
        self.goal = goal
        self.then: str | None = None
        self.follows_cues = True
        self._person, self._amplifier = person, amplifier

    def see(self, view: Message, onset_s: float, symbols: Sequence[str]) -> None:
        eeg_time_s = self._amplifier.eeg_time_s(onset_s)
        if not math.isnan(eeg_time_s):
            self._person.flash(eeg_time_s, self.looks_at(view) in symbols)

    def is_done(self, view: Message) -> bool:
        return self.goal is None or view["text"].lower().rstrip() == self.goal.lower().rstrip()

    def looks_at(self, view: Message) -> str | None:
        if view["calibration"]:
            return view["marked"] if self.follows_cues else None
        if not view["grid"] or self.goal is None or self.is_done(view):
            return self.then
        if view["asleep"]:
            return "Wake"
        keys = view["grid"]["keys"]
        wanted = _next_key(view["text"].lower(), self.goal.lower(), keys)
        symbols = [key["symbol"] for key in keys]
        return next((symbol for symbol in (wanted, "Keep", "Back", "Letters") if symbol in symbols), None)


def _next_key(text: str, goal: str, keys: list[Message]) -> str:
    if not goal.startswith(text):
        return "Delete"
    word = goal[text.rfind(" ") + 1 :].partition(" ")[0]
    for key in keys:
        if key["action"] == "word" and key["label"].lower() == word:
            return key["symbol"]
    return goal[len(text)].upper().replace(" ", "_")
