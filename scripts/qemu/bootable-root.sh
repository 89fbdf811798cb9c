#!/bin/sh
# Make a Debian 13 arm64 root in a new folder, with a kernel, and cloud-init set up as in Raspberry Pi OS.
set -eu
root=$1

mkdir -p "$root/etc/initramfs-tools/conf.d" "$root/etc/cloud/cloud.cfg.d" "$root/boot/firmware"
echo MODULES=list >"$root/etc/initramfs-tools/conf.d/few"
# shellcheck disable=SC2016
mmdebstrap --quiet --mode=unshare --variant=minbase --architectures=arm64 --skip=check/empty,check/qemu \
    --include=systemd-sysv,udev,kmod,dbus,python3,libstdc++6,cloud-init,e2fsprogs,linux-image-arm64 \
    --dpkgopt='path-exclude=/usr/share/locale/*' --dpkgopt='path-exclude=/usr/share/doc/*' \
    --essential-hook='printf "virtio_pci\nvirtio_blk\next4\n" >"$1/etc/initramfs-tools/modules"' \
    trixie "$root"

cat >"$root/etc/cloud/cloud.cfg.d/99-card.cfg" <<END
datasource_list: [NoCloud, None]
datasource: {NoCloud: {seedfrom: "file:///boot/firmware/"}}
network: {config: disabled}
END
echo 'LABEL=bootfs /boot/firmware vfat defaults,x-systemd.device-timeout=600 0 0' >"$root/etc/fstab"
# A USB device controller, wired back to this same machine.
echo dummy_hcd >"$root/etc/modules-load.d/usb-loop.conf"
