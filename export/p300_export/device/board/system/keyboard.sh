#!/bin/sh
# Make the board's USB port a keyboard, at /dev/hidg0 (`start`), or undo that (`stop`).
set -eu
GADGET=/sys/kernel/config/usb_gadget/p300edge
# The boot keyboard of the USB HID specification, appendix B.1: modifiers, a spare byte and six keys.
DESCRIPTOR=05010906a101050719e029e71500250175019508810295017508810395057501050819012905910295017503910395067508150025650507190029658100c0

find_controller() {
    for _ in 1 2 3 4 5; do
        for path in /sys/class/udc/*; do
            [ ! -e "$path" ] || { echo "${path##*/}" && return; }
        done
        sleep 1
    done
    echo "No USB port can act as a device. Reboot if the keyboard was just turned on; a Pi 3B has none." >&2
    return 1
}

start() {
    modprobe libcomposite
    controller=$(find_controller)
    mkdir -p $GADGET
    cd $GADGET
    mkdir -p strings/0x409 configs/c.1 functions/hid.usb0
    echo 0x1d6b >idVendor # Linux Foundation
    echo 0x0104 >idProduct
    echo p300edge >strings/0x409/manufacturer
    echo 'p300edge keyboard' >strings/0x409/product
    echo 1 >functions/hid.usb0/protocol
    echo 1 >functions/hid.usb0/subclass
    echo 8 >functions/hid.usb0/report_length
    python3 -c 'import os, sys; os.write(1, bytes.fromhex(sys.argv[1]))' $DESCRIPTOR >functions/hid.usb0/report_desc
    ln -s functions/hid.usb0 configs/c.1/
    echo "$controller" >UDC || {
        echo "The USB port is taken. If it carries Ethernet, run: sudo rpi-usb-gadget off" >&2
        return 1
    }
}

stop() {
    [ -d $GADGET ] || return 0
    cd $GADGET
    [ -z "$(cat UDC)" ] || echo >UDC
    rm -f configs/c.1/hid.usb0
    rmdir configs/c.1 functions/hid.usb0 strings/0x409
    cd ..
    rmdir $GADGET
}

case ${1:-} in
start) start ;;
stop) stop ;;
*)
    echo "Usage: keyboard.sh start|stop" >&2
    exit 2
    ;;
esac
