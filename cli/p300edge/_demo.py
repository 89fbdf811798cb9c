"""The whole chain with a simulated person, in a temporary folder. It proves plumbing, never accuracy."""

import math
import os
import signal
import sys
import tempfile
import threading
import time
import webbrowser
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from p300_bridge.person import Person
from p300_runtime.calibration import calibrate
from p300_runtime.model import Model
from p300_runtime.page.scripted import ScriptedPage
from p300_runtime.simulation import simulated_recording
from p300edge._rig import Rig

PHRASE = "Hello world"
CALIBRATION_TEXT = "QUICK BROWN FOX"
FLASH_INTERVAL_S = 0.125
PATIENCE_S = 300  # a quiet machine needs a tenth of this


def has_display() -> bool:
    windowed = (
        sys.platform in ("darwin", "win32") or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    )
    return bool(windowed) and sys.stdout.isatty()


def run_demo(headless: bool) -> bool:
    """Whether it ended well: with the phrase or, while the page is open, with Ctrl-C."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # so that the daemon and the folder go too
    _tell("p300edge demo. The person and the amplifier are SIMULATED: this shows the plumbing, not accuracy.")
    model = _fit()
    _tell(f"     Held-out AUC {model.expected.auc:.2f} (simulated). {model.expected.summary}")
    settings = {"flash_interval_s": FLASH_INTERVAL_S, "pause_s": 0.5 if headless else 1.5}
    with (
        tempfile.TemporaryDirectory(prefix="p300edge-demo-") as folder,
        Rig(Path(folder), Person(seed=1), model, **settings) as rig,
    ):
        rig.typist.goal = PHRASE
        _tell(f'3/3  Spelling "{PHRASE}" live, from an emulated Cyton through the real daemon.')
        if not headless:
            with rig.page(follow=True) as page:
                if webbrowser.open(rig.url):
                    return _with_browser(rig, page)
        with rig.page() as page:
            page.start("typing")
            return _watch(rig, page, PATIENCE_S)


def _fit() -> Model:
    recording = simulated_recording(CALIBRATION_TEXT, flash_interval_s=FLASH_INTERVAL_S)
    _tell(f"1/3  Simulated a calibration of {recording.duration_s / 60:.0f} minutes, faster than real time.")
    if not all(map(find_spec, ("torch", "onnx", "onnxscript"))):
        _tell(
            "2/3  Calibrating the classical scorers. The network needs the [train] install, which has torch."
        )
        return calibrate([recording])
    _tell("2/3  Training the network and the classical scorers, and exporting to int8 ONNX.")
    from p300_train.options import Options
    from p300_train.progress import progress_bar
    from p300_train.training import train_model

    with progress_bar("     Training") as progress:
        return train_model([recording], "fused", Options(), progress)


def _with_browser(rig: Rig, page: ScriptedPage) -> bool:
    _tell(f"     The page is at {rig.url}")
    _tell("     Press Start typing there, or first Calibrate again to see that. Ctrl-C ends the demo.")
    with suppress(KeyboardInterrupt):
        if not _watch(rig, page, math.inf):
            return False
        rig.typist.goal, rig.typist.then = None, "Speak"
        page.wait_for(lambda view: (view["chosen"] or {}).get("symbol") == "Speak", math.inf)
        rig.typist.then = None
        _tell("     The simulated person now looks at nothing, so the speller will fall asleep.")
        threading.Event().wait()
    return True


def _watch(rig: Rig, page: ScriptedPage, patience_s: float) -> bool:
    """Print the text as it grows."""
    text, deadline_s, in_place = "", time.monotonic() + patience_s, sys.stdout.isatty()
    while not rig.typist.is_done({"text": text}):
        if time.monotonic() > deadline_s or (rig.daemon and rig.daemon.poll() is not None):
            _tell(f"\nThe phrase did not come out. The daemon said:\n{rig.log.read_text()[-2000:]}")
            return False
        if page.view["text"] != text:
            text = page.view["text"]
            line = "     > " + text.replace("\n", " ")
            print(f"\r{line}\x1b[K" if in_place else line, end="" if in_place else "\n", flush=True)
        time.sleep(0.05)
    print("\n" * in_place + f"The simulated person typed: {text.strip()}", flush=True)
    return True


def _tell(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
