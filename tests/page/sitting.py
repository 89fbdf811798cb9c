"""A strong simulated person at a fast pace, so that the tests are short."""

import json
import time
from http.client import HTTPConnection

from p300_bridge.person import Person
from p300edge._rig import Rig

STRENGTH = 3.0
FAST = {"flash_interval_s": 0.08, "pause_s": 0.5, "certainty": "surest"}
PATIENCE_S = 240


def sitting(folder, model=None, **settings):
    return Rig(folder, Person(1, strength=STRENGTH), model, **FAST | settings)


def get(port, path, **headers):
    connection = HTTPConnection("127.0.0.1", port, timeout=60)
    try:
        connection.request("GET", path, headers={name.replace("_", "-"): v for name, v in headers.items()})
        response = connection.getresponse()
        return response.status, response.read()
    finally:
        connection.close()


def status(rig):
    return json.loads(get(rig.port, "/status")[1])


def until(condition):
    deadline_s = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.05)


def type_text(rig, page, goal):
    rig.typist.goal = goal
    page.wait_for(rig.typist.is_done, PATIENCE_S)
    rig.typist.goal = None


def choose(rig, page, symbol):
    rig.typist.then = symbol
    page.wait_for(lambda view: (view["chosen"] or {}).get("symbol") == symbol, PATIENCE_S)
    rig.typist.then = None
