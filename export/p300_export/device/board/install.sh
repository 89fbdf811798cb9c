#!/bin/sh
# Install or update p300edge from this folder, on a 64-bit Debian board. It needs no network.
#
#     sudo sh install.sh
#
# The new version is built beside the one in use, which comes back if the new one does not start.
set -eu
umask 022
export LC_ALL=C.UTF-8 ORT_DISABLE_TELEMETRY=1
export PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin

HOME_DIR=/opt/p300edge # releases/NAME; `current` links to the one in use, `good` to the last that started
STATE_DIR=/var/lib/p300edge
OPTIONS_DIR=/etc/p300edge
BOOT_CONFIG=/boot/firmware/config.txt
BOOT_NOTE=/boot/firmware/p300edge/installed.txt
OVERLAY=dtoverlay=dwc2,dr_mode=peripheral
PORT=8300
ROOM_KB=400000

say() { printf '%s\n' "$*" >&2; }
fail() {
    say "Error: $*"
    exit 1
}
setting() { sed -n "s/^$1=//p" kit.conf; }

# Only the service's own user writes in its folder, so no link planted there can lead root astray.
as_service() { setpriv --reuid p300edge --regid p300edge --init-groups "$@"; }
give() {
    # shellcheck disable=SC2016
    as_service sh -c 'umask 077; mkdir -p "${1%/*}" && cat >"$1.new" && sync "$1.new" && mv "$1.new" "$1"' \
        - "$STATE_DIR/$1"
}
put() { cp "$1" "$2.new" && chmod 644 "$2.new" && sync "$2.new" && mv "$2.new" "$2"; }
point() { ln -sfn "$2" "$HOME_DIR/link.new" && mv -T "$HOME_DIR/link.new" "$HOME_DIR/$1" && sync; }

check_board() {
    [ "$(id -u)" = 0 ] || fail "Installing needs root. Run: sudo sh install.sh"
    [ -d /run/systemd/system ] || fail "This system does not run systemd. Use Raspberry Pi OS or Debian."
    # Not uname: a 32-bit Raspberry Pi OS runs on a 64-bit kernel.
    architecture=$(dpkg --print-architecture)
    [ "$architecture" = arm64 ] ||
        fail "This system is $architecture, and the kit is for arm64. Use a 64-bit OS on an ARM board."
    python=$(python3 -c 'import sys; print("%d.%d" % sys.version_info[:2])') ||
        fail "Python is missing. Run: sudo apt install python3"
    sha256sum --quiet --strict --check SHA256SUMS >&2 ||
        fail "The kit is damaged or incomplete. Run p300edge flash again, and eject before you unplug."
    wheel_list=python-$python.txt
    [ -f "$wheel_list" ] || fail "This board has Python $python, and the kit is for $(setting pythons)." \
        "Use Debian 12 or 13. If it is one of those, run p300edge flash USER@HOST, which asks the board."
}

try_out() {
    "$release/bin/python" -I -c 'import p300edge._main, p300edge._commands.run, numpy, onnxruntime' &&
        "$release/bin/p300edge" --version >/dev/null
}

