"""The real daemon in a process of its own, with a simulated person behind an emulated Cyton."""

import json
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any, Self

import tomli_w

from p300_bridge.emulators.cyton import CytonEmulator
from p300_bridge.errors import UserError
from p300_bridge.person import Person
from p300_runtime.model import Model, save_model
from p300_runtime.page.scripted import ScriptedPage
from p300_runtime.page.typist import Typist

STARTING_S = 120


class Rig:
    """For the demo, the tests and the fault campaign. It keeps its state and its log in `folder`.

    with Rig(folder, Person(), model, pause_s=1) as rig, rig.page() as page:
        rig.typist.goal = "Hello"
        page.start("typing")
        page.wait_for(rig.typist.is_done)
    """

    def __init__(self, folder: Path, person: Person, model: Model | None = None, **settings: Any) -> None:
        self.state_dir, self.log = folder / "state", folder / "daemon.log"
        self.amplifier = CytonEmulator(person)
        self.typist = Typist(person, self.amplifier)
        self.port = 0  # chosen at the first start, and kept for the next
        self.events: list[dict[str, Any]] = []  # all that `run --json` has printed
        self.daemon: subprocess.Popen[str] | None = None
        self._reader: threading.Thread | None = None
        inbox = self.state_dir / "inbox"
        inbox.mkdir(parents=True)
        usual = {"version": 1, "source": f"cyton:{self.amplifier.port}", "channels": person.channels}
        (inbox / "settings.toml").write_text(tomli_w.dumps(usual | {"simulated": True} | settings), "utf-8")
        if model:
            save_model(model, inbox / "model.p300")

    def __enter__(self) -> Self:
        self.amplifier.start()
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        self.amplifier.stop()

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.port}/"

    def page(self, **options: Any) -> ScriptedPage:
        """One at which the simulated person looks."""
        return ScriptedPage(self.port, self.typist.see, **options)

    def start(self, *flags: str) -> None:
        """Start the daemon, and wait until its port listens."""
        command = ["run", "--json", "--state-dir", str(self.state_dir), "--port", str(self.port), *flags]
        with self.log.open("a") as log:
            self.daemon = subprocess.Popen(
                [sys.executable, "-P", "-m", "p300edge", *command],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
            )
        settled = threading.Event()
        earlier = len(self.events)
        self._reader = threading.Thread(target=self._read, args=(self.daemon, settled), daemon=True)
        self._reader.start()
        settled.wait(STARTING_S)
        if not any(event["event"] == "listening" for event in self.events[earlier:]):
            raise UserError(f"The daemon did not start. It said: {self.log.read_text()[-1000:]}")

    def stop(self, kill: bool = False) -> int | None:
        """End the daemon with SIGTERM or SIGKILL, and give its exit status."""
        daemon, self.daemon = self.daemon, None
        if daemon is None or self._reader is None:
            return None
        (daemon.kill if kill else daemon.terminate)()
        try:
            daemon.wait(20)
        except subprocess.TimeoutExpired:
            daemon.kill()
        self._reader.join()
        return daemon.wait()

    def _read(self, daemon: "subprocess.Popen[str]", settled: threading.Event) -> None:
        assert daemon.stdout is not None
        with daemon.stdout as lines:
            for line in lines:
                if line.endswith("\n"):
                    self.events.append(event := json.loads(line))
                    if event["event"] == "listening":
                        self.port = event["port"]
                        settled.set()
        settled.set()
