"""Reading a few samples at a time: one at a time would cost a Pi several times the CPU."""

import time

_INTERVAL_S = 0.012  # under a USB port's usual 16 ms, so that lumps are still taken the moment they come


def let_samples_gather(last_read_s: float, deadline_s: float) -> None:
    if (wait_s := min(last_read_s + _INTERVAL_S, deadline_s) - time.monotonic()) > 0:
        time.sleep(wait_s)