build_release() {
    contents=$({ cat "$wheel_list" && grep -e ' system/' -e ' liblsl' -e ' wheels/p300edge-' SHA256SUMS; })
    release=$HOME_DIR/releases/$(setting version)-$(echo "$python $contents" | sha256sum | cut -c 1-12)
    if [ -e "$release/complete" ] && try_out; then
        say "This version is already on the board."
        return
    fi
    prune
    mkdir -p "$HOME_DIR/releases"
    free_kb=$(df -Pk "$HOME_DIR" | awk 'NR == 2 { print $4 }')
    [ "$free_kb" -ge $ROOM_KB ] ||
        fail "$((free_kb / 1000)) MB are free and $((ROOM_KB / 1000)) MB are needed. Delete old recordings."
    say "Installing p300edge $(setting version) for Python $python. This can take several minutes."
    rm -rf "$release"
    python3 -m venv --without-pip "$release"
    "$release/bin/python" -I "$(grep '^wheels/pip-' "$wheel_list")/pip" --isolated --disable-pip-version-check \
        install --quiet --no-index --no-deps --no-cache-dir --no-compile --requirement "$wheel_list" >&2 ||
        fail "The libraries could not be installed; the reason is above."
    # The service cannot save what it compiles. Most of the time would go on parts that it never imports.
    "$release/bin/python" -I -m compileall -qq "$release/lib" \
        -x '/(tests|pip|pygments|markdown_it|google|f2py|distutils|onnxruntime/(quantization|tools|transformers))/' ||
        say "Some files could not be compiled ahead, which only slows the start."
    cp liblsl.so "$release/lib/"
    cp -R system NOTICES.txt "$release/"
    chmod -R u=rwX,go=rX "$release/system"
    try_out || fail "The new version does not run on this board; the reason is above."
    sync
    touch "$release/complete"
}

check_model() {
    [ -f model.p300 ] || return 0
    "$release/bin/python" -I -c '
import pathlib, sys
from p300_bridge.errors import UserError
from p300_runtime.model import load_model
try:
    load_model(pathlib.Path("model.p300"))
except UserError as error:
    sys.exit(str(error))' || fail "The model cannot be used on this board; the reason is above."
}

add_user() {
    id p300edge >/dev/null 2>&1 ||
        useradd --system --user-group --home-dir $STATE_DIR --no-create-home --shell /usr/sbin/nologin p300edge
    install -d -m 700 -o p300edge -g p300edge $STATE_DIR
    mkdir -p $OPTIONS_DIR
}

give_secret() {
    if [ -f pairing-secret ]; then
        give pairing-secret <./pairing-secret
    else
        python3 -c 'import secrets; print(secrets.token_urlsafe(16))' | give pairing-secret
    fi
}

switch_to() {
    for unit in p300edge p300edge-keyboard p300edge-unicorn; do
        put "$1/system/$unit.service" /etc/systemd/system/$unit.service
    done
    mkdir -p /etc/udev/rules.d /usr/local/bin
    put "$1/system/70-p300edge.rules" /etc/udev/rules.d/70-p300edge.rules
    point current "$1"
    ln -sfn $HOME_DIR/current/bin/p300edge /usr/local/bin/p300edge
    systemctl daemon-reload
    systemctl --quiet enable p300edge.service p300edge-keyboard.service p300edge-unicorn.service
    { udevadm control --reload && udevadm trigger --action=add --subsystem-match=usb-serial; } ||
        say "udev did not take its new rules. They apply from the next boot."
}

answers() {
    python3 -I -c '
import http.client, json, sys
try:
    connection = http.client.HTTPConnection("127.0.0.1", int(sys.argv[1]), timeout=30)
    connection.request("GET", "/status")
    response = connection.getresponse()
    json.load(response)
except (OSError, ValueError, http.client.HTTPException) as error:
    sys.exit(f"The service does not answer: {error}")
sys.exit(response.status != 200)' $PORT
}

# It must also stay up: systemd would hide a crash by starting it again.
comes_up() {
    timeout 300 systemctl restart p300edge.service && answers || return 1
    first_pid=$(systemctl show --property MainPID --value p300edge.service)
    sleep 3
    answers && [ "$(systemctl show --property MainPID --value p300edge.service)" = "$first_pid" ]
}

start() {
    say "Starting the service."
    since=$(date +%s)
    comes_up && return
    journalctl --no-pager --quiet --output cat --unit p300edge.service --since "@$since" --lines 40 |
        sed 's/pair=[^ ]*/pair=(hidden)/' >&2
    fail "The new version did not come up."
}

# Only once the new version has shown that it starts, so that a failed update changes none of them.
hand_over_choices() {
    [ -f model.p300 ] || [ -f settings.toml ] || [ "$(setting new_secret)" = yes ] || return 0
    for name in model.p300 settings.toml; do
        [ ! -f $name ] || give inbox/$name <$name
    done
    [ "$(setting new_secret)" != yes ] || give_secret
    start
}

