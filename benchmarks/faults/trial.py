"""One daemon, the person in front of it, and the account of what must survive."""

import json
import random
import re
import time
from collections import Counter
from contextlib import ExitStack, closing
from dataclasses import replace
from http.client import HTTPConnection

from p300_bridge.person import Person
from p300_runtime.model import save_model
from p300edge._rig import Rig

STRENGTH = 4.0
SETTINGS = {"flash_interval_s": 0.1, "pause_s": 0.5, "certainty": "surest", "sleep_when_idle": False}
SCRIPT = "THE_QUICK_BROWN_FOX_JUMPS_OVER_THE_LAZY_DOG_" * 9  # no longer than a page shows
IDLE_FLASHES = 20
PATIENCE_S = 120


class Failure(Exception):
    """The daemon broke a promise."""


class CannotRun(Exception):
    """This machine lacks something that the scenario needs."""


def require(holds, otherwise):
    if not holds:
        raise Failure(otherwise)


class Trial:
    """The person copies `SCRIPT` while `attends`, and otherwise looks at no key.

    They change their mind only between selections, since half a selection's attention misleads any decoder.
    """

    def __init__(self, folder, model, seed):
        self.folder, self.state_dir = folder, folder / "state"
        self.random = random.Random(seed)
        self.tally = Counter()
        self.attends = False
        self.shown = ""  # the longest text that a page has shown, in symbols
        self.stack = ExitStack()
        self._model, self._seed = model, seed
        self._attended = 0  # how far into the script the person has looked
        self._idle_flashes = 0
        self._selection, self._is_looking = None, False

    def begin(self, **settings):
        person = Person(self._seed, strength=STRENGTH)
        self.rig = self.stack.enter_context(Rig(self.folder, person, self._model, **SETTINGS | settings))
        self.rig.typist.looks_at = self._looks_at
        self.page = self.rig.page().__enter__()
        self.stack.callback(lambda: self.page.__exit__())
        self.page.start("typing")
        self.settings, self.model_name = self.page.view["settings"], self._model.name
        self.type()

    def end(self):
        """Whatever the scenario did, all must be on the disk by now."""
        self.restart()
        self.recover()
        require(self.rig.stop() == 0, "the daemon did not stop cleanly")
        fault = re.search(r"Traceback|.*failed (with|on).*", self.rig.log.read_text())
        require(not fault, f"the log has: {fault and fault[0]}")

    def wait(self, condition, what):
        deadline_s = time.monotonic() + PATIENCE_S
        while not condition():
            self._audit()
            waiting = self.page.view["waiting"]
            require(time.monotonic() < deadline_s, f"waited {PATIENCE_S} s for {what}. {waiting}")
            time.sleep(0.05)
        self._audit()

    def type(self, letters=1):
        goal = len(self.shown) + letters
        self.attend()
        self.wait(lambda: len(self.shown) >= goal, "a letter")
        self.attends = False

    def attend(self):
        """A selection that nobody attends lasts 8 s or more, so a carer cuts it short."""
        self.attends = True
        if not self._is_looking:
            self.page.request("pause")
            self.page.request("resume")

    def spell_a_while(self):
        """Return at a random moment: in a pause, within a selection, or as it is decided."""
        self.attend()
        time.sleep(self.random.uniform(0, 3))
        self.attends = False

    def recover(self):
        """After a fault: nothing is lost, flashes that nobody attends type nothing, and typing works."""
        goal = self._idle_flashes + IDLE_FLASHES
        self.wait(lambda: self._idle_flashes >= goal, "the flashes to go on")
        self.check_kept()
        self.type()

    def check_kept(self):
        now = self.page.view["settings"]
        changed = {name: now[name] for name in now if now[name] != self.settings[name]}
        require(not changed, f"settings were lost: they are now {changed}")
        require(self.model_in_use() == self.model_name, "the model was lost")

    def restart(self, kill=True):
        self.rig.stop(kill)
        self.rig.start()
        self.wait(lambda: self.status()["pages"], "the page to reconnect")
        self.page.request("history")  # its answer comes after the new daemon's view

    def rest(self):
        self.page.request("stop")

    def go_on(self):
        self.page.request("start", activity="typing")

    def new_setting(self):
        return {"voice": f"en-{self.random.randrange(10**6)}"}

    def change(self, values):
        self.page.request("settings", values=values)
        self.settings = self.settings | values

    def new_model(self):
        """Its name, by which the status tells it from the others, and its file's content."""
        name, path = f"model {self.random.randrange(10**6)}", self.folder / "new.p300"
        save_model(replace(self._model, name=name), path)
        return name, path.read_bytes()

    def model_in_use(self):
        return (self.status()["model"] or {}).get("name")

    def status(self):
        with closing(HTTPConnection("127.0.0.1", self.rig.port, timeout=PATIENCE_S)) as connection:
            connection.request("GET", "/status")
            return json.load(connection.getresponse())

    def _looks_at(self, view):
        if self._selection != (selection := (self.page, self.page.endings)):
            self._selection, self._is_looking = selection, self.attends
        if not self._is_looking:
            self._idle_flashes += 1
            self.tally["idle flashes"] += 1
            return None
        self._attended = max(self._attended, len(view["text"]) + 1)
        return SCRIPT[len(view["text"])]

    def _audit(self):
        view = self.page.view
        if view["grid"]:  # the text is only shown with it
            text = view["text"].upper().replace(" ", "_")
            require(text.startswith(self.shown), f"text was lost: {self.shown!r} became {text!r}")
            require(SCRIPT[: self._attended].startswith(text), f"a letter was typed unattended: {text!r}")
            self.shown, self.tally["letters"] = text, len(text)
        chosen = {event["symbol"] for event in self.rig.events if event["event"] == "selection"}
        require(chosen <= set(SCRIPT), f"keys were chosen unattended: {chosen - set(SCRIPT)}")
