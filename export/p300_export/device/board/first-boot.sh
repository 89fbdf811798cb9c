#!/bin/sh
# Install the kit that `p300edge flash` left on the boot partition.
#
#     first-boot.sh enable    from firstrun.sh: install during the boot that follows
#     first-boot.sh start     from cloud-init: install during this boot
#     first-boot.sh install   from p300edge-card.service
#
# A service does the work, so that it holds up nothing of Imager's, and begins again after a power cut.
set -u
BOOT=/boot/firmware
KIT=$BOOT/p300edge
LOG=$BOOT/p300edge-install.log

install_kit() {
    echo "If this log ends without Finished or FAILED, the power was cut: switch on again."
    if sh $KIT/install.sh --no-link; then
        # Any laptop can read this partition, and FAT keeps what is only deleted.
        for name in pairing-secret model.p300; do
            [ ! -f $KIT/$name ] || shred --iterations 0 --zero $KIT/$name
        done
        sync
        rm $KIT/pending
        find $KIT -mindepth 1 ! -name installed.txt -delete
        echo "Finished."
    else
        rm $KIT/pending # another try would fail too, and interrupt the person at every boot
        echo "FAILED. Mend the cause above, then run p300edge flash again."
    fi
}

[ -e $KIT/pending ] || exit 0
case ${1:-} in
enable | start)
    install -m 644 $KIT/system/p300edge-card.service /etc/systemd/system/
    systemctl enable p300edge-card.service
    [ "$1" = enable ] || systemctl start --no-block p300edge-card.service
    ;;
install)
    install_kit >$LOG 2>&1
    sync
    if [ -e /run/p300edge-reboot ]; then
        timeout 900 cloud-init status --wait >/dev/null 2>&1 # it may still be applying Imager's settings
        systemctl reboot
    fi
    ;;
*)
    echo "Usage: first-boot.sh enable|start|install" >&2
    exit 2
    ;;
esac
