import errno
import io
import json
import os
import stat
import tomllib
import zipfile

import pytest

from p300_bridge.errors import UserError
from p300_runtime.model import save_model
from p300_runtime.state import State
from p300_runtime.state.backup import stage_restore, write_backup


@pytest.fixture
def reopen(tmp_path):
    """Opens the directory as the next start of the daemon would."""
    opened = []

    def reopen(root=tmp_path / "state", **options):
        while opened:
            opened.pop().close()
        opened.append(State(root, **options))
        return opened[-1]

    yield reopen
    for state in opened:
        state.close()


def write(state, letters):
    board = state.person.keyboard(prediction=False)
    for letter in letters:
        board.choose(letter)
    state.person.save_text(board)


def text(state):
    return state.person.keyboard(prediction=False).text


def backup(state):
    file = io.BytesIO()
    write_backup(state.root, state.newest_texts(), file)
    return file.getvalue()


def test_everything_is_there_at_the_next_start_and_for_the_owner_alone(reopen, model):
    state = reopen()
    state.change({"pause_s": 3.5})
    write(state, "HI")
    state.person.remember("Call Oksana")
    state.person.set_phrases("Tea, please.")
    state.person.models.install(model, "calibrated", {"tablet": 0.02})
    secret = state.secret
    state = reopen()
    assert (state.settings.pause_s, text(state), state.secret) == (3.5, "Hi", secret)
    assert state.person.history[0]["text"] == "Call Oksana"
    assert "Oksana" in state.person.words.words
    assert state.person.phrases == ("Tea, please.",)
    assert state.person.models.model.expected == model.expected
    assert state.person.models.current.delays_s == {"tablet": 0.02}
    assert stat.S_IMODE(state.root.stat().st_mode) == 0o700
    assert not state.disk.notices


def test_a_second_daemon_is_refused_but_one_that_only_reads_is_not(reopen):
    state = reopen()
    with pytest.raises(UserError, match="already running"):
        State(state.root)
    before = {path: path.read_bytes() for path in state.root.rglob("*") if path.is_file()}
    State(state.root, owner=False).change({"pause_s": 4})
    assert before == {path: path.read_bytes() for path in state.root.rglob("*") if path.is_file()}


def test_a_flag_overrides_the_file_without_entering_it(reopen):
    reopen().change({"source": "lsl"})
    state = reopen(overrides={"source": "cyton:/dev/x"})
    state.change({"pause_s": 1})
    assert state.settings.source == "cyton:/dev/x"
    assert reopen().settings.source == "lsl"


def test_electrode_names_do_not_pass_to_another_kind_of_amplifier(reopen):
    reopen().change({"source": "cyton", "channels": ["Cz", "-", "-"]})
    assert reopen(overrides={"source": "lsl"}).settings.channels == ()
    state = reopen()
    state.change({"source": "cyton:/dev/x"})
    assert state.settings.channels == ("Cz", "-", "-")
    state.change({"source": "unicorn:/dev/x"})
    assert state.settings.channels == ()


@pytest.mark.parametrize(
    "values",
    [{"pause_s": 0}, {"pause_s": True}, {"pause_s": float("nan")}, {"flash_style": "red"}, {"colour": 1},
     {"channels": ["Cz", "cz"]}, {"name": "two\nlines"}, {"history": "no"}],
)  # fmt: skip
def test_an_unsound_setting_is_refused_by_name(reopen, values):
    with pytest.raises(UserError, match=next(iter(values))):
        reopen().change(values)


@pytest.mark.parametrize("damage", [b"", b"\0" * 200, b"pause_s = [", b"people = 3", b"\xff\xfe\x00\xd8"])
def test_a_damaged_settings_file_gives_way_to_the_last_good_one(reopen, damage):
    state = reopen()
    state.change({"pause_s": 3.5})
    (state.root / "settings.toml").write_bytes(damage)
    state = reopen()
    assert state.settings.pause_s == 3.5
    assert "settings.toml" in state.disk.notices[0]
    assert (state.root / "settings.toml.damaged").read_bytes() == damage
    assert not reopen().disk.notices


def test_one_mistake_in_an_edited_file_costs_that_setting_alone(reopen, tmp_path):
    (tmp_path / "state").mkdir()
    (tmp_path / "state/settings.toml").write_bytes('\ufeffpause_s = "long"\r\nsource = "lsl"\r\n'.encode())
    state = reopen()
    assert (state.settings.source, state.settings.pause_s) == ("lsl", 2.0)
    assert "pause_s must be a number" in state.disk.notices[0]


@pytest.mark.parametrize(
    "name", ["settings.toml", *(f"people/me/{n}.json" for n in ("text", "history", "words", "models/index"))]
)
def test_a_file_from_a_newer_version_is_refused_and_left_untouched(reopen, tmp_path, name):
    path = tmp_path / "state" / name
    path.parent.mkdir(parents=True)
    content = "version = 2" if name.endswith("toml") else json.dumps({"version": 2})
    path.write_text(content)
    with pytest.raises(UserError, match="Update p300edge"):
        reopen()
    assert path.read_text() == content


def test_a_damaged_model_gives_way_to_the_one_before(reopen, model, weak_model):
    models = reopen().person.models
    models.install(weak_model, "calibrated")
    models.install(model, "uploaded")
    models.path(models.current).write_bytes(b"PK")
    state = reopen()
    assert state.person.models.model.expected == weak_model.expected
    assert "damaged" in state.disk.notices[0]


