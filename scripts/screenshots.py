"""Photograph the page's screens for the manual, with the simulated person at it. It takes a few minutes.

python scripts/screenshots.py [FOLDER] [--all]
"""

import argparse
import io
import sys
import tempfile
from pathlib import Path

from PIL import Image

sys.path.insert(0, str(Path(__file__).parents[1]))

from p300_bridge.person import Person
from p300edge._rig import Rig
from tests.page.browser import LANDSCAPE, PORTRAIT, chromium, open_tab, wait_for_text

IN_THE_MANUAL = ("setup", "calibration", "result", "typing", "settings")
# Holds a flash on the screen for as long as a photograph takes.
HOLD = """() => new Promise((resolve) => {
  const look = () => {
    if (document.querySelectorAll("#grid .lit").length < 4) return requestAnimationFrame(look);
    const copy = Object.assign(document.querySelector("#stage").cloneNode(true), { className: "held" });
    resolve(void document.body.append(copy));
  };
  look();
})"""


class LooseElectrode(Person):
    is_loose = True

    def eeg_uv(self, times_s):
        eeg_uv = super().eeg_uv(times_s)
        eeg_uv[:, 5] += 185_000 * self.is_loose
        return eeg_uv


def tour(rig, person, tab, photograph):
    def choose(symbol, until):
        rig.typist.then = symbol
        tab.wait_for_selector(until)
        rig.typist.then = None

    tab.get_by_text("One electrode needs attention").wait_for()
    photograph("setup")
    person.is_loose = False
    tab.get_by_text("All 8 electrodes are good").wait_for()
    tab.click("#start-calibration")
    photograph("warning")
    tab.click("#question-yes")
    tab.wait_for_selector(".cued[data-symbol=T]")
    photograph("calibration", flashing=True)
    tab.wait_for_selector("#result:visible")
    photograph("result")
    rig.typist.goal = "I would like some t"
    tab.get_by_role("button", name="Start typing").click()
    wait_for_text(tab, rig.typist.goal)
    rig.typist.goal = None
    photograph("typing", flashing=True)
    choose("Phrases", "[data-symbol=Back]")
    photograph("phrases")
    choose("Phrase3", "[data-symbol=Clear]")
    choose("Clear", "[data-symbol=Keep]")
    photograph("clear")
    choose("Keep", "[data-symbol=Sleep]")
    choose("Sleep", "#stage.asleep")
    photograph("asleep")
    tab.keyboard.press("x")
    tab.wait_for_timeout(1500)
    photograph("paused")
    tab.get_by_text("Set-up and settings").click()
    for name in ("History", "Settings"):
        tab.get_by_role("link", name=name).click()
        photograph(name.lower())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default=Path("docs/images"))
    parser.add_argument("--all", action="store_true", help="every screen, upright too")
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    person = LooseElectrode(1, strength=1.5)

    def photograph(name, flashing=False):
        if not options.all and name not in IN_THE_MANUAL:
            return
        for suffix, viewport in [("-upright", PORTRAIT)] * options.all + [("", LANDSCAPE)]:
            tab.set_viewport_size(viewport)
            tab.wait_for_timeout(300)
            if flashing:
                tab.evaluate(HOLD)
            image = Image.open(io.BytesIO(tab.screenshot())).convert("RGB")
            tab.evaluate("() => document.querySelector('.held')?.remove()")
            image.quantize(dither=Image.Dither.NONE).save(
                options.folder / f"{name}{suffix}.png", optimize=True
            )

    with (
        tempfile.TemporaryDirectory() as folder,
        Rig(Path(folder), person, pause_s=1.5) as rig,
        chromium() as browser,
    ):
        tab = open_tab(browser, rig.url, rig.typist.see)
        tour(rig, person, tab, photograph)


if __name__ == "__main__":
    main()
