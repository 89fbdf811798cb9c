"""Installing on a running board, with the user's own ssh, keys and known hosts."""

import io
import logging
import os
import re
import shlex
import shutil
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from p300_bridge.errors import UserError
from p300_export.device.kit import Kit
from p300_export.device.volume import byte_progress
from p300_export.device.wheels import RELEASES, Release
from p300_runtime.text import describe_size

log = logging.getLogger(__name__)

_ADDRESS = re.compile(r"(?:ssh://)?(\w[\w.-]*)@(?:(\w[\w.-]*)|\[([\da-fA-F:]+(?:%\w+)?)\])(?::(\d{1,5}))?")
_SSH_FAILED = 255
_ASK = 'echo "p300edge: $(dpkg --print-architecture) $(python3 -V)"'


@dataclass(frozen=True)
class Board:
    name: str
    ssh: tuple[str, ...]  # up to the destination, which is last

    def command(self, script: str, *options: str) -> list[str]:
        return [*self.ssh[:-1], *options, "--", self.ssh[-1], f"exec sh -c {shlex.quote(script)}"]


def is_address(target: str) -> bool:
    return bool(_ADDRESS.fullmatch(target))


@contextmanager
def connect(target: str) -> Iterator[Board]:
    found = _ADDRESS.fullmatch(target)
    assert found
    if not (program := shutil.which("ssh")):
        raise UserError("There is no ssh program here. Install the OpenSSH client, or flash the card itself.")
    options = ["-o", "ConnectTimeout=20", "-o", "ServerAliveInterval=15", "-o", "ServerAliveCountMax=8"]
    options += ["-p", found[4]] if found[4] else []
    destination = f"{found[1]}@{found[2] or found[3]}"
    if os.name != "posix":
        yield Board(target, (program, *options, destination))
        return
    # One connection serves every step, so a password is asked for once. A socket's path must be short.
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        options += ["-o", "ControlMaster=auto", "-o", "ControlPersist=600", "-o", f"ControlPath={folder}/ssh"]
        try:
            yield Board(target, (program, *options, destination))
        finally:
            subprocess.run([program, *options, "-O", "exit", "--", destination], capture_output=True)


def ask_release(board: Board) -> Release:
    done = subprocess.run(board.command(_ASK, "-n"), stdout=subprocess.PIPE, text=True, errors="replace")
    if done.returncode == _SSH_FAILED:
        raise UserError(
            f"Cannot log in to {board.name}; ssh gave its reason above. "
            "Check that the board is on and on this network, and that ssh was enabled in Imager."
        )
    found = re.search(r"p300edge: (\S+) Python (\d+\.\d+)", done.stdout)
    if not found:
        raise UserError(f"{board.name} is not a Debian system with python3. Use Raspberry Pi OS (64-bit).")
    if found[1] != "arm64":
        raise UserError(
            f"{board.name} runs an {found[1]} system. Use Raspberry Pi OS (64-bit), or arm64 Debian."
        )
    for release in RELEASES:
        if release.series == found[2]:
            return release
    supported = " or ".join(f"{release.name} (Python {release.series})" for release in RELEASES)
    raise UserError(f"{board.name} has Python {found[2]}. Use Raspberry Pi OS or Debian {supported}.")


def install(board: Board, kit: Kit) -> None:
    folder = _send(board, kit)
    script = (
        f"trap 'rm -rf {folder}' EXIT; trap 'exit 1' HUP INT TERM; "
        f'if [ "$(id -u)" = 0 ]; then sh {folder}/install.sh; else sudo sh {folder}/install.sh; fi'
    )
    terminal = ["-t", "-o", "LogLevel=ERROR"] if sys.stdin and sys.stdin.isatty() else []  # for sudo's prompt
    status = subprocess.run(board.command(script, *terminal)).returncode
    if status == _SSH_FAILED:
        raise UserError(f"The connection to {board.name} was lost. Its data is safe: run this command again.")
    if status:
        raise UserError(
            f"The installation on {board.name} failed; the reason is above. The person's data is unchanged."
        )


def _send(board: Board, kit: Kit) -> str:
    """Copy the kit to a private folder on the board, and return that folder."""
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as archive:
        for path, content in kit.items():
            entry = tarfile.TarInfo(path)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    log.info("Sending %s to %s", describe_size(packed.tell()), board.name)
    # Not /tmp, which Trixie keeps in memory.
    script = "d=$(mktemp -d /var/tmp/p300edge.XXXXXX) && { tar -xmf - -C $d && echo $d || rm -rf $d; }"
    with tempfile.TemporaryFile() as reply:
        with (
            suppress(OSError),  # a closed pipe, whose reason ssh or tar prints
            subprocess.Popen(board.command(script, "-T"), stdin=subprocess.PIPE, stdout=reply) as process,
            byte_progress() as progress,
        ):
            assert process.stdin
            total = packed.tell()
            packed.seek(0)
            shutil.copyfileobj(progress.wrap_file(packed, total, description="Sending"), process.stdin)
        reply.seek(0)
        found = re.search(rb"/var/tmp/p300edge\.\w{6}", reply.read())
    if not found:
        raise UserError(
            f"Cannot copy the kit to {board.name}, and nothing was changed. "
            "Check the connection, and that the board's card has room."
        )
    return found[0].decode()
