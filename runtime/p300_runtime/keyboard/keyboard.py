"""The text, and what each selection does to it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from p300_runtime.keyboard.effects import Call, Edit, Effect, Finished, Sleep, Speak
from p300_runtime.keyboard.keys import Action, Key, Page
from p300_runtime.keyboard.layout import Layout
from p300_runtime.keyboard.phrases import phrase_pages
from p300_runtime.keyboard.prior import UPTAKE, key_prior, offer
from p300_runtime.keyboard.state import State, Step
from p300_runtime.language import LanguageModel, Prediction, word_in_progress

CONFIRM_PAGE = "Clear the text?"
# Weeks of typing. Past it the oldest text, long since finished, leaves the screen.
MAX_TEXT = 100_000

_UNDO_STEPS = 24
_SENTENCE_START = re.compile(r"(\A|\n|[.?!]\s)\s*\Z")


class Keyboard:
    """Turns selections into text. One selection goes like this:

        page, prior = keyboard.page, keyboard.prior   # draw the one, start the decoder with the other
        effects = keyboard.choose(symbol, posterior)  # carry these out, and store keyboard.save()

    Without a language model there are no completions, and all letters are equally likely.
    To change the layout, phrases or model, make a new keyboard from `saved=old.save()`.
    """

    page: Page  # the keys to show now, with their labels; a word key with nothing to offer is left out
    prior: dict[str, float]  # over `page.symbols`, in that order; sums to 1, and none is 0 or near 1

    def __init__(
        self,
        layout: Layout,
        phrases: Sequence[str] = (),
        language: LanguageModel | None = None,
        saved: object = None,
    ) -> None:
        """Raises UserError if `saved` is damaged or comes from a newer version."""
        self._home = layout.pages[0].name
        confirm = (
            Key("Keep", "Keep the text", (1, 0), Action.PAGE, self._home),
            Key("Clear", "Clear it", (1, 2), Action.CLEAR),
        )
        pages = (*layout.pages, *phrase_pages(phrases, self._home), Page(CONFIRM_PAGE, 3, 3, confirm))
        self._pages = {page.name: page for page in pages}
        self._language = language
        self._state = State() if saved is None else State.from_data(saved)
        if self._state.page not in self._pages:
            self._state.page = self._home
        self.refresh()

    @property
    def text(self) -> str:
        return self._state.text

    @property
    def confirming(self) -> bool:
        """Whether the page asks for the second selection that clears the text. Its name is the question."""
        return self._state.page == CONFIRM_PAGE

    @property
    def capital(self) -> bool:
        """Whether the next letter will be a capital: so it is at the start of a sentence, or after Shift."""
        return bool(_SENTENCE_START.search(self.text[-80:])) != self._state.shifted

    def save(self) -> dict[str, Any]:
        """Plain data for `json.dumps`, and later for `saved`."""
        return self._state.to_data()

    def choose(self, symbol: str, posterior: float = 1.0) -> list[Effect]:
        """Act on one of `page.symbols`, chosen with this probability of being the one meant."""
        key = {key.symbol: key for key in self.page.keys}[symbol]
        state = self._state
        state.doubt = 1 - min(1.0, posterior) if posterior > 0 else 1.0
        effects = self._act(key)
        state.last = key.action.value
        if key.action not in (Action.SHIFT, Action.PAGE, Action.CALL, Action.SLEEP):
            state.shifted = False
        if (excess := len(state.text) - MAX_TEXT) > 0:
            state.text, state.finished = state.text[excess:], max(0, state.finished - excess)
        self.refresh()
        return effects

    def forget_edits(self) -> None:
        """Drop what Undo needs, which holds deleted words and the learned ones that were on offer."""
        self._state = replace(self._state, steps=[], offered=[], rejected=[])
        self.refresh()

    def refresh(self) -> None:
        """Work out `page` and `prior` again. Needed only after the language model has forgotten words."""
        state = self._state
        page = self._pages[state.page]
        slots = sum(key.action is Action.WORD for key in page.keys)
        prediction = self._predict(page)
        if slots:
            state.offered = offer(prediction, state.offered, slots) if prediction else [""] * slots
        words = iter(state.offered)
        keys = (self._labelled(key, next(words) if key.action is Action.WORD else "") for key in page.keys)
        self.page = replace(page, keys=tuple(key for key in keys if key.label))
        self.prior = key_prior(self.page, state, prediction, self._home)

    def _predict(self, page: Page) -> Prediction | None:
        letters = {key.value for key in page.keys if key.action is Action.TYPE}
        if self._language is None or not self._language.knows(letters):
            return None
        passed_over = Counter(word for step in self._steps_in_word() for word in step.offered)
        # Someone who missed a word once is not much less likely to miss it again.
        weights = {word: (1 - UPTAKE) / times for word, times in passed_over.items()}
        return self._language.predict(self.text).reweighted(weights)

    def _steps_in_word(self) -> list[Step]:
        length = len(word_in_progress(self.text))
        return [step for step in self._state.steps[-length:] if len(step.typed) == 1] if length else []

    def _labelled(self, key: Key, word: str) -> Key:
        if key.action is Action.WORD:
            return replace(key, label=self._cased(word), value=word)
        if key.action is Action.SHIFT and not key.label:
            return replace(key, label="Small letter" if self.capital else "Capital")
        if key.action is Action.DELETE and not key.label:
            step = self._state.steps[-1] if self._state.steps else None
            return replace(key, label="Undo" if step and (step.erased or len(step.typed) > 1) else "Delete")
        return key

    def _cased(self, word: str) -> str:
        """The word as the model spells it, with the capitals that the person has typed or asked for."""
        if not word or self._language is None:
            return ""
        word, begun = self._language.spelling(word), word_in_progress(self.text)
        if len(begun) > 1 and begun.isupper():
            return word.upper()
        return word[0].upper() + word[1:] if (begun[0].isupper() if begun else self.capital) else word

    def _act(self, key: Key) -> list[Effect]:
        state = self._state
        match key.action:
            case Action.TYPE:
                return self._type(key)
            case Action.WORD:
                return self._replace(key, word_in_progress(self.text), key.label + " ")
            case Action.PHRASE:
                return self._say_phrase(key)
            case Action.DELETE:
                return self._delete()
            case Action.DELETE_WORD:
                word = re.search(r"\S*\s*\Z", self.text[-200:])
                return self._replace(key, word[0], "") if word and word[0] else []
            case Action.SPEAK:
                return self._speak()
            case Action.CLEAR:
                return self._clear()
            case Action.PAGE:
                state.page = key.value
            case Action.SHIFT:
                state.shifted = not state.shifted
            case Action.CALL | Action.SLEEP:
                return [Call() if key.action is Action.CALL else Sleep()]
        return []

    def _type(self, key: Key) -> list[Effect]:
        state = self._state
        character = key.value
        if self.capital and character.isalpha():
            character = key.symbol
        if character.isspace():
            state.page = self._home
        # The space that a completion brought moves behind the punctuation.
        if character in ".,?!:;" and state.steps and re.fullmatch(r"Word\d+", state.steps[-1].symbol):
            return self._replace(key, " ", character + " ")
        effects = self._replace(key, "", character)
        return effects + self._finish() if character == "\n" else effects

    def _say_phrase(self, key: Key) -> list[Effect]:
        self._state.page = self._home
        gap = " " if self.text[-1:].strip() else ""
        effects = self._replace(key, "", f"{gap}{key.value} ")
        return [*effects, Speak(key.value), *self._finish()]

    def _replace(self, key: Key, old: str, new: str) -> list[Effect]:
        """Change the end of the text in a way that Delete can undo."""
        state = self._state
        # Once the person has typed on, a deleted word was meant to go.
        if new and state.steps and not state.steps[-1].typed:
            state.steps = []
        step = Step(key.symbol, old, new, state.offered, state.rejected)
        state.steps = [*state.steps, step][-_UNDO_STEPS:]
        state.rejected = []
        return self._edit(old, new)

    def _edit(self, old: str, new: str) -> list[Effect]:
        state = self._state
        same = next((i for i, (a, b) in enumerate(zip(old, new, strict=False)) if a != b), None)
        kept = min(len(old), len(new)) if same is None else same
        stem = state.text.removesuffix(old)
        state.text = stem + new
        state.finished = min(state.finished, len(stem) + kept)
        return [Edit(len(old) - kept, new[kept:])]

    def _delete(self) -> list[Effect]:
        state = self._state
        if not state.steps:
            state.rejected = []
            return self._edit(self.text[-1], "") if self.text else []
        step = state.steps.pop()
        state.offered, state.rejected = step.offered, [*step.rejected, step.symbol][-4:]
        return self._edit(step.typed, step.erased)

    def _speak(self) -> list[Effect]:
        """Say what is new; if nothing is, the last line again."""
        new = self._unfinished()
        speech = new if any(map(str.isalnum, new)) else self.text.strip().rpartition("\n")[2]
        return [Speak(speech), *self._finish()] if speech else []

    def _finish(self) -> list[Effect]:
        new, self._state.finished = self._unfinished(), len(self.text)
        return [Finished(new)] if new else []

    def _unfinished(self) -> str:
        """From the start of a word, as Speak may have come in the middle of one."""
        done, new = self.text[: self._state.finished], self.text[self._state.finished :]
        return (word_in_progress(done) + new if word_in_progress(new[:1]) else new).strip()

    def _clear(self) -> list[Effect]:
        """Empties our own screen only: what another computer has received is not ours to erase."""
        if not self.confirming:
            self._state.page = CONFIRM_PAGE if self.text else self._state.page
            return []
        effects = self._finish()
        self._state = State(page=self._home)
        return effects
