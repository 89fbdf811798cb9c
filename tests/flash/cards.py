"""Boot partitions in the forms that pi-gen and Raspberry Pi Imager 1.8 and 2.0 give them."""

import os
import re
import struct
import subprocess

KERNEL_ARGUMENTS = "console=serial0,115200 console=tty1 root=PARTUUID=1a2b3c4d-02 rootfstype=ext4 rootwait"
FIRSTBOOT = " init=/usr/lib/raspberrypi-sys-mods/firstboot"
RUN_ONCE = (
    " systemd.run=/boot/firstrun.sh systemd.run_success_action=reboot systemd.unit=kernel-command-line.target"
)
PASSWORD = "$y$jB5$saltsaltsaltsalt$0123456789abcdefghijklmnopqrstuvwxyzABCDEFG"

FIRSTRUN = f"""\
#!/bin/bash

set +e

CURRENT_HOSTNAME=`cat /etc/hostname | tr -d " \\t\\n\\r"`
if [ -f /usr/lib/raspberrypi-sys-mods/imager_custom ]; then
   /usr/lib/raspberrypi-sys-mods/imager_custom set_hostname speller
else
   echo speller >/etc/hostname
fi
if [ -f /usr/lib/userconf-pi/userconf ]; then
   /usr/lib/userconf-pi/userconf 'carer' '{PASSWORD}'
fi
if [ -f /usr/lib/raspberrypi-sys-mods/imager_custom ]; then
   /usr/lib/raspberrypi-sys-mods/imager_custom set_wlan 'Café exit' '{"5e" * 32}' 'GB'
fi
rm -f /boot/firstrun.sh
sed -i 's| systemd.run.*||g' /boot/cmdline.txt
exit 0
"""

USER_DATA = f"""\
#cloud-config
manage_resolv_conf: false

hostname: speller
manage_etc_hosts: true
packages:
- avahi-daemon
apt:
  preserve_sources_list: true
  conf: |
    Acquire {{
      Check-Date "false";
    }};
timezone: Europe/London
keyboard:
  model: pc105
  layout: "gb"
user:
  name: carer
  shell: /bin/bash
  lock_passwd: false
  passwd: "{PASSWORD}"
  sudo: null
ssh_pwauth: true
runcmd:
  - [ systemctl, enable, --now, ssh ]
  - [ sh, -c, "for f in /var/lib/systemd/rfkill/*:wlan; do echo 0 > \\"$f\\"; done" ]
"""


def _system(date):
    return {
        "config.txt": "dtparam=audio=on\narm_64bit=1\n\n[cm5]\ndtoverlay=dwc2,dr_mode=host\n\n[all]\n",
        "issue.txt": f"Raspberry Pi reference {date}\nGenerated using pi-gen, stage2\n",
        "kernel8.img": "kernel",
        "kernel_2712.img": "kernel",
        "overlays/dwc2.dtbo": "overlay",
    }


PLAIN_BOOKWORM = _system("2025-05-13") | {"cmdline.txt": f"{KERNEL_ARGUMENTS}{FIRSTBOOT}\n"}
BOOKWORM = PLAIN_BOOKWORM | {
    "cmdline.txt": f"{KERNEL_ARGUMENTS}{FIRSTBOOT} cfg80211.ieee80211_regdom=GB{RUN_ONCE}",
    "firstrun.sh": FIRSTRUN,
}
PLAIN_TRIXIE = _system("2026-04-13") | {
    "cmdline.txt": f"{KERNEL_ARGUMENTS} resize\n",
    "user-data": "#cloud-config\n\n# Examples, all switched off.\n#hostname: example\n#runcmd:\n#- [ ls ]\n",
    "meta-data": "dsmode: local\ninstance_id: rpios-image\n",
}
TRIXIE = PLAIN_TRIXIE | {
    "cmdline.txt": f"{KERNEL_ARGUMENTS} resize ds=nocloud;i=rpi-imager-1776000000000",
    "user-data": USER_DATA,
    "meta-data": "instance-id: rpi-imager-1776000000000\n",
    "network-config": "network:\n  version: 2\n  ethernets:\n    eth0:\n      dhcp4: true\n",
}


def write_card(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def as_bookworm_mends_it(cmdline, firstrun):
    """Both files as they are when the script runs: the initramfs moves its path, and replaces its ending."""
    kept = re.split(r"(?m)^.*rm.*firstrun\.sh$", firstrun)[0]
    ending = "rm -f /boot/firmware/firstrun.sh\nsed -i 's| systemd\\.[^ ]*||g' /boot/firmware/cmdline.txt\n"
    return cmdline.replace(FIRSTBOOT, "").replace("/boot/", "/boot/firmware/"), kept + ending


class Image:
    """A disk image with one FAT partition, made by dosfstools and read by mtools."""

    START = 8 << 20

    def __init__(self, path, folder, size_mb=64, bits=32):
        self.path = path
        with path.open("wb") as file:
            file.write(bytes(446) + struct.pack("<4xB3xII", 0x0C, self.START // 512, size_mb << 11))
            file.write(bytes(48) + b"\x55\xaa")
            file.truncate(self.START + (size_mb << 20))
        options = ["-F", str(bits), "-n", "bootfs", "--offset", str(self.START // 512)]
        subprocess.run(["mkfs.vfat", *options, path], check=True, capture_output=True)
        self.put(*folder.iterdir())

    def mtools(self, *command):
        arguments = [command[0], "-i", f"{self.path}@@{self.START}", *command[1:]]
        environment = os.environ | {"MTOOLS_SKIP_CHECK": "1", "LC_ALL": "C.UTF-8"}
        return subprocess.run(arguments, check=True, capture_output=True, env=environment).stdout

    def put(self, *paths):
        self.mtools("mcopy", "-s", "-o", *paths, "::")

    def unpack(self, folder):
        folder.mkdir()
        self.mtools("mcopy", "-s", "::*", folder)
        return folder

    def check(self):
        partition = self.path.with_suffix(".partition")
        partition.write_bytes(self.path.read_bytes()[self.START :])
        done = subprocess.run(["fsck.vfat", "-n", partition], capture_output=True, text=True)
        partition.unlink()
        assert done.returncode == 0 and len(done.stdout.splitlines()) == 2, done.stdout
