"""Write one of each stored format into a new folder: `python tests/promises/make_fixtures.py FOLDER`.

Run it when a format gets a new version, and commit the folder beside the older ones. Those never change:
they stand for the files that people already have. All EEG in them is simulated.
"""

import json
import shutil
import sys
import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from p300_bridge.person import Person
from p300_runtime.bench.workload import BUILT_IN_MODEL
from p300_runtime.calibration import calibrate
from p300_runtime.language.build import build_table
from p300_runtime.model import load_model
from p300_runtime.recording import events_path, read_recording
from p300_runtime.replay import replay
from p300_runtime.simulation import simulated_recording
from p300_runtime.state import State
from p300_runtime.state.backup import write_backup
from p300edge._rig import Rig

LAYOUT = """version,1

page,Letters
A,B,C,D,E,F,G
H,I,J,K,L,M,N
O,P,Q,R,S,T,U
V,W,X,Y,Z,Ñ,Space
Phrases,Speak,Call,Clear,Sleep,Shift,Delete
"""
SPANISH = (
    "El niño come. El niño bebe agua. La niña come pan. Hoy hace frío en casa y quiero una manta. "
    "Mañana viene mi hermana con su perro. "
)
SETTINGS = {
    "source": "unicorn:/dev/rfcomm0", "channels": ["Fz", "C3", "Cz", "C4", "Pz", "PO7", "-", "PO8"],
    "flash_interval_s": 0.2, "flash_style": "face", "flash_pattern": "scattered", "pause_s": 3.5,
    "certainty": "careful", "prediction": False, "learning": False, "sleep_when_idle": False,
    "speech": "off", "voice": "es", "usb_keyboard": True, "lsl_selections": True, "history": False,
    "record_typing": False, "photodiode": True, "warning_read": True, "simulated": True,
}  # fmt: skip


def record(model, classical, scratch, folder):
    """The real daemon's recording of a word, and what the models make of it."""
    person = Person(1, strength=1.5)
    with (
        Rig(scratch, person, model, prediction=False, learning=False, pause_s=0.5) as rig,
        rig.page() as page,
    ):
        rig.typist.goal = "Yes"
        page.start("typing")
        page.wait_for(rig.typist.is_done)
    (made,) = rig.state_dir.glob("recordings/*_eeg.bdf")
    path = shutil.copyfile(made, folder / "yes_eeg.bdf")
    shutil.copyfile(events_path(made), events_path(path))
    recording = read_recording(path)
    values = {
        "samples": len(recording.samples_uv),
        "last_uv": recording.samples_uv[-1:][0].tolist(),
        **{
            one.name: [score and round(score, 4) for score in replay(one, recording).scores]
            for one in (model, classical)
        },
    }
    (folder / "yes.json").write_text(json.dumps(values) + "\n")


def live_in(state, model, classical, scratch):
    state.switch_to(state.add_person("Ana Muñoz"))
    state.remove_person("me")
    state.change(SETTINGS)
    person = state.person
    person.models.install(classical, "calibrated", {"tablet": 0.02})
    person.models.save_learnt(replace(classical, name="classical, after learning"))
    person.models.install(model, "uploaded", {"tablet": 0.02, "laptop": -0.015})
    person.set_layout(LAYOUT)
    person.set_phrases("Agua, por favor.\nI am cold.")
    build_table([SPANISH * 5]).write(scratch / "table")
    person.set_language(scratch / "table")
    person.remember("Please call Oksana.")
    person.remember("Thank you, Oksana.")
    board = person.keyboard(prediction=False)
    for symbol in "EL_NIÑ":
        board.choose(symbol)
    person.save_text(board)


def main(folder):
    folder.mkdir()
    model = replace(load_model(BUILT_IN_MODEL), name="with a network")
    classical = replace(calibrate([simulated_recording("QUICKFOX")]), name="classical")
    with tempfile.TemporaryDirectory() as name:
        record(model, classical, Path(name), folder)
        with closing(State(folder / "state")) as state, (folder / "backup.zip").open("wb") as file:
            live_in(state, model, classical, Path(name))
            write_backup(state.root, state.newest_texts(), file)
    for name in ("reserve", "pairing-secret"):
        (folder / "state" / name).unlink()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
