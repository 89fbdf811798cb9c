"""What a selection asks of the world outside the keyboard."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Edit:
    """For the outputs: press backspace `erased` times, then type `typed`."""

    erased: int
    typed: str


@dataclass(frozen=True, slots=True)
class Speak:
    text: str


@dataclass(frozen=True, slots=True)
class Finished:
    """Text that the person is done with, given once: for the history, and for `PersonalWords.learn`."""

    text: str


@dataclass(frozen=True, slots=True)
class Call:
    """Sound the chime."""


@dataclass(frozen=True, slots=True)
class Sleep:
    """Type nothing until the person wakes the speller."""


Effect = Edit | Speak | Finished | Call | Sleep
