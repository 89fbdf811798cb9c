"""Learning while typing, from sure selections that the person has let stand."""

from collections import deque
from collections.abc import Sequence

from p300_runtime.daemon.live import Live
from p300_runtime.keyboard import Action, Key
from p300_runtime.learning import Learner
from p300_runtime.pipeline import ScoredFlash
from p300_runtime.state.models import Models

SURE = 0.9
STANDING_SELECTIONS = 3  # a key that outlasts this many more was meant
SAVE_EVERY = 20


class Lessons:
    def __init__(self, models: Models, live: Live) -> None:
        assert models.model is not None
        self._models, self._live = models, live
        self._learner = Learner(models.model, calibrated=models.before_learning())
        self._waiting: deque[tuple[Sequence[ScoredFlash], str]] = deque()
        self._unsaved = 0

    def add(self, key: Key, sureness: float, flashes: Sequence[ScoredFlash]) -> None:
        """Take each selection as it is made."""
        if key.action in (Action.DELETE, Action.DELETE_WORD, Action.CLEAR):
            self._waiting.clear()
            return
        # Only text can be seen to stand: a call or a turn of the page that was not meant is never deleted.
        teaches = sureness >= SURE and key.action in (Action.TYPE, Action.WORD)
        self._waiting.append((flashes if teaches else (), key.symbol))
        if len(self._waiting) > STANDING_SELECTIONS:
            before = self._learner.model
            if self._learner.learn(*self._waiting.popleft()) is not before:
                self._live.set_model(self._learner.model)
                self._unsaved += 1
        if self._unsaved >= SAVE_EVERY:
            self.save()

    def save(self) -> None:
        if self._unsaved:
            self._models.save_learnt(self._learner.model)
            self._unsaved = 0
