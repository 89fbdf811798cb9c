"""The error between drawn and recorded onsets, with jitter on the WebSocket.

Real Chromium shows a calibration through a relay that holds each message, in each direction, for a random
time. The drawn onsets are read from the document, apart from the page's own reports; the recorded ones from
the events file that the daemon wrote beside the emulated Cyton's EEG. The screen's own delay is not in it.

    python benchmarks/onset_timing.py [--seconds 60] [--jitter-ms 100]
"""

import argparse
import asyncio
import random
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from p300_bridge.person import Person
from p300_runtime.page.scripted import ScriptedPage
from p300_runtime.recording import read_recording
from p300edge._rig import Rig
from tests.page.browser import chromium, open_tab

TARGET_MS = 4.0


async def delay_in_order(reader, writer, jitter_s):
    """As on TCP, nothing overtakes: a message also waits for those before it."""
    held = asyncio.Queue()

    async def release():
        while (item := await held.get())[1]:
            await asyncio.sleep(item[0] - time.monotonic())
            writer.write(item[1])
        writer.close()

    releasing = asyncio.create_task(release())
    with suppress(OSError):
        while data := await reader.read(1 << 16):
            held.put_nowait((time.monotonic() + random.uniform(0, jitter_s), data))
    held.put_nowait((0, b""))
    await releasing


def start_relay(port, jitter_s):
    """Returns its own port."""

    async def relay(reader, writer):
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port)
        await asyncio.gather(
            delay_in_order(reader, far_writer, jitter_s), delay_in_order(far_reader, writer, jitter_s)
        )

    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, daemon=True).start()
    server = asyncio.run_coroutine_threadsafe(asyncio.start_server(relay, "127.0.0.1", 0), loop).result()
    return server.sockets[0].getsockname()[1]


def errors_ms(drawn, reported):
    """Each is a list of (onset_s, symbols). Random groups seldom recur, so the symbols pair them up."""
    lags_s = [
        [at_s - drawn_s for drawn_s, lit in drawn if set(lit) == set(symbols)] for at_s, symbols in reported
    ]
    assert all(lags_s), "a flash was recorded and never drawn"
    delay_s = np.median([lags[0] for lags in lags_s])
    errors = 1000 * np.array([min(lags, key=lambda lag: abs(lag - delay_s)) for lags in lags_s])
    return np.abs(errors - np.median(errors))


def measure(seconds, jitter_s):
    drawn, mapped = [], []
    with (
        tempfile.TemporaryDirectory() as folder,
        Rig(Path(folder), Person(strength=0), warning_read=True, pause_s=1.0) as rig,
        ScriptedPage(rig.port, lambda _, *flash: mapped.append(flash), follow=True) as onlooker,
        chromium() as browser,
    ):
        url = f"http://127.0.0.1:{start_relay(rig.port, jitter_s)}/"
        tab = open_tab(browser, url, lambda _, *flash: drawn.append(flash), {"width": 800, "height": 600})
        tab.click("#start-calibration")
        tab.wait_for_timeout(1000 * seconds)
        dropped = onlooker.view["dropped_frames"]
        onlooker.request("stop")
        tab.wait_for_timeout(500)
        events = read_recording(next(rig.state_dir.glob("people/me/recordings/*.bdf"))).events
    recorded = [(event.onset_s, event.symbols) for event in events if event.kind == "flash"]
    return errors_ms(drawn, mapped), errors_ms(drawn, recorded), dropped


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--jitter-ms", type=float, default=100)
    options = parser.parse_args()
    mapped, recorded, dropped = measure(options.seconds, options.jitter_ms / 1000)
    print(f"{len(recorded)} flashes, 0 to {options.jitter_ms:.0f} ms each way, {dropped} dropped frames")
    print(f"{'Error in ms, a constant delay aside':40}{'median':>8}{'95%':>8}{'worst':>8}")
    for name, errors in (
        ("Drawn against the daemon's clock", mapped),
        ("Drawn against the recording", recorded),
    ):
        print(f"{name:40}" + "".join(f"{value:8.2f}" for value in np.percentile(errors, [50, 95, 100])))
    return int(np.percentile(recorded, 95) >= TARGET_MS)


if __name__ == "__main__":
    sys.exit(main())
