import csv
import io
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from p300_bridge.errors import UserError
from p300_runtime.keyboard import (
    ENGLISH_LAYOUT,
    Keyboard,
    format_phrases,
    parse_layout,
    parse_phrases,
    read_layout,
    read_phrases,
)

ENGLISH = ENGLISH_LAYOUT.read_text()
PHRASES = ("Yes, please.", 'Say "when"', "Größer; lauter", "<b>bold</b>")


def as_spreadsheet(rows, delimiter=",", quoting=csv.QUOTE_MINIMAL, width=9):
    out = io.StringIO()
    padded = ([*row, *[""] * (width - len(row))] for row in rows)
    csv.writer(out, delimiter=delimiter, quoting=quoting).writerows(padded)
    return out.getvalue()


def shape(layout):
    return [
        (page.rows, page.columns, [(key.symbol.lower(), key.cell, key.action) for key in page.keys])
        for page in layout.pages
    ]


ROWS = [line.split(",") for line in ENGLISH.splitlines()]
SIGNS = {"Comma": ",", "Semicolon": ";", "Quote": '"', "Equals": "=", "Space": "_"}
VARIANTS = {
    "semicolons": as_spreadsheet(ROWS, ";"),
    "tabs": as_spreadsheet(ROWS, "\t"),
    "all quoted": as_spreadsheet(ROWS, quoting=csv.QUOTE_ALL),
    "signs for names": as_spreadsheet([[SIGNS.get(cell, cell) for cell in row] for row in ROWS]),
    "signs and semicolons": as_spreadsheet([[SIGNS.get(cell, cell) for cell in row] for row in ROWS], ";"),
    "lower case": ENGLISH.lower(),
    "upper case": ENGLISH.upper(),
    "stray spaces": ENGLISH.replace(",", " ,  ").replace("\n", " \n ").replace("NewLine", "New line"),
    "empty rows": ENGLISH.replace("\n", "\n\n,,,\n"),
    "another title": "Mum's grid, March\n" + ENGLISH,
    "no version": ENGLISH.replace("version,1", ""),
    "old Mac lines": ENGLISH.replace("\n", "\r"),
}


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_layout_reads_the_same_however_it_was_saved(tmp_path, variant, encoding):
    (tmp_path / "grid.csv").write_bytes(VARIANTS[variant].encode(encoding))
    assert shape(read_layout(tmp_path / "grid.csv")) == shape(read_layout())


@pytest.mark.parametrize("title", ["", "My grid\n", "Grid for Anna, version of May\n", "Deutsch;;\n"])
@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
def test_a_bare_grid_is_a_layout(title, delimiter):
    (page,) = parse_layout(title + "a b ä\nß _ Delete=Löschen".replace(" ", delimiter)).pages
    assert page.symbols == ("A", "B", "Ä", "ß", "_", "Delete")
    assert page.keys[-1].label == "Löschen"
    assert page.keys[3].cell == (1, 0)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "at least two keys"),
        ("A,B,C\nD,E,a", "line 2.*key A twice"),
        ("A,B,C\nD,Delte,F", "line 2.*'Delte' is not a key"),
        ("A,B,C\nD;E;F\nG,H,I", "line 2.*in one way"),
        ("A;B;C\nD,E,F\nG,H,I", "line 1.*in one way"),
        ("Wrod1,Wrod2,Wrod3\nA,B,C", "line 1.*'Wrod1' is not a key"),
        ("ABCDEF\nGHIJKL\nMNOPQR", "is not a key"),
        ("version,2\nA,B", "version 2.*Update"),
        ("A,B\nversion,1\nC,D", "above"),
        ("A,B\npage,More\nC,D", "above its first page"),
        ("page,One\nA,Two\npage,Two\nB,C", "no key leads from page Two to page One"),
        ("page,One\nA,B\npage,Two\nC,One", "no key leads from page One to page Two"),
        ("page,Delete\nA,B", "cannot be called"),
        (",".join("ABCDEFGHIJKLM"), "too large"),
        ("A,B=" + "x" * 50, "too long"),
        ("A,B\0", "not plain text"),
        ("A,B\n" * 100_000, "longer than"),
    ],
    ids=range(17),
)
def test_a_faulty_layout_is_refused_with_its_cause(text, cause):
    with pytest.raises(UserError, match=cause):
        parse_layout(text)


PIECES = [*'AbÄßİ1_=,;"\t \n\n\u0301\xa0', "Word1", "Delete", "page,", "Two", "version,1", "Phrases", "Shift"]


@settings(max_examples=400)
@given(st.text() | st.lists(st.sampled_from(PIECES), max_size=30).map("".join))
def test_any_text_is_refused_or_gives_keys_that_work(text):
    with suppress(UserError):
        parse_phrases(text)
    with suppress(UserError):
        layout = parse_layout(text)
        for symbol in Keyboard(layout).page.symbols:
            assert symbol.split() == [symbol]
            keyboard = Keyboard(layout)
            keyboard.choose(symbol)
            assert sum(keyboard.prior.values()) == pytest.approx(1)


def test_calibration_has_a_label_on_every_key():
    page = read_layout().calibration_page
    assert all(key.label for key in page.keys)
    assert {"A", "Delete"} <= set(page.symbols)


@pytest.mark.parametrize(
    "text",
    [
        "\n".join(PHRASES),
        "Phrases\r\n\r\n" + "  \r\n ".join(PHRASES * 2),
        "For Dad\nVERSION;1\n" + "\n".join(PHRASES),
        format_phrases(PHRASES),
        as_spreadsheet([[phrase] for phrase in PHRASES], width=1),
        as_spreadsheet([["My phrases"], [], *([phrase] for phrase in PHRASES)], ";"),
        as_spreadsheet([[phrase] for phrase in PHRASES], quoting=csv.QUOTE_ALL),
    ],
    ids=range(7),
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_phrases_read_the_same_however_they_were_saved(tmp_path, text, encoding):
    (tmp_path / "phrases.txt").write_bytes(text.encode(encoding))
    assert read_phrases(tmp_path / "phrases.txt") == PHRASES


@given(st.lists(st.text('ab ,;"', min_size=1).map(lambda text: " ".join(text.split())), unique=True))
def test_phrases_survive_being_written(phrases):
    phrases = [phrase for phrase in phrases if phrase.strip(' ,;"')]
    assert parse_phrases(format_phrases(phrases)) == tuple(phrases)


def test_a_phrase_that_looks_like_a_heading_is_kept_below_the_version():
    assert parse_phrases(format_phrases(["Phrases", "Version 2"])) == ("Phrases", "Version 2")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Yes\tJa", "several columns"),
        ('"Yes, please",Ja', "several columns"),
        ('"Yes";"Ja"', "several columns"),
        ("x" * 301, "301 characters"),
        ("\n".join(map(str, range(241))), "241 phrases"),
        ("Help me.\nversion 1\nYes", "line 1 stands above"),
        ("version 7\nYes", "version 7"),
    ],
    ids=range(7),
)
def test_faulty_phrases_are_refused_with_the_cause(text, cause):
    with pytest.raises(UserError, match=cause):
        parse_phrases(text)
