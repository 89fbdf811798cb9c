"""Flashing a card's mounted boot partition."""

import os
import re
import shutil
import subprocess
import tomllib
from types import SimpleNamespace

import pytest
import segno

from p300_bridge.errors import UserError
from p300_export.device.choices import choose
from p300_export.device.targets import flash_target
from tests.command import p300edge, refusal
from tests.flash import cards
from tests.flash.board import need
from tests.flash.cards import contents, write_card


@pytest.fixture
def flash(capsys):
    def flash(card, model=None, source=None, channels=None, usb_keyboard=None, new_secret=False):
        flash_target(str(card), choose(model, source, channels, usb_keyboard, new_secret), False, False)
        return capsys.readouterr().out

    return flash


def secret_in(printed):
    return re.search(r"http://\w+\.local:8300/#pair=([\w-]{22,})\n", printed)[1]


def changed(card, files):
    return {name for name, text in files.items() if (card / name).read_bytes() != text.encode()}


def test_the_command_prints_the_link_and_its_qr_code(tmp_path):
    card = write_card(tmp_path / "bootfs", cards.TRIXIE)
    printed = p300edge("flash", card).stdout
    link = f"http://speller.local:8300/#pair={(card / 'p300edge/pairing-secret').read_text().strip()}"
    assert f" {link}\n" in printed
    lines = [line[4:] for line in printed.splitlines() if "█" in line or "▀" in line]
    dark = [[int(cell not in light) for cell in line] for line in lines for light in ("█▀", "█▄")]
    squares = [list(row) for row in segno.make(link, error="l").matrix_iter(border=2)]
    assert dark[: len(squares)] == squares


def test_a_console_that_cannot_draw_the_code_still_gets_the_link(tmp_path):
    card = write_card(tmp_path / "bootfs", cards.TRIXIE)
    assert secret_in(p300edge("flash", card, env=os.environ | {"PYTHONIOENCODING": "cp1252"}).stdout)


def test_cloud_init_card_keeps_every_byte_of_imagers(tmp_path, flash):
    card = write_card(tmp_path, cards.TRIXIE)
    flash(card)
    assert changed(card, cards.TRIXIE) == {"user-data"}
    assert (card / "user-data").read_text().startswith(cards.USER_DATA)
    assert not (card / "firstrun.sh").exists()


def test_firstrun_gains_one_line_which_survives_bookworms_cut(tmp_path, flash):
    card = write_card(tmp_path, cards.BOOKWORM)
    assert "http://speller.local:8300/" in flash(card)
    assert changed(card, cards.BOOKWORM) == {"firstrun.sh"}
    script = (card / "firstrun.sh").read_text(encoding="utf-8")
    (added,) = (line for line in script.splitlines(keepends=True) if "p300edge" in line)
    assert script.replace(added, "") == cards.FIRSTRUN
    assert added in cards.as_bookworm_mends_it("", script)[1]


def test_a_network_name_in_any_encoding_is_kept(tmp_path, flash):
    script = cards.FIRSTRUN.encode("latin-1")
    flash(write_card(tmp_path, cards.BOOKWORM | {"firstrun.sh": script}))
    assert b"'Caf\xe9 exit'" in (tmp_path / "firstrun.sh").read_bytes()


BOOTED = {"cmdline.txt": f"{cards.KERNEL_ARGUMENTS} systemd.show_status=1 ds=nocloud;i=rpi-imager-1\r\n"}
PRESEED = {k: v for k, v in cards.PLAIN_TRIXIE.items() if k not in ("user-data", "meta-data")}


