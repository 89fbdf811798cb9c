"""A board to install on: a throw-away overlay of this machine's files, with only a loopback network.

The install script runs there unchanged. Whatever it writes goes to memory and ends with the test.
"""

import hashlib
import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

TOOLS = Path(os.environ.get("P300EDGE_FLASH_TOOLS", "/var/tmp/p300edge-flash-tools"))
STATE = "/var/lib/p300edge"
UNSHARE = ["unshare", "--mount", "--net", "--uts", "--ipc", "--pid", "--fork", "--kill-child"]
SET_UP = """
set -e
cd "$1" && system=$2 && shift 2
mount -t tmpfs board . && cd "$PWD"
mkdir changes work root
mount -t overlay board -o "lowerdir=$system",upperdir=changes,workdir=work root
mount -t proc proc root/proc
for folder in dev run tmp boot; do mount -t tmpfs -o mode=755 board root/$folder; done
mkdir -p root/run/systemd/system root/run/sshd root/boot/firmware root/dev/pts
for name in null zero urandom tty; do touch root/dev/$name && mount --bind /dev/$name root/dev/$name; done
mount -t devpts -o newinstance,ptmxmode=666,gid=5 devpts root/dev/pts && ln -s pts/ptmx root/dev/ptmx
chmod 1777 root/tmp
for folder; do
    mkdir -p "root$folder" && mount --bind -o ro "$folder" "root$folder"
    while folder=$(dirname "$folder") && [ "$folder" != / ]; do chmod o+x "root$folder"; done
done
ip link set lo up
hostname speller
exec chroot root sh -c 'echo up; read -r _'
"""
STAND_INS = {
    "systemctl": Path(__file__).with_name("systemctl.py").read_text(),
    "journalctl": "#!/bin/sh\ncat /run/journal\n",
    "udevadm": "#!/bin/sh\n",
    "dpkg": "#!/bin/sh\necho arm64\n",
}


def need(*programs):
    for program in programs:
        if not shutil.which(program):
            pytest.skip(f"{program} is missing: run .ci/flash-tools")


class Board:
    def __init__(self, folder, arm_system=None):
        """With `arm_system`, the board is made of that folder and borrows nothing of this machine's."""
        need("unshare", "nsenter", "ip")
        if subprocess.run([*UNSHARE, "true"], capture_output=True).returncode:
            pytest.skip("a root of our own needs root and namespaces")
        if not arm_system and sys.version_info[:2] not in ((3, 11), (3, 13)):
            pytest.skip("a board has Python 3.11 or 3.13")
        folder.mkdir()
        lent = {path for path in (sys.prefix, sys.base_prefix, TOOLS) if Path(path).exists()}
        lent = () if arm_system else lent - {"/usr", "/usr/local"}
        command = [*UNSHARE, "sh", "-c", SET_UP, "-", folder, arm_system or "/", *lent]
        self._holder = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        assert self._holder.stdout.readline() == b"up\n"
        first = Path(f"/proc/{self._holder.pid}/task/{self._holder.pid}/children").read_text().strip()
        self.on_its_network = ["nsenter", "--target", first, "--net"]
        self.inside = [*self.on_its_network, "--mount", "--uts", "--ipc", "--pid", "--root", "--wd"]
        python = Path("/usr/bin/python3") if arm_system else Path(sys.executable).resolve()
        if python.parent != Path("/usr/local/bin"):
            self.stand_in("python3", f'#!/bin/sh\nexec {python} "$@"\n')
        for name, script in STAND_INS.items():
            if not (arm_system and name == "dpkg"):
                self.stand_in(name, script)

    def close(self):
        self._holder.communicate(timeout=60)  # its first process ends, and takes all the others with it

    def run(self, script, status=0, stdin=b""):
        """What the script printed, on either stream."""
        done = subprocess.run(
            [*self.inside, "sh", "-c", script],
            input=stdin,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env={"PATH": "/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin", "QEMU_CPU": "cortex-a53"},
            timeout=1800,
        )
        said = done.stdout.decode(errors="surrogateescape")
        assert done.returncode == status, said
        return said

    def stand_in(self, name, script):
        path = f"/usr/local/bin/{name}"
        self.run(f"rm -f {path} && cat >{path} && chmod 755 {path}", stdin=script.encode())

    def put(self, folder, there):
        packed = io.BytesIO()
        with tarfile.open(fileobj=packed, mode="w") as archive:
            archive.add(folder, ".")
        self.run(
            f'to=\'{there}\'; rm -rf "$to" && mkdir "$to" && tar -xf - -C "$to"', stdin=packed.getvalue()
        )

    def fetch(self, there, folder):
        packed = self.run(f"tar -cf - -C {there} .").encode(errors="surrogateescape")
        with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
            archive.extractall(folder, filter="data")
        return folder

    def status(self):
        ask = "import urllib.request as r; print(r.urlopen('http://127.0.0.1:8300/status').read().decode())"
        return json.loads(self.run(f'python3 -I -c "{ask}"'))

    def secret(self):
        return self.run(f"cat {STATE}/pairing-secret").strip()

    def release(self):
        return self.run("readlink /opt/p300edge/current").strip()


def alter(kit, name, old, new):
    """Make it another version's kit."""
    before = (kit / name).read_bytes()
    assert old.encode() in before
    (kit / name).write_bytes(after := before.replace(old.encode(), new.encode()))
    sums = (kit / "SHA256SUMS").read_text()
    (kit / "SHA256SUMS").write_text(
        sums.replace(*(hashlib.sha256(text).hexdigest() for text in (before, after)))
    )
