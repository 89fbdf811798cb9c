"""systemd's readiness and watchdog protocol. Without `NOTIFY_SOCKET` it does nothing."""

import asyncio
import os
import socket
from collections.abc import Callable
from contextlib import suppress


def notify(state: str) -> None:
    """Send a line such as READY=1 or STOPPING=1."""
    address = os.environ.get("NOTIFY_SOCKET", "")
    if address.startswith(("/", "@")):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            sender.setblocking(False)
            sender.sendto(state.encode(), "\0" + address[1:] if address[0] == "@" else address)


async def feed_watchdog(is_alive: Callable[[], bool]) -> None:
    """For as long as the loop turns and `is_alive`. Otherwise systemd starts the daemon afresh."""
    period_us = os.environ.get("WATCHDOG_USEC", "")
    if not period_us.isdecimal() or not int(period_us):
        return
    while os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid()):
        if is_alive():
            notify("WATCHDOG=1")
        await asyncio.sleep(int(period_us) / 3e6)
