#!/bin/sh
# Run a command, as root, where arm64 programs start under qemu-user.
#
# The handler is registered in a private user namespace (Linux 6.7 or later), and not on this machine.
set -eu

# shellcheck disable=SC2016
unshare --user --keep-caps --mount --pid --fork --kill-child --mount-proc sh -ec '
    until grep -q . /proc/self/gid_map; do sleep 0.1; done
    mount -t binfmt_misc private /proc/sys/fs/binfmt_misc
    cat /usr/lib/binfmt.d/qemu-aarch64.conf >/proc/sys/fs/binfmt_misc/register
    "$@"' - "$@" &
trap 'kill -9 $!' INT TERM
while [ "$(readlink /proc/$!/ns/user)" = "$(readlink /proc/self/ns/user)" ]; do sleep 0.1; done
# Every user keeps their number, so that the installer can add one.
echo '0 0 65536' >/proc/$!/uid_map
echo '0 0 65536' >/proc/$!/gid_map
wait $!
