#!/bin/sh
# Pair with the Unicorn and keep it bound to /dev/rfcomm0.
#
# The kernel connects whenever that port is opened, so the daemon's retries reconnect a headset that was
# off or out of range. /etc/p300edge/unicorn holds its name, its address, or `any` for the only one nearby.
set -u
wanted=$(cat /etc/p300edge/unicorn)

# The addresses of the wanted headsets in a list of `Device ADDRESS NAME` lines.
matching() {
    awk -v wanted="$wanted" \
        '$1 == "Device" && ($2 == wanted || $3 == wanted || (wanted == "any" && $3 ~ /^UN-/)) { print $2 }'
}
bluetooth() { timeout 40 bluetoothctl "$@" </dev/null; }
report() {
    [ "$1" = "${reported:-}" ] || echo "$1"
    reported=$1
}

pair() {
    bluetooth power on >/dev/null
    bluetooth --timeout 12 scan on >/dev/null
    found=$(bluetooth devices | matching)
    case $(echo "$found" | wc -w) in
    0) report "No Unicorn ($wanted) is in range. Switch it on." ;;
    1)
        # Without this, BlueZ forgets the key as soon as the link closes.
        bluetooth pairable on >/dev/null
        bluetooth --agent NoInputNoOutput pair "$found" >/dev/null ||
            report "The Unicorn at $found did not pair. Disconnect it from other computers."
        bluetooth pairable off >/dev/null
        ;;
    # Another person's brain must never type for this one.
    *) report "Several Unicorns are in range. Name yours: p300edge flash USER@HOST --source unicorn:UN-..." ;;
    esac
}

while :; do
    address=$(bluetooth devices Paired | matching)
    case $(echo "$address" | wc -w) in
    0) pair ;;
    1)
        if ! rfcomm show 0 2>/dev/null | grep -q "$address"; then
            bluetooth power on >/dev/null
            bluetooth trust "$address" >/dev/null
            rfcomm release 0 2>/dev/null
            rfcomm bind 0 "$address" 1 && report "The Unicorn at $address is /dev/rfcomm0."
        fi
        # Nothing more to do while the port exists, and a scan would disturb the samples.
        while sleep 10 && rfcomm show 0 >/dev/null 2>&1; do :; done
        ;;
    *) report "Several Unicorns are paired. Name yours: p300edge flash USER@HOST --source unicorn:UN-..." ;;
    esac
    sleep 5
done
