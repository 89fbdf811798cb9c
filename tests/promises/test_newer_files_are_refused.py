"""Going back to an older p300edge must never cost a file."""

import re
import zipfile
from contextlib import closing

import pytest

from p300_bridge.errors import UserError
from p300_runtime.state import State
from p300_runtime.state.backup import stage_restore
from tests.command import refusal

PERSON = "state/people/ana-munoz"
PERSONAL = (
    *("text.json", "history.json", "words.json", "layout.csv", "phrases.txt", "language.p300lm"),
    *("models/index.json", "models/2.p300"),
)


def raised(content):
    content, found = re.subn(rb"""(version["=:, ]+|p300edge=)1\b""", rb"\g<1>9", content, count=1)
    assert found
    return content


def make_newer(path, member=None):
    if not zipfile.is_zipfile(path):
        path.write_bytes(raised(path.read_bytes()))
        return
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    if "version.npy" in members:
        members["version.npy"] = members["version.npy"][:-8] + (9).to_bytes(8, "little")
    else:
        member = member or "manifest.json"
        members[member] = raised(members[member])
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("name", ["state/settings.toml", *(f"{PERSON}/{name}" for name in PERSONAL)])
def test_the_daemon_names_the_file_and_changes_nothing(v1, name):
    make_newer(v1 / name)
    before = contents(v1)
    message = refusal("run", "--state-dir", v1 / "state", "--port", 0)
    assert str(v1 / name) in message and "Update p300edge" in message
    assert contents(v1) == before


@pytest.mark.parametrize("name", ["yes_eeg.bdf", f"{PERSON}/models/2.p300"])
def test_replay_and_inspect_name_the_file_and_change_nothing(v1, name):
    make_newer(v1 / name)
    before = contents(v1)
    for command in (("inspect", v1 / name), ("replay", v1 / PERSON / "models/2.p300", v1 / "yes_eeg.bdf")):
        message = refusal(*command)
        assert str(v1 / name) in message and "Update p300edge" in message
    assert contents(v1) == before


@pytest.mark.parametrize("member", ["backup.json", "settings.toml", "people/ana-munoz/words.json"])
def test_a_backup_is_not_restored(v1, member):
    make_newer(v1 / "backup.zip", member)
    with closing(State(v1 / "state")) as state:
        before = contents(v1)
        with pytest.raises(UserError, match="Update p300edge"):
            stage_restore(state.root, v1 / "backup.zip")
        state.reload()
    assert contents(v1) == before


@pytest.mark.parametrize(
    ("name", "source"), [("settings.toml", "state/settings.toml"), ("model.p300", f"{PERSON}/models/1.p300")]
)
def test_what_an_installer_left_stays_in_the_inbox(v1, name, source):
    left = v1 / "state/inbox" / name
    left.parent.mkdir()
    left.write_bytes((v1 / source).read_bytes())
    make_newer(left)
    before = contents(v1)
    with closing(State(v1 / "state")) as state:
        assert "Update p300edge" in state.disk.notices[0]
    assert contents(v1).items() >= before.items()
