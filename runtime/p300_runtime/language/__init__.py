"""What the person is likely to type next.

`symbol_prior` serves a recording or an outside presenter. Our own keyboard takes a `LanguageModel`:

    personal = PersonalWords.read(path)
    model = LanguageModel(read_table(), personal)
    personal.learn("Please call Oksana."); personal.write(path)
"""

from p300_runtime.language.model import LanguageModel, Prediction
from p300_runtime.language.personal import PersonalWords
from p300_runtime.language.symbols import SymbolPrior, capped, symbol_prior
from p300_runtime.language.table import ENGLISH_TABLE, Table, read_table
from p300_runtime.language.words import word_in_progress

__all__ = [
    "ENGLISH_TABLE",
    "LanguageModel",
    "PersonalWords",
    "Prediction",
    "SymbolPrior",
    "Table",
    "capped",
    "read_table",
    "symbol_prior",
    "word_in_progress",
]
