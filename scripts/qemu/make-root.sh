#!/bin/sh
# Build a bootable Debian arm64 system in FOLDER: root.ext4, vmlinuz and initrd.img.
#
#     make-root.sh bookworm|trixie FOLDER
#
# It holds what the installer needs of Raspberry Pi OS Lite. Debian's packages configure themselves under
# qemu-user, which is registered in a private user namespace (Linux 6.7 or later), not on this machine.
set -eu
release=$1 folder=$2

if [ "${3:-}" != inside ]; then
    mkdir -p "$folder"
    unshare --user --keep-caps --mount --pid --fork --kill-child sh -c '
        until grep -q . /proc/self/gid_map; do sleep 0.1; done
        exec sh "$@" inside' - "$0" "$release" "$folder" &
    until [ "$(readlink /proc/$!/ns/user)" != "$(readlink /proc/self/ns/user)" ]; do sleep 0.1; done
    echo '0 0 65536' >/proc/$!/uid_map
    echo '0 0 65536' >/proc/$!/gid_map
    wait $!
    exit
fi

handlers=$(mktemp -d)
mount -t binfmt_misc private "$handlers"
cat /usr/lib/binfmt.d/qemu-aarch64.conf >"$handlers/register"

packages=systemd-sysv,udev,kmod,dbus,python3,python3-venv,libstdc++6,linux-image-arm64,zstd
[ "$release" = bookworm ] || packages=$packages,cloud-init
root=$folder/root
rm -rf "$root"
# Under emulation it takes many minutes to index all hardware and drivers, and to compile all of Python.
cat >"$folder/left-out" <<END
path-exclude=*/udev/hwdb.d/*
path-exclude=*/kernel/sound/*
path-exclude=*/kernel/net/*
path-exclude=*/kernel/drivers/*
$(printf 'path-include=*/kernel/drivers/%s/*\n' usb virtio block char hid)
END
# shellcheck disable=SC2016 # mmdebstrap gives each hook the root as $1
mmdebstrap --mode=root --skip=check/qemu --variant=minbase --architectures=arm64 --include="$packages" \
    --dpkgopt="$folder/left-out" \
    --essential-hook='cd "$1" && mkdir -p boot/firmware etc/initramfs-tools/conf.d usr/share/initramfs-tools/modules.d
        printf "MODULES=list\nRESUME=none\n" >etc/initramfs-tools/conf.d/small
        printf "%s\n" virtio_pci virtio_blk ext4 crc32c >usr/share/initramfs-tools/modules.d/disk' \
    --essential-hook='chroot "$1" dpkg-divert --no-rename /usr/bin/py3compile && ln -s true "$1/usr/bin/py3compile"' \
    "$release" "$root"

cp "$root"/boot/vmlinuz-* "$folder/vmlinuz"
cp "$root"/boot/initrd.img-* "$folder/initrd.img"
echo raspberrypi >"$root/etc/hostname"
echo '127.0.0.1 localhost raspberrypi' >"$root/etc/hosts"
: >"$root/etc/resolv.conf"
cat >"$root/etc/fstab" <<END
/dev/vda  /               ext4  defaults,noatime  0  0
/dev/vdb1 /boot/firmware  vfat  defaults          0  0
END
[ "$release" = bookworm ] || cat >"$root/etc/cloud/cloud.cfg.d/99-card.cfg" <<END
datasource_list: [NoCloud, None]
datasource: {NoCloud: {seedfrom: "file:///boot/firmware/"}}
network: {config: disabled}
END
mke2fs -q -F -t ext4 -d "$root" "$folder/root.partial" 3G
mv "$folder/root.partial" "$folder/root.ext4"
rm -rf "$root"
umount "$handlers"
rmdir "$handlers"
