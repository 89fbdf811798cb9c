"""Loaded into the daemon by PYTHONPATH, so that a kill can land between any two steps of a save.

A save is over in a millisecond, which a kill from outside would seldom hit. The file P300EDGE_FUSE holds a
number: after so many more creations, renamings and removals in the state directory, SIGKILL comes.
"""

import os
import signal
import sys
from pathlib import Path

FUSE = Path(os.environ["P300EDGE_FUSE"])
STATE = str(FUSE.with_name("state"))


def burn(event, arguments):
    if event in ("os.rename", "os.remove") or (event == "open" and arguments[2] & os.O_CREAT):
        path = str(arguments[0])
        if path.startswith(STATE) and "/recordings/" not in path and FUSE.exists():
            left = int(FUSE.read_text())
            if not left:
                FUSE.unlink()
                os.kill(os.getpid(), signal.SIGKILL)
            FUSE.write_text(str(left - 1))


sys.addaudithook(burn)