@pytest.mark.parametrize(
    ("files", "path", "host"),
    [
        (cards.PLAIN_BOOKWORM, "/boot/firstrun.sh", "raspberrypi"),
        (cards.PLAIN_BOOKWORM | BOOTED, "/boot/firmware/firstrun.sh", "raspberrypi"),
        (cards.TRIXIE | BOOTED, "/boot/firmware/firstrun.sh", "speller"),
        (
            PRESEED | {"rpi-preseed.toml": '[system]\nhostname = "anna"\n'},
            "/boot/firmware/firstrun.sh",
            "anna",
        ),
        (
            cards.PLAIN_BOOKWORM | {"firstrun.sh": "echo mine\n"},
            "/boot/firmware/p300edge-firstrun.sh",
            "raspb",
        ),
    ],
    ids=["not customised", "booted Bookworm", "booted cloud-init", "rpi-preseed", "a script not in use"],
)
def test_other_cards_get_a_script_that_runs_once(tmp_path, flash, files, path, host):
    need("shellcheck")
    card = write_card(tmp_path, files)
    assert f"http://{host}" in flash(card)
    once = contents(card)
    (line,) = (card / "cmdline.txt").read_text().splitlines()
    assert line == files["cmdline.txt"].strip() + cards.RUN_ONCE.replace("/boot/firstrun.sh", path)
    assert changed(card, files) <= {"cmdline.txt", "user-data"}
    flash(card)
    assert contents(card) == once

    script = card / path.rpartition("/")[2]
    subprocess.run(["shellcheck", script], check=True)
    shutil.rmtree(card / "p300edge")  # the kit's own part needs a board: see test_install.py
    subprocess.run(["sh", "-c", script.read_text().replace("/boot/firmware", str(card))], check=True)
    assert not script.exists() and "cmdline.txt" not in changed(card, files)


@pytest.mark.parametrize(
    ("files", "pythons"),
    [
        (cards.BOOKWORM, ["3.11"]),
        (cards.TRIXIE, ["3.13"]),
        (cards.BOOKWORM | {"issue.txt": "Raspberry Pi reference 2025-10-01\n"}, ["3.11", "3.13"]),
        (cards.TRIXIE | {"issue.txt": "Another system\n"}, ["3.11", "3.13"]),
    ],
)
def test_the_kit_is_for_the_cards_python_or_for_both(tmp_path, flash, files, pythons):
    flash(write_card(tmp_path, files))
    assert sorted(path.stem[7:] for path in tmp_path.glob("p300edge/python-*.txt")) == pythons


@pytest.mark.parametrize("files", [cards.BOOKWORM, cards.TRIXIE, cards.PLAIN_TRIXIE])
def test_flashing_twice_changes_nothing_and_prints_the_same_link(tmp_path, flash, files):
    card = write_card(tmp_path, files)
    first, once = flash(card), contents(card)
    assert flash(card) == first and contents(card) == once


def test_a_second_flash_adds_to_the_choices_of_the_first(tmp_path, flash, model):
    card = write_card(tmp_path, cards.TRIXIE)
    first = flash(card, model=model, source="unicorn:un-2021.05.36")
    second = flash(card, usb_keyboard=True)
    assert secret_in(first) == secret_in(second) != secret_in(flash(card, new_secret=True))
    assert (card / "p300edge/model.p300").read_bytes() == model.read_bytes()
    settings = tomllib.loads((card / "p300edge/settings.toml").read_text())
    assert settings == {"version": 1, "source": "unicorn:/dev/rfcomm0", "usb_keyboard": True}
    assert "unicorn=UN-2021.05.36\n" in (card / "p300edge/kit.conf").read_text()


def test_wheels_of_an_earlier_kit_are_removed(tmp_path, flash):
    flash(write_card(tmp_path, cards.TRIXIE | {"p300edge/wheels/numpy-1.0-py3-none-any.whl": "old"}))
    assert not list(tmp_path.glob("p300edge/wheels/numpy-1.0-*"))


def test_a_flash_that_is_cut_short_leaves_no_kit_to_install(tmp_path, flash, monkeypatch):
    card = write_card(tmp_path, cards.TRIXIE)
    flash(card)
    with monkeypatch.context() as patch, pytest.raises(UserError, match="Cannot write"):
        patch.setattr(os, "fsync", lambda _: os.close(-1))
        flash(card, source="lsl")
    assert not (card / "p300edge/pending").exists()
    flash(card, source="lsl")
    assert (card / "p300edge/pending").exists()


