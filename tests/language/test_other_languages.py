import io
import textwrap
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from p300_bridge.errors import UserError
from p300_runtime.keyboard import Keyboard, parse_layout
from p300_runtime.language import LanguageModel, read_table
from p300_runtime.language.build import build_table
from tests.command import p300edge, refusal

GERMAN = """Ich möchte bitte ein Glas Wasser. Ich möchte schlafen. Ich möchte bitte das Fenster öffnen.
Meine Füße sind kalt. Wann kommt die Ärztin? Das Kissen ist zu groß. Bitte mach die Tür zu.
Wir hören später Musik. Heute geht es mir gut. Danke für das Wasser."""
RUSSIAN = """Я хочу пить. Я хочу спать. Пожалуйста, открой окно. Мне холодно. Когда придёт врач?
Спасибо за помощь. Сегодня мне лучше. Позвони моей дочери. Включи музыку. Поправь подушку."""
HINDI = """मुझे पानी चाहिए। मुझे नींद आ रही है। कृपया खिड़की खोलो। डॉक्टर कब आएंगे। आज मैं ठीक हूँ।
मेरी बेटी को बुलाओ। धन्यवाद।"""


def layout_for(letters):
    cells = [*letters, "_", "Delete", "Word1", "Word2", "Word3"]
    return parse_layout("\n".join(",".join(cells[at : at + 7]) for at in range(0, len(cells), 7)))


@pytest.fixture(scope="module")
def german(tmp_path_factory):
    path = tmp_path_factory.mktemp("language") / "deutsch.p300lm"
    build_table([GERMAN]).write(path)
    return path


@pytest.mark.parametrize(
    ("text", "encoding", "keys", "expected"),
    [
        (GERMAN, "cp1252", "M E I N E _ F Ü", "Meine Füße "),
        (RUSSIAN, "utf-16", "Я _ Х", "Я хочу "),
        (HINDI, "utf-8", "म ु झ े _ प ा", "मुझे पानी "),
    ],
    ids=["German", "Russian", "Hindi"],
)
def test_a_model_from_a_text_file_completes_on_a_grid_of_its_letters(
    tmp_path, text, encoding, keys, expected
):
    (tmp_path / "text.txt").write_bytes(text.encode(encoding))
    report = p300edge("language", tmp_path / "text.txt", "-o", tmp_path / "own.p300lm").stdout
    letters = report.splitlines()[1].partition(":")[2].split()
    keyboard = Keyboard(layout_for(letters), (), LanguageModel(read_table(tmp_path / "own.p300lm")))
    for symbol in keys.split():
        keyboard.choose(symbol)
    words = [symbol for symbol in keyboard.prior if symbol.startswith("Word")]
    keyboard.choose(max(words, key=keyboard.prior.get))
    assert keyboard.text == expected


def test_counts_become_probabilities_that_sum_to_one(german):
    table = read_table(german)
    history = [table.number("ich"), table.number("möchte")]
    shares = dict(
        zip(table.vocabulary, table.words.probabilities(history, 0, len(table.vocabulary)), strict=True)
    )
    assert sum(shares.values()) == pytest.approx(1)
    # Seen twice and once in three, less 0.8 each, at two levels: (1 + 0.65) × 1.2 / 4 and × 0.2 / 4.
    assert (shares["bitte"], shares["schlafen"]) == pytest.approx((0.495, 0.0825), abs=0.04)


def test_a_wrapped_line_does_not_end_a_sentence():
    wrapped, running = (LanguageModel(build_table([text])) for text in (textwrap.fill(GERMAN), GERMAN))
    for text in ("", "Ich möchte bitte ", "Ich möchte bitte das "):
        assert wrapped.predict(text) == running.predict(text)


def test_capitals_are_kept_unless_a_sentence_gave_them(german):
    table = read_table(german)
    assert [table.spelling(word) for word in ("wasser", "heute", "bitte")] == ["Wasser", "heute", "bitte"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "the text has 0"),
        (b"12 34 56 hello", "the text has 1"),
        (b"\x89PNG\0\0\0\rIHDR\0\0\0\0", "not a text file"),
        (" ".join(map(chr, range(0x4E00, 0x5200))).encode(), "different letters"),
    ],
    ids=["empty", "numbers", "binary", "ideographs"],
)
def test_unusable_text_is_refused_and_nothing_is_written(tmp_path, content, cause):
    (tmp_path / "text.txt").write_bytes(content)
    assert cause in refusal("language", tmp_path / "text.txt", "-o", tmp_path / "own.p300lm")
    assert not (tmp_path / "own.p300lm").exists()


def test_the_text_is_never_overwritten_and_a_missing_one_is_named(tmp_path):
    (tmp_path / "text.txt").write_text(GERMAN)
    assert "one of the texts" in refusal("language", tmp_path / "text.txt", "-o", tmp_path / "text.txt")
    assert "gone.txt" in refusal("language", tmp_path / "gone.txt", "-o", tmp_path / "own.p300lm")


def test_no_other_file_is_overwritten(tmp_path):
    text, model = tmp_path / "text.txt", tmp_path / "me.p300"
    text.write_text(GERMAN)
    model.write_bytes(b"an hour's calibration")
    assert "exists" in refusal("language", text, "-o", model)
    assert model.read_bytes() == b"an hour's calibration"
    assert "no folder" in refusal("language", text, "-o", tmp_path / "gone" / "own.p300lm")


def with_array(source, path, name, array):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as new:
        for member in old.namelist():
            content = io.BytesIO()
            np.save(content, array)
            new.writestr(member, content.getvalue() if member == f"{name}.npy" else old.read(member))
    return path


@pytest.mark.parametrize(
    ("name", "array", "cause"),
    [
        ("version", np.array([2]), "version 2"),
        ("words", np.zeros(3, np.uint8), "damaged"),
        ("words", np.array([{}]), "damaged"),
        ("words0_starts", np.zeros(1, np.uint32), "damaged"),
        ("spelled", np.zeros(41_000_000, np.uint8), "damaged"),
    ],
)
def test_a_newer_or_unsound_table_is_refused(german, tmp_path, name, array, cause):
    with pytest.raises(UserError, match=cause):
        read_table(with_array(german, tmp_path / "other.p300lm", name, array))


@given(st.integers(0, 10**6), st.binary(max_size=8), st.booleans())
def test_a_damaged_table_is_refused_or_works(german, at, junk, cut):
    content = german.read_bytes()
    at %= len(content)
    path = german.with_name("damaged.p300lm")
    path.write_bytes(content[:at] + junk + (b"" if cut else content[at + len(junk) :]))
    with suppress(UserError):
        assert sum(LanguageModel(read_table(path)).predict("ich m").characters.values()) == pytest.approx(1)
