"""Flashing USER@HOST, against a real sshd and sudo on the loopback of a board of our own."""

import os
import shutil
import subprocess

import pytest

from tests.command import P300EDGE, p300edge
from tests.flash import cards
from tests.flash.board import STATE, TOOLS, need

TARGET = "carer@127.0.0.1:2222"
SERVER = f"""
set -e
cp -R {TOOLS}/sudo/usr/* /usr/ && chmod 4755 /usr/bin/sudo
printf '%s required pam_unix.so nodelay\\n' auth account session >/etc/pam.d/sudo
echo 'carer ALL=(ALL) ALL' >/etc/sudoers
echo '127.0.0.1 localhost speller' >/etc/hosts
getent passwd sshd || useradd --system sshd
useradd --create-home carer && echo carer:teapot | chpasswd
cat >/etc/carers-keys
ssh-keygen -q -t ed25519 -N '' -f /run/host-key
{TOOLS}/usr/sbin/sshd -f /dev/null -h /run/host-key -o ListenAddress=127.0.0.1:2222 -E /run/sshd.log \\
    -o AuthorizedKeysFile=/etc/carers-keys -o PasswordAuthentication=no -o KbdInteractiveAuthentication=no
until grep -q listening /run/sshd.log; do sleep 0.1; done
"""


@pytest.fixture
def flash(tmp_path, board, monkeypatch):
    """Runs the command at a terminal on the board's network, and types the password when sudo asks."""
    need("ssh", "ssh-keygen")
    if not (TOOLS / "sudo").exists():
        pytest.skip("sshd and sudo are missing: run .ci/flash-tools")
    subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", tmp_path / "key"], check=True)
    board.run(SERVER, stdin=(tmp_path / "key.pub").read_bytes())
    (tmp_path / "hosts").write_text("[127.0.0.1]:2222 " + board.run("cat /run/host-key.pub"))
    own_settings = (
        f"-F /dev/null -i {tmp_path}/key -o IdentitiesOnly=yes -o UserKnownHostsFile={tmp_path}/hosts"
    )
    (tmp_path / "ssh").write_text(f'#!/bin/sh\nexec {shutil.which("ssh")} {own_settings} "$@"\n')
    (tmp_path / "ssh").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")

    def flash(*arguments, status=0, password=b"teapot"):
        keyboard, terminal = os.openpty()
        command = ["timeout", "600", *board.on_its_network, *P300EDGE, "flash", *arguments]
        with subprocess.Popen(
            command, stdin=terminal, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
        ) as run:
            said = b""
            while more := run.stdout.read1():
                said += more
                if said.endswith(b"password for carer: "):
                    os.write(keyboard, password + b"\n")
        os.close(keyboard)
        os.close(terminal)
        assert run.returncode == status and b"Traceback" not in said, said.decode()
        return said.decode()

    return flash


def test_it_installs_then_updates_and_prints_the_same_link(flash, board, model, tmp_path):
    assert "install.sh" in flash(TARGET, "--dry-run")
    board.run("[ ! -e /opt/p300edge ]")

    board.put(cards.write_card(tmp_path / "card", cards.PLAIN_BOOKWORM), "/boot/firmware")
    said = flash(TARGET)
    link = f"http://speller.local:8300/#pair={board.secret()}"
    assert link in said and "█" in said and board.status()
    board.run(f"echo 'an hour of typing' >{STATE}/kept.txt")

    assert link in flash(TARGET, "--model", model)
    assert board.run(f"cat {STATE}/kept.txt") == "an hour of typing\n"
    assert ".p300" in board.run(f"ls -R {STATE}") and board.run(f"ls {STATE}/inbox") == ""
    assert board.run("find /var/tmp -maxdepth 1 -user carer") == ""
    assert board.run("grep -c Accepted /run/sshd.log") == "3\n"  # one login a run

    # A new link from its card would not work, so none is printed.
    printed = p300edge("flash", board.fetch("/boot/firmware", tmp_path / "taken out")).stdout
    assert "stay paired, at http://speller.local:8300/" in printed and "#pair" not in printed


def test_mistakes_are_explained_and_leave_nothing_behind(flash, board):
    assert "Cannot log in" in flash("stranger@127.0.0.1:2222", status=2)
    assert "failed; the reason is above" in flash(TARGET, status=2, password=b"kettle")
    board.stand_in("tar", "#!/bin/sh\necho 'No space left on device' >&2\nexit 2\n")
    assert "Cannot copy the kit" in flash(TARGET, status=2)
    board.stand_in("dpkg", "#!/bin/sh\necho armhf\n")
    assert "64-bit" in flash(TARGET, status=2)
    assert board.run("[ ! -e /opt/p300edge ] && find /var/tmp -maxdepth 1 -user carer") == ""
