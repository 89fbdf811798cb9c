"""Names that other people's scripts hold. Add to these lists; never take from them."""

import inspect
import json
import re
import shlex

import pytest
import typer
from typer.testing import CliRunner

import p300edge
from p300edge._main import COMMANDS, _app
from tests.page.sitting import get, sitting

SIGNATURES = {
    "Recording": lambda samples_uv, rate_hz, channels, events=(), name="the recording": None,
    "from_mne": lambda raw, *, markers=None, channels=(), unit=None: None,
    "read_recording": lambda path, *, markers=None, channels=(), rate_hz=None, unit=None: None,
    "write_recording": lambda recording, path: None,
}
# Arguments in capitals, in their order. A star marks what must be given.
USAGES = {
    "bench": "MODEL --budget --json",
    "calibrate": "RECORDINGS* --output* -o*",
    "convert": "FILE* --output* -o* --channels --rate --unit --map",
    "demo": "--headless",
    "doctor": "--source --channels --seconds --impedance --markers --state-dir --json",
    "emulate": "DEVICE* RECORDING --markers --name --link --speed --drift --offset --loss --lumps --unplug",
    "evaluate": "FOLDERS* --model --output -o --protocol --person --jobs --cluster",
    "export": "MODEL* --output -o --rate",
    "flash": "TARGET* --model --source --channels --usb-keyboard --no-usb-keyboard --new-secret --kit "
    "--dry-run",
    "inspect": "FILE* --json",
    "language": "TEXTS* --output* -o*",
    "replay": "MODEL* RECORDING* --json --no-lm --repetitions --float",
    "run": "--source --channels --markers --model --state-dir --host --port --certificate --key --output "
    "--no-lm --json",
    "train": "RECORDINGS* --output* -o* --model --from --paper --beta --optimizer --input --seed",
}
STATUS = (
    "version connected message source rate_hz loss lost_samples interruptions latency quality model activity "
    "paused asleep pages storage_problem screen"
)


def test_the_python_names():
    assert {*SIGNATURES, "UserError"} <= set(p300edge.__all__)
    assert issubclass(p300edge.UserError, Exception)


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_call_that_worked_still_works(name):
    promised = inspect.signature(SIGNATURES[name]).parameters
    present = inspect.signature(getattr(p300edge, name)).parameters
    for place, old in enumerate(promised.values()):
        new = present[old.name]
        assert old.default in (old.empty, new.default)
        if old.kind is old.POSITIONAL_OR_KEYWORD:
            assert (new.kind, list(present).index(old.name)) == (old.kind, place)
    assert all(new.default is not new.empty for new in present.values() if new.name not in promised)


@pytest.mark.parametrize("name", USAGES)
def test_a_command_line_that_worked_still_works(name):
    present = {
        word if word.startswith("-") else word.upper(): parameter.required
        for parameter in typer.main.get_command(_app(name)).commands[name].params
        for word in (*parameter.opts, *parameter.secondary_opts)
    }
    promised = {word.rstrip("*"): word.endswith("*") for word in USAGES[name].split()}
    assert promised.keys() <= present.keys()
    assert all(promised.get(word) for word, required in present.items() if required)
    arguments = [word for word in promised if word.isupper()]
    assert [word for word in present if not word.startswith("-")][: len(arguments)] == arguments


@pytest.mark.parametrize("name", COMMANDS)
def test_the_help_has_an_example_whose_flags_exist(name):
    shown = CliRunner().invoke(_app(name), [name, "--help"]).output
    examples = re.findall(rf"^ +p300edge {name}\b(.*)", shown.partition("Example")[2], re.MULTILINE)
    assert examples
    flags = {word for example in examples for word in shlex.split(example) if re.match("--?[a-z]", word)}
    assert flags <= set(re.findall(r"--?[a-z][a-z-]*", shown.partition("Options:")[2]))


def test_the_routes(tmp_path):
    with sitting(tmp_path) as rig, rig.page() as page:
        assert page.view["activity"] == "none"  # it came through /ws
        status, body = get(rig.port, "/")
        assert status == 200 and b"<html" in body
        assert json.loads(get(rig.port, "/status")[1]).keys() >= set(STATUS.split())
