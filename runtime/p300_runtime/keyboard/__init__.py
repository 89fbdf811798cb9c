"""The on-screen keyboard as plain logic: layouts, phrases, the text, and what to flash.

    keyboard = Keyboard(read_layout(), read_phrases(), LanguageModel())
    flasher = Flasher()

`Keyboard` and `Flasher` each show how a selection goes. `Layout.calibration_page` is the grid for
copy-spelling.
"""

from p300_runtime.keyboard.effects import Call, Edit, Effect, Finished, Sleep, Speak
from p300_runtime.keyboard.flasher import PATTERNS, Flasher
from p300_runtime.keyboard.guard import JITTER_S
from p300_runtime.keyboard.keyboard import Keyboard
from p300_runtime.keyboard.keys import Action, Key, Page
from p300_runtime.keyboard.layout import ENGLISH_LAYOUT, Layout, parse_layout, read_layout
from p300_runtime.keyboard.phrases import format_phrases, parse_phrases, read_phrases

__all__ = [
    "ENGLISH_LAYOUT",
    "JITTER_S",
    "PATTERNS",
    "Action",
    "Call",
    "Edit",
    "Effect",
    "Finished",
    "Flasher",
    "Key",
    "Keyboard",
    "Layout",
    "Page",
    "Sleep",
    "Speak",
    "format_phrases",
    "parse_layout",
    "parse_phrases",
    "read_layout",
    "read_phrases",
]
