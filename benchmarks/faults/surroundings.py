"""The wall clock, the browsers and the amplifier."""

import os
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack
from datetime import date, timedelta
from pathlib import Path

from trial import CannotRun, require

from p300_runtime.files import write_atomically
from p300_runtime.page.scripted import ScriptedPage

JUMPS_DAYS = (-3, 400, -(date.today() - date(1970, 1, 5)).days, 7300, -1, 0)
STALLS_S = (0.3, 1, 2, 5, 30)  # the last outlasts the socket's own time-out


def no_fault(trial, count):
    trial.begin()
    for _ in range(count):
        trial.spell_a_while()
        trial.recover()
        yield


def clock_jumps(trial, count):
    if sys.platform != "linux" or not shutil.which("cc"):
        raise CannotRun("it needs Linux and a C compiler")
    library, offset = trial.folder / "shifted_clock.so", trial.folder / "days"
    source = Path(__file__).with_name("shifted_clock.c")
    subprocess.run(["cc", "-shared", "-fPIC", "-o", library, source], check=True)
    offset.write_text("0")
    os.environ |= {"LD_PRELOAD": str(library), "P300EDGE_DAYS": str(offset)}
    trial.begin()
    for number in range(count):
        days = JUMPS_DAYS[number % len(JUMPS_DAYS)]
        trial.spell_a_while()
        write_atomically(offset, str(days))
        trial.recover()
        trial.rest()
        name = trial.page.request("download", what="backup")["name"]
        require(str(date.today() + timedelta(days)) in name, f"the daemon's date did not jump: {name}")
        require(not trial.status()["interruptions"], "the jump broke the signal")
        trial.go_on()
        yield


def stalled_browser(trial, count):
    trial.begin()
    for number in range(count):
        trial.spell_a_while()
        trial.page.answering.clear()
        time.sleep(STALLS_S[number % len(STALLS_S)])
        trial.page.answering.set()
        trial.recover()
        yield


def vanished_browser(trial, count):
    trial.begin()
    for _ in range(count):
        trial.spell_a_while()
        trial.page.__exit__()
        time.sleep(trial.random.uniform(0, 3))
        trial.page = trial.rig.page().__enter__()
        trial.page.request("present")
        trial.recover()
        yield


def onlookers(trial, count):
    """They stay, and every fourth stalls."""
    trial.begin()
    with ExitStack() as stack:
        pages = []
        for number in range(count):
            pages.append(stack.enter_context(ScriptedPage(trial.rig.port, follow=True)))
            if number % 4 == 3:
                pages[-1].answering.clear()
            trial.recover()
            yield
        trial.type(5)
        for page in pages:
            page.answering.set()
        trial.wait(lambda: trial.status()["pages"] == count + 1, "all to be connected")
        trial.wait(lambda: all(page.view["text"] == trial.page.view["text"] for page in pages), "one text")


def unplugged(trial, count):
    trial.begin()
    for _ in range(count):
        trial.spell_a_while()
        trial.rig.amplifier.unplug()
        trial.wait(lambda: not trial.page.view["device"]["connected"], "the page to miss the amplifier")
        time.sleep(trial.random.uniform(0, 2))
        trial.rig.amplifier.plug_in()
        trial.recover()
        yield
