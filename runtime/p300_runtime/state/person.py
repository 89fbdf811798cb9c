"""One person's folder: their text, history, words, phrases, layout, models and recordings."""

import re
import shutil
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any

from p300_runtime import keyboard
from p300_runtime.files import write_atomically
from p300_runtime.keyboard import Keyboard
from p300_runtime.language import LanguageModel, PersonalWords, read_table
from p300_runtime.recording import events_path
from p300_runtime.state.disk import Disk, make_folder
from p300_runtime.state.models import Models
from p300_runtime.text import read_text

MAX_HISTORY = 5000

_english = cache(read_table)  # reading it at each start of typing would fragment the memory


class Person:
    """Raises `NewerVersion` for a file from a later p300edge. A damaged one is set aside, with a notice."""

    def __init__(self, disk: Disk, folder: Path) -> None:
        self._disk, self.folder = disk, folder
        self.models = Models(disk, folder / "models")
        self.words = disk.read(folder / "words.json", PersonalWords.read) or PersonalWords()
        self.history = disk.read_json(folder / "history.json", _history) or []  # the oldest first
        phrases = disk.read(folder / "phrases.txt", keyboard.read_phrases)
        self.phrases = keyboard.read_phrases() if phrases is None else phrases
        own_layout = disk.read(folder / "layout.csv", keyboard.read_layout)
        self.layout = own_layout or keyboard.read_layout()
        self.layout_text = read_text(
            folder / "layout.csv" if own_layout else keyboard.ENGLISH_LAYOUT, 1 << 20
        )
        self._table = disk.read(folder / "language.p300lm", read_table)
        self._saved = disk.read_json(folder / "text.json", lambda d: Keyboard(self.layout, saved=d).save())

    @property
    def has_own_language(self) -> bool:
        return self._table is not None

    def keyboard(self, prediction: bool) -> Keyboard:
        """A keyboard that holds the text as it was last saved."""
        language = LanguageModel(self._table or _english(), self.words) if prediction else None
        return Keyboard(self.layout, self.phrases, language, self._saved)

    def save_text(self, board: Keyboard) -> None:
        self._saved = board.save()
        self._disk.save_json(self.folder / "text.json", self._saved)

    def remember(self, text: str) -> None:
        """Put finished text in the history, and learn its words."""
        self.history = [*self.history, {"at": f"{datetime.now():%Y-%m-%d %H:%M}", "text": text}][
            -MAX_HISTORY:
        ]
        self._disk.save_json(self.folder / "history.json", {"said": self.history})
        self.words.learn(text)
        self._disk.save(self.folder / "words.json", self.words.write)

    def forget_word(self, word: str) -> None:
        self.words.forget(word)
        self._disk.save(self.folder / "words.json", self.words.write)

    def erase_history(self) -> None:
        """All that tells what was said, beyond the text on the screen."""
        self.history = []
        self.words.forget_all()
        board = self.keyboard(prediction=False)
        board.forget_edits()
        self.save_text(board)
        before_restore = self._disk.root / "before-restore" / self.folder.name
        for path in (self.folder / "history.json", self.folder / "words.json", before_restore):
            self._disk.remove(path)
        for path in self.folder.glob("*.json.damaged"):
            self._disk.remove(path)

    def set_phrases(self, text: str) -> None:
        self.phrases = keyboard.parse_phrases(text)
        self._disk.save(self.folder / "phrases.txt", keyboard.format_phrases(self.phrases))

    def set_layout(self, text: str) -> None:
        """An empty text brings the usual layout back."""
        text = text if text.strip() else read_text(keyboard.ENGLISH_LAYOUT, 1 << 20)
        self.layout, self.layout_text = keyboard.parse_layout(text), text
        self._disk.save(self.folder / "layout.csv", text)

    def set_language(self, table: Path | None) -> None:
        """Take a table that `p300edge language` built, or go back to English."""
        path = self.folder / "language.p300lm"
        if table is None:
            self._disk.remove(path)
        else:
            read_table(table)
            make_folder(self.folder)
            write_atomically(path, table.read_bytes(), 0o600)
        self._table = read_table(path) if table else None

    def recordings(self) -> list[Path]:
        """The newest first. They are numbered, since a Pi's clock cannot be trusted."""
        return sorted((self.folder / "recordings").glob("[0-9]*_eeg.bdf"), key=_number, reverse=True)

    def keep_recording(self, path: Path) -> Path:
        """Move a finished calibration into this person's folder, or leave it be if that fails."""
        recordings = self.recordings()
        name = re.sub(r"^\d+", f"{_number(recordings[0]) + 1 if recordings else 1:04}", path.name)
        kept = self.folder / "recordings" / name
        try:
            make_folder(kept.parent)
            shutil.copy(events_path(path), events_path(kept))  # so that a crash never parts the two
            path.rename(kept)
        except OSError:
            return path
        self._disk.remove(events_path(path))
        return kept

    def remove_recording(self, path: Path) -> None:
        for file in (path, events_path(path)):
            self._disk.remove(file)


def _number(recording: Path) -> int:
    return int(re.split(r"\D", recording.name)[0])


def _history(data: Any) -> list[dict[str, str]]:
    return [{"at": str(item["at"]), "text": str(item["text"])} for item in data["said"]]
