import itertools
import json
import string

import pytest
from hypothesis import given
from hypothesis import strategies as st

from p300_bridge.errors import UserError
from p300_runtime.language import LanguageModel, PersonalWords, read_table
from p300_runtime.language.personal import MAX_NGRAMS

TABLE = read_table()


def taught(*texts):
    personal = PersonalWords()
    for text in texts:
        personal.learn(text)
    return personal


def test_a_name_is_foreseen_best_where_it_was_used():
    model = LanguageModel(TABLE, taught("Please call Zyanya."))
    assert model.predict("please call ").completions["zyanya"].probability > 0.05
    assert "zyanya" in model.predict("where is zy").completions
    assert model.spelling("zyanya") == "Zyanya"
    assert sum(model.predict("please call ").characters.values()) == pytest.approx(1)


def test_what_looks_like_a_secret_is_not_learned():
    personal = taught("Login hunter2 pAssWord anna@example.org tr0ub4dor&3 x_y is mine, isn't it?", "Letmein")
    assert set(personal.words) == {"login", "is", "mine", "isn't", "it"}


def test_a_forgotten_word_leaves_no_trace_in_the_file(tmp_path):
    personal = taught("Please call Zyanya today", "Tell Zyanya no")
    personal.forget(" ZYANYA")
    personal.write(tmp_path / "words.json")
    assert "zyanya" not in (tmp_path / "words.json").read_text().lower()
    assert "today" in personal.words
    personal.forget_all()
    assert LanguageModel(TABLE, personal).predict("please ") == LanguageModel(TABLE).predict("please ")


@given(st.text() | st.text("aBİΣß' .-\n’"))
def test_whatever_was_learned_is_read_back(tmp_path_factory, text):
    path, personal = tmp_path_factory.mktemp("words") / "words.json", taught(text)
    personal.write(path)
    assert PersonalWords.read(path).words == personal.words
    assert path.stat().st_mode & 0o077 == 0


def test_the_file_stays_bounded_and_keeps_what_is_used(tmp_path):
    made_up = map("".join, itertools.product(string.ascii_lowercase, repeat=4))
    personal = taught(
        "Ask Zyanya. Ask Zyanya.", *(" ".join(itertools.islice(made_up, 2000)) for _ in range(6))
    )
    personal.write(tmp_path / "words.json")
    assert len(json.loads((tmp_path / "words.json").read_text())["counts"]) == MAX_NGRAMS
    assert personal.words[:2] == ["ask", "Zyanya"]


def test_a_missing_file_is_an_empty_start(tmp_path):
    assert PersonalWords.read(tmp_path / "words.json").words == []


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('{"version": 2}', "version 2"),
        ("[]", "damaged"),
        ('{"version": 1, "counts": {"  a": 1', "damaged"),
        ('{"version": 1, "counts": {"  a": -1}, "spellings": {}}', "damaged"),
        ('{"version": 1, "counts": {"  a\\nb": 1}, "spellings": {}}', "damaged"),
        ('{"version": 1, "counts": {"  a": 1}, "spellings": {"a": "other"}}', "damaged"),
    ],
)
def test_a_newer_or_damaged_file_is_refused_and_left(tmp_path, content, cause):
    (tmp_path / "words.json").write_text(content)
    with pytest.raises(UserError, match=cause):
        PersonalWords.read(tmp_path / "words.json")
    assert (tmp_path / "words.json").read_text() == content