def test_what_was_learnt_can_be_forgotten_and_the_model_before_brought_back(reopen, model, weak_model):
    models = reopen().person.models
    models.install(model, "calibrated")
    models.save_learnt(weak_model)
    models = reopen().person.models
    assert (models.model.expected, models.before_learning().expected) == (weak_model.expected, model.expected)
    models.forget_learnt()
    assert reopen().person.models.model.expected == model.expected
    reopen().person.models.install(weak_model, "uploaded")
    reopen().person.models.go_back()
    assert reopen().person.models.model.expected == model.expected


def test_the_installers_inbox_is_taken_in_once_and_the_previous_model_kept(reopen, model, weak_model):
    state = reopen()
    state.change({"source": "lsl", "pause_s": 3})
    state.person.models.install(weak_model, "calibrated")
    inbox = state.root / "inbox"
    inbox.mkdir()
    (inbox / "settings.toml").write_text('version = 1\nsource = "cyton"\nusb_keyboard = true')
    for _ in range(2):  # the second time is as after a crash that came before the inbox was emptied
        save_model(model, inbox / "model.p300")
        state = reopen()
    assert (state.settings.source, state.settings.usb_keyboard, state.settings.pause_s) == ("cyton", True, 3)
    assert state.person.models.model.expected == model.expected
    assert not list(inbox.iterdir())
    state.person.models.go_back()
    assert state.person.models.model.expected == weak_model.expected


def test_on_a_failing_disk_text_is_kept_in_memory_and_in_a_backup_and_saved_later(reopen, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    state = reopen()
    write(state, "A")
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        write(state, "B")
        assert "No space left" in state.disk.problem
        assert not (state.root / "reserve").exists()
        assert json.loads((state.root / "people/me/text.json").read_text())["text"] == "A"
        assert (
            json.loads(zipfile.ZipFile(io.BytesIO(backup(state))).read("people/me/text.json"))["text"] == "Ab"
        )
    state.disk.flush()
    assert not state.disk.problem
    assert text(reopen()) == "Ab"


def test_people_keep_their_own_settings_and_text_whatever_their_names(reopen):
    state = reopen()
    write(state, "A")
    keys = [state.add_person(name) for name in ("../../Zoë", "Оксана", "李")]
    assert keys == ["zoe", "person", "person-2"]
    state.switch_to("person")
    state.change({"pause_s": 5})
    state = reopen()
    assert (state.settings.name, state.settings.pause_s, text(state)) == ("Оксана", 5, "")
    state.switch_to("me")
    state.remove_person("person")
    assert (state.settings.pause_s, text(state)) == (2, "A")
    assert set(tomllib.loads((state.root / "settings.toml").read_text())["people"]) == {
        "me",
        "zoe",
        "person-2",
    }


def test_erasing_the_history_leaves_no_trace_of_it_on_the_disk(reopen):
    state = reopen()
    state.person.remember("Oksana")
    write(state, [*"HI_OKSANA", "DeleteWord"])
    state.person.erase_history()
    assert not any(b"ksana" in path.read_bytes() for path in state.root.rglob("*") if path.is_file())
    assert text(reopen()) == "Hi "


def test_a_backup_restores_on_another_device_even_if_the_power_fails_halfway(reopen, tmp_path, model):
    state = reopen()
    state.change({"name": "Ana", "pause_s": 4})
    write(state, "HI")
    state.person.models.install(model, "calibrated")
    (tmp_path / "backup.zip").write_bytes(backup(state))
    assert "pairing-secret" not in zipfile.ZipFile(tmp_path / "backup.zip").namelist()
    other = reopen(tmp_path / "other")
    write(other, "NO")
    other.add_person("Ben")
    stage_restore(other.root, tmp_path / "backup.zip")
    other = reopen(tmp_path / "other")
    assert (other.people, other.settings.pause_s, text(other)) == ({"ben": "Ben", "me": "Ana"}, 4, "Hi")
    assert other.person.models.model.expected == model.expected
    assert json.loads((other.root / "before-restore/me/text.json").read_text())["text"] == "No"


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


SOUND = {"backup.json": '{"format": "p300edge backup", "version": 1}', "settings.toml": "version = 1"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"not a zip", "not a p300edge backup"),
        (zipped({"a.txt": "b"}), "not a p300edge backup"),
        (zipped(SOUND)[:-30], "not a p300edge backup"),
        (zipped(SOUND | {"people/me/text.json": "{"}), "damaged"),
        (zipped(SOUND | {"backup.json": '{"format": "p300edge backup", "version": 2}'}), "Update p300edge"),
    ],
    ids=["text", "another zip", "cut off", "damaged member", "newer"],
)
def test_an_unsound_backup_changes_nothing(reopen, tmp_path, content, message):
    state = reopen()
    write(state, "HI")
    (tmp_path / "backup.zip").write_bytes(content)
    with pytest.raises(UserError, match=message):
        stage_restore(state.root, tmp_path / "backup.zip")
    assert text(reopen()) == "Hi"


def test_a_backup_cannot_write_outside_peoples_folders(reopen, tmp_path):
    state = reopen()
    secret = state.secret
    strays = dict.fromkeys(["../../../stray", "people/../../../../stray", "pairing-secret"], "chosen-secret")
    (tmp_path / "backup.zip").write_bytes(zipped(SOUND | strays))
    stage_restore(state.root, tmp_path / "backup.zip")
    assert reopen().secret == secret
    assert not list(tmp_path.rglob("stray"))
