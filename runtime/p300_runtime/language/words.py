"""What counts as a word and a sentence, in any alphabet."""

import unicodedata

# Stands before the first word of a sentence. It can never be a word itself.
START = "."
MAX_WORD = 40

_SENTENCE_ENDS = ".?!\n…।؟"


def is_letter(character: str) -> bool:
    """Accents and vowel signs are parts of words too."""
    return unicodedata.category(character)[0] in "LM"


class _Plain(dict[int, str]):
    """For `str.translate`: leaves words, digits as 0, full stops and spaces."""

    def __missing__(self, code: int) -> str:
        character = chr(code)
        if character in "'’":
            self[code] = "'"
        elif character in _SENTENCE_ENDS:
            self[code] = f" {START} "
        else:
            self[code] = character if is_letter(character) else "0" if character.isdigit() else " "
        return self[code]


_PLAIN = _Plain()


def tokens(text: str) -> list[str]:
    """The words as they were written, and START wherever a sentence ends."""
    return [word for token in text.translate(_PLAIN).split() if (word := token.strip("'"))]


def is_word(token: str) -> bool:
    return token != START and "0" not in token and len(token) <= MAX_WORD


def word_in_progress(text: str) -> str:
    """The letters at the end of the text, as they were typed."""
    tail = text[-2 * MAX_WORD :]
    start = len(tail)
    while start and (is_letter(tail[start - 1]) or tail[start - 1] == "'"):
        start -= 1
    return tail[start:].lstrip("'")


def context_of(text: str) -> tuple[str, ...]:
    """The last one or two words of the sentence so far, in lower case."""
    return trimmed((START, *tokens(text[-4 * MAX_WORD :].lower())))


def trimmed(words: tuple[str, ...]) -> tuple[str, ...]:
    return (START,) if words[-1] == START else words[-2:]
