"""Merging into cloud-init's user-data."""

import os
import subprocess

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from p300_bridge.errors import UserError
from p300_export.device.user_data import add_boot_command
from tests.command import p300edge
from tests.flash import cards
from tests.flash.board import TOOLS

COMMAND = ["sh", "-c", "[ ! -f x ] || sh x"]


@pytest.mark.parametrize(
    "text",
    [
        "",
        "#cloud-config",
        cards.USER_DATA,
        cards.USER_DATA.replace("\n", "\r\n"),
        "#cloud-config\nbootcmd:\n- echo one # why\n# next\nhostname: a\n",
        "#cloud-config\nbootcmd:\n    - [echo, one]\n    - |\n      echo two\n      echo three\n",
        "#cloud-config\nhostname: no newline",
    ],
)
def test_usual_layouts_keep_every_line(text):
    merged = add_boot_command(text, COMMAND)
    before = yaml.safe_load(text) or {}
    assert yaml.safe_load(merged) == before | {"bootcmd": [*before.get("bootcmd", []), COMMAND]}
    assert merged.startswith("#cloud-config")
    remaining = iter(merged.splitlines())
    assert all(line in remaining for line in text.splitlines())


words = st.text("ab:#-'\"\n é0", max_size=6)
values = st.recursive(
    words | st.booleans() | st.none(), lambda v: st.lists(v) | st.dictionaries(words, v), max_leaves=6
)


@given(
    st.dictionaries(words, values, max_size=4),
    st.none() | st.lists(words | st.lists(words), max_size=3),
    st.sampled_from([True, False, None]),
    st.booleans(),
)
def test_no_setting_changes_in_any_layout(settings, commands, flow, marks):
    settings |= {"bootcmd": commands}
    text = "#cloud-config\n" + yaml.safe_dump(settings, default_flow_style=flow, explicit_end=marks)
    merged = add_boot_command(text, COMMAND)
    assert yaml.safe_load(merged) == settings | {"bootcmd": [*(commands or []), COMMAND]}
    assert add_boot_command(merged, COMMAND) == merged


@given(st.text("bootcmd:-[]{}&*!#|>'\" \n\t\ra1", max_size=30))
def test_any_text_is_merged_or_refused(text):
    try:
        merged = add_boot_command(f"#cloud-config\n{text}", COMMAND)
    except UserError:
        return
    assert yaml.safe_load(merged)["bootcmd"][-1] == COMMAND


@pytest.mark.parametrize("files", [cards.TRIXIE, cards.PLAIN_TRIXIE])
def test_cloud_inits_own_schema_accepts_it(tmp_path, files):
    if not (TOOLS / "usr/bin/cloud-init").exists():
        pytest.skip("cloud-init is missing: run .ci/flash-tools")
    user_data = cards.write_card(tmp_path, files) / "user-data"
    command = ["/usr/bin/python3", TOOLS / "usr/bin/cloud-init", "schema", "--config-file", user_data]
    environment = os.environ | {"PYTHONPATH": str(TOOLS / "usr/lib/python3/dist-packages")}
    p300edge("flash", tmp_path)
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0 and "Valid" in done.stdout, done.stderr
    user_data.write_text(user_data.read_text() + "  - {not: a command}\n")
    assert subprocess.run(command, env=environment, capture_output=True).returncode
