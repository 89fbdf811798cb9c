"""The real install script and the real daemon, on a board of our own."""

import re

import pytest

from tests.command import p300edge
from tests.flash import cards
from tests.flash.board import STATE, alter, need

BOOT = "/boot/firmware"
FIRST_BOOT = f"sh {BOOT}/p300edge/first-boot.sh"


def install(board, kit, status=0):
    board.put(kit, "/tmp/a kit")
    return board.run("sh '/tmp/a kit/install.sh'", status)


def persons_files(board):
    return board.run(
        f"cd {STATE} && find . -name '*.p300' -o -name '*.toml' -o -name '*secret' | sort | xargs md5sum"
    )


def test_a_card_installs_at_first_boot_and_updates_when_flashed_again(tmp_path, board, model):
    card = cards.write_card(tmp_path / "card", cards.BOOKWORM)
    printed = p300edge("flash", card, "--model", model, "--source", "unicorn", "--usb-keyboard").stdout
    names = ("cmdline.txt", "firstrun.sh")
    mended = cards.as_bookworm_mends_it(*((card / name).read_text(encoding="utf-8") for name in names))
    board.put(cards.write_card(card, dict(zip(names, mended, strict=True))), BOOT)
    board.run(f"bash {BOOT}/firstrun.sh")
    assert board.run("cat /run/systemctl.log") == "enable p300edge-card.service\n"
    board.run(re.search("ExecStart=(.*)", board.run("cat /etc/systemd/system/p300edge-card.service"))[1])

    card = board.fetch(BOOT, tmp_path / "booted")
    log = (card / "p300edge-install.log").read_text()
    assert log.endswith("Finished.\n"), log
    assert board.status() and f"#pair={board.secret()}\n" in printed
    assert not any(board.secret().encode() in content for content in cards.contents(card).values())
    assert [path.name for path in (card / "p300edge").iterdir()] == ["installed.txt"]
    assert board.run(f"stat -c '%U %a' {STATE} {STATE}/pairing-secret") == "p300edge 700\np300edge 600\n"
    assert board.run(f"ls {STATE}/inbox") == "" and ".p300" in persons_files(board)
    assert 'source = "unicorn:/dev/rfcomm0"' in board.run(f"cat {STATE}/settings.toml")
    assert board.run("cat /etc/p300edge/unicorn /opt/p300edge/current/lib/liblsl.so") == "any\na library"
    assert (card / "config.txt").read_text().endswith("[all]\ndtoverlay=dwc2,dr_mode=peripheral\n")
    assert board.run("tail -n 1 /run/systemctl.log") == "reboot\n"
    assert board.run("p300edge --version").startswith("p300edge ")

    before = persons_files(board)
    printed = p300edge("flash", card).stdout
    assert "stay paired, at http://speller.local:8300/" in printed and "#pair" not in printed
    board.put(card, BOOT)
    board.run(f"{FIRST_BOOT} install")
    assert "already on the board" in board.run(f"cat {BOOT}/p300edge-install.log")
    assert persons_files(board) == before and board.run("ls /etc/p300edge") == "unicorn\nusb-keyboard\n"

    card = board.fetch(BOOT, tmp_path / "updated")
    printed = p300edge("flash", card, "--new-secret", "--no-usb-keyboard", "--source", "cyton").stdout
    board.put(card, BOOT)
    board.run(f"{FIRST_BOOT} install")
    assert f"#pair={board.secret()}\n" in printed and board.run("ls /etc/p300edge") == ""
    assert board.run(f"cat {BOOT}/config.txt") == cards.BOOKWORM["config.txt"]


DIES_AFTER_READY = """\
import http.server, os, socket, threading
class Status(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.wfile.write(b"HTTP/1.0 200 OK\\r\\n\\r\\n{}")
server = http.server.HTTPServer(("127.0.0.1", 8300), Status)
socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM).sendto(b"READY=1", os.environ["NOTIFY_SOCKET"])
server.handle_request()
print("Open #pair=" + open("pairing-secret").read())
"""


def test_a_failed_update_is_undone_and_a_good_one_replaces_the_old(tmp_path, board, model):
    kit, unit = tmp_path / "kit", "system/p300edge.service"
    p300edge("flash", kit, "--kit")
    said = install(board, kit)
    assert f"http://speller.local:8300/#pair={board.secret()}\n" in said
    first, before, first_unit = board.release(), persons_files(board), (kit / unit).read_text()

    board.run("cat >/tmp/dies.py", stdin=DIES_AFTER_READY.encode())
    faults = {
        "bin/p300edge run --no-such-option": "No such option",
        "bin/python /tmp/dies.py": "pair=(hidden)",
    }
    for command, sign in faults.items():
        p300edge("flash", kit, "--kit", "--model", model, "--source", "lsl", "--new-secret")
        alter(kit, unit, "bin/p300edge run", command)
        said = install(board, kit, status=1)
        assert sign in said and "which is running" in said and board.secret() not in said
        assert board.status() and board.release() == first and persons_files(board) == before
        assert board.run("cat /etc/systemd/system/p300edge.service") == first_unit

    p300edge("flash", kit, "--kit")
    alter(kit, unit, "RestartSec=2", "RestartSec=3")
    install(board, kit)
    assert board.status() and board.release() != first and persons_files(board) == before
    assert board.run("ls -d /opt/p300edge/releases/*").split() == [board.release()]

    need("systemd-analyze")
    assert board.run("systemd-analyze verify /opt/p300edge/current/system/*.service") == ""


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        ("echo x >>liblsl.so", "damaged"),
        ("rm wheels/numpy-*", "damaged"),
        ("sed -i s/arm64/armhf/ /usr/local/bin/dpkg", "64-bit"),
        ("rm python-*.txt && sed -i /python-3/d SHA256SUMS", "the kit is for"),
    ],
)
def test_a_kit_that_cannot_work_changes_nothing_and_says_why_on_the_card(tmp_path, board, spoil, words):
    p300edge("flash", cards.write_card(tmp_path / "card", cards.TRIXIE))
    board.put(tmp_path / "card", BOOT)
    board.run(f"cd {BOOT}/p300edge && {spoil} && {FIRST_BOOT} install")
    log = board.run(f"cat {BOOT}/p300edge-install.log")
    assert words in log and "\nFAILED" in log
    board.run(f"[ ! -e /opt/p300edge ] && [ ! -e {STATE} ] && [ ! -e {BOOT}/p300edge/pending ]")