def test_dry_run_lists_exactly_what_a_real_run_changes(tmp_path, flash):
    card = write_card(tmp_path, cards.PLAIN_BOOKWORM)
    before = contents(card)
    printed = p300edge("flash", card, "--dry-run").stdout
    assert contents(card) == before and "#pair" not in printed
    flash(card)
    differing = {name for name, content in contents(card).items() if before.get(name) != content}
    assert set(re.findall(r"(?m)^(?:add|replace) +(\S+)", printed)) == differing


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"holiday.jpg": "a picture"}, "not a Raspberry Pi's boot partition.*--kit"),
        (cards.BOOKWORM | {"kernel7l.img": "kernel"}, "32-bit"),
        (cards.TRIXIE | {"KERNEL.IMG": "kernel"}, "32-bit"),
        (cards.TRIXIE | {"config.txt": "arm_64bit=0\n"}, "32-bit"),
        (cards.BOOKWORM | {"issue.txt": "Raspberry Pi reference 2023-05-03\n"}, "too old"),
        (cards.TRIXIE | {"user-data": "#cloud-config\npasswd: 'hunter2\n"}, "not valid YAML near line 3"),
        (cards.TRIXIE | {"user-data": "#!/bin/sh\necho hello\n"}, "#cloud-config"),
        (cards.TRIXIE | {"user-data": "#" * 2_000_000}, "limit"),
        (cards.TRIXIE | {"user-data": cards.USER_DATA + "rpi:\n  enable_usb_gadget: true\n"}, "gadget mode"),
        (cards.TRIXIE | {"p300edge/kit.conf": "format=2\n"}, "newer p300edge"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_an_unusable_card_is_refused_untouched(tmp_path, flash, files, words):
    before = contents(write_card(tmp_path, files))
    with pytest.raises(UserError, match=words) as caught:
        flash(tmp_path, usb_keyboard=True)
    assert contents(tmp_path) == before and "hunter2" not in str(caught.value)


def test_a_full_card_is_refused_untouched(tmp_path, flash, monkeypatch):
    before = contents(write_card(tmp_path, cards.TRIXIE))
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=2_500_000))
    with pytest.raises(UserError, match=r"too full.*2\.5 MB are free"):
        flash(tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"source": "muse"}, "cannot use the source"),
        ({"source": "cyton:COM3"}, "board's own"),
        ({"source": "unicorn:UN-1; reboot"}, "cannot use the source"),
        ({"channels": "Fz,Cz,fz"}, "--channels must be"),
        ({"source": "cyton", "channels": "Fz,Cz"}, "2 names"),
    ],
)
def test_mistaken_options_are_refused(tmp_path, flash, options, words):
    with pytest.raises(UserError, match=words):
        flash(write_card(tmp_path, cards.TRIXIE), **options)


def test_a_model_for_other_electrodes_is_warned_of(model, caplog):
    choose(model, "cyton", None, None, False)
    choose(model, "unicorn", "Fz,Cz,P3,Pz,P4,PO7,Oz,PO8", None, False)
    assert "will not type" not in caplog.text
    assert choose(model, "unicorn", None, None, False).model
    assert "will not type" in caplog.text and "missing: P3, P4" in caplog.text


def test_mistaken_paths_are_refused(tmp_path):
    card = write_card(tmp_path / "bootfs", cards.TRIXIE)
    assert "There is no" in refusal("flash", tmp_path / "botfs")
    assert "config.txt" in refusal("flash", card, "--model", card / "config.txt")
    assert not (card / "p300edge").exists()


def test_a_device_is_never_written_to():
    """The device is a terminal of the test's own."""
    ours, theirs = os.openpty()
    assert "never writes" in refusal("flash", os.ttyname(theirs))
    os.close(ours)
    os.close(theirs)
