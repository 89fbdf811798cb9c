"""Fuzz one of our parsers: a file must open, or be refused with a message.

pip install atheris
python -m tests.formats.fuzz edf CORPUS_FOLDER -max_total_time=120
"""

import contextlib
import json
import logging
import sys
import tempfile
from pathlib import Path

import atheris
import edfio
import numpy as np

from tests.formats import made_up

with atheris.instrument_imports(include=["p300_bridge", "p300_runtime", "p300_train"]):
    from p300_bridge.errors import UserError
    from p300_bridge.frames import cyton_frame
    from p300_runtime.channels import match_channels
    from p300_runtime.recording import write_recording
    from p300_runtime.recording.events_file import format_events, read_events
    from p300_runtime.text import decode_text
    from p300_train.importers import bci2000, colorado, cyton, edf, gdf, import_file, text_files  # noqa: F401
    from p300_train.importers.description import describe_recording
    from p300_train.importers.markers import translate


def recording(path):
    imported = import_file(path)
    json.dumps(describe_recording(imported), allow_nan=False)
    assert np.isfinite(imported.recording.samples_uv[:]).all()
    if path.stat().st_size % 8 == 0:  # writing is slow
        write_recording(imported.recording, path.with_name("out_eeg.bdf"))
        again = import_file(path.with_name("out_eeg.bdf")).recording
        assert len(again.samples_uv) == len(imported.recording.samples_uv) or not again.channels


def events(path):
    first = read_events(path).events
    path.write_bytes(format_events(first).encode())
    assert [event.onset_s for event in read_events(path).events] == [event.onset_s for event in first]


def markers(path):
    lines = decode_text(path.read_bytes()).split("\n")
    translate([(index / 20, line) for index, line in enumerate(lines)], {})
    wanted, offered = lines[0].split(","), lines[-1].split(",")
    assert len(match_channels(wanted, offered)) == len(wanted)


def edf_seeds():
    levels = np.arange(40.0) // 4 % 3
    names = ["Fz", "Status", "StimulusCode", "StimulusType", "CurrentTarget", "A_1_1", "B_1_2"]
    annotations = [edfio.EdfAnnotation(0.5, None, "Target")]
    for file, signal in [(edfio.Edf, edfio.EdfSignal), (edfio.Bdf, edfio.BdfSignal)]:
        for count in (2, len(names)):
            content = file(
                [signal(levels, 20, label=name) for name in names[:count]], annotations=annotations
            ).to_bytes()
            yield from (content, content.replace(b"DF+C", b"DF+D"))


def text_seeds():
    makers = "openbci_2016 openbci_4 openbci_5 brainflow unicorn openvibe openvibe_1 muse plain_table"
    for name in makers.split():
        lines = getattr(made_up, name)().splitlines(keepends=True)
        yield "".join(lines[:7] + lines[100:107]).encode()


def marker_seeds():
    lines = [code for line in range(33025, 33031) for code in (line, 33286 - line % 3 // 2, 32779)]
    yield "\n".join(map(str, [32777, 33025, 33030, 32778, 32773, *lines, 32772, *lines, 32774])).encode()
    yield b"Fz,T3\nTrial Started\np300,m,4,-1,0,2\np300,s,4,1,3\nTrial Ends\ncue A\nflash A B\nT7,EEG Fz-REF"


COLORADO = [
    {"protocol": "letter-b", "sample rate": 256, "channels": ["Cz"], "eeg": {"1": [[1, 2, 3], [0, 98, -99]]}}
]
TARGETS = {
    "edf": (recording, edf_seeds),
    "gdf": (recording, lambda: [made_up.gdf_2(30), made_up.gdf_2(30).replace(b"2.20", b"1.25")]),
    "bci2000": (recording, lambda: [made_up.bci2000(count=260), made_up.bci2000("float32", count=5)]),
    "text": (recording, text_seeds),
    "colorado": (recording, lambda: [json.dumps(COLORADO * 2).encode()]),
    "cyton": (recording, lambda: [b"".join(map(cyton_frame, range(6), made_up.SAMPLES_UV))]),
    "events": (
        events,
        lambda: [b'onset\tduration\ttrial_type\tvalue\n1.5\t0\tcue\tA\n"2"\t0\tflash\tA B\n3\t0\tflash\tA'],
    ),
    "markers": (markers, marker_seeds),
}


def main():
    check, seeds = TARGETS[sys.argv.pop(1)]
    corpus = Path(sys.argv[1])
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds()):
        (corpus / f"seed{number}").write_bytes(seed)
    logging.disable()
    with tempfile.TemporaryDirectory() as folder:

        def try_one(content):
            (Path(folder) / "file").write_bytes(content)
            with contextlib.suppress(UserError):
                check(Path(folder) / "file")

        atheris.Setup(sys.argv, try_one)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