set_up_unicorn() {
    case $(setting unicorn) in
    '') return 0 ;;
    no) rm -f $OPTIONS_DIR/unicorn ;;
    *)
        setting unicorn >$OPTIONS_DIR/unicorn
        command -v rfcomm >/dev/null || say "A Unicorn needs Bluetooth tools. Run: sudo apt install bluez"
        ;;
    esac
    systemctl restart --no-block p300edge-unicorn.service
}

set_up_keyboard() {
    case $(setting usb_keyboard) in
    '') return 0 ;;
    no)
        rm -f $OPTIONS_DIR/usb-keyboard
        [ ! -f $BOOT_CONFIG ] || sed -i '/^# p300edge: USB keyboard/,/^dtoverlay=dwc2/d' $BOOT_CONFIG
        ;;
    yes)
        touch $OPTIONS_DIR/usb-keyboard
        if [ -f $BOOT_CONFIG ] && ! grep -q '^# p300edge: USB keyboard' $BOOT_CONFIG; then
            [ -z "$(tail -c 1 $BOOT_CONFIG)" ] || echo >>$BOOT_CONFIG
            printf '# p300edge: USB keyboard\n[all]\n%s\n' $OVERLAY >>$BOOT_CONFIG
            touch /run/p300edge-reboot
            say "The USB keyboard works after a reboot."
        fi
        ;;
    esac
    systemctl restart --no-block p300edge-keyboard.service
}

prune() {
    for folder in "$HOME_DIR"/releases/*; do
        [ "$folder" = "$(readlink $HOME_DIR/current)" ] || [ "$folder" = "$(readlink $HOME_DIR/good)" ] ||
            rm -rf "$folder"
    done
}

go_back() {
    set +e
    as_service rm -f $STATE_DIR/inbox/model.p300 $STATE_DIR/inbox/settings.toml
    if ! previous=$(readlink $HOME_DIR/good); then
        say "There is no earlier version to go back to."
    elif switch_to "$previous" && comes_up; then
        prune
        say "Went back to the previous version, ${previous##*/}, which is running."
    else
        say "Went back to ${previous##*/}, but it does not start either. See: journalctl -u p300edge"
    fi
    exit 1
}

# A later flash of this card reads the note, and so does not print a link that the board would not take.
leave_note() {
    [ -f $BOOT_CONFIG ] || return 0
    { mkdir -p "${BOOT_NOTE%/*}" && echo "p300edge is installed on $(uname -n)" >$BOOT_NOTE; } ||
        say "The boot partition cannot be written to."
    [ ! -f pairing-secret ] || [ "$(cat pairing-secret)" = "$(as_service cat $STATE_DIR/pairing-secret)" ] ||
        say "The board keeps its earlier pairing link. If that one is lost, flash with --new-secret."
}

show_address() {
    address=http://$(uname -n | cut -d . -f 1).local:$PORT/
    if [ "$1" = --no-link ]; then
        say "The page is at $address"
    else
        as_service cat $STATE_DIR/pairing-secret | "$release/bin/python" -I -c '
import sys
from p300_export.device.link import show_link
show_link(sys.argv[1], input())' "$(uname -n)"
    fi
    for number in $(hostname -I 2>/dev/null); do
        case $number in *.*) say "If that name is not found, put $number in its place." ;; esac
    done
}

cd "$(dirname "$0")"
check_board
exec 9>/run/p300edge-install.lock
flock --nonblock 9 || fail "Another installation is running. Wait for it to end."
build_release
check_model
add_user
[ -s $STATE_DIR/pairing-secret ] || give_secret

# From here on, a dropped connection must not leave an untried version in use.
trap : HUP PIPE
trap 'exit 1' INT TERM
trap go_back EXIT
switch_to "$release"
start
hand_over_choices
point good "$release"
trap - EXIT

set_up_unicorn
set_up_keyboard
leave_note
prune
sync
say "p300edge $(setting version) is running."
show_address "${1:-}"
