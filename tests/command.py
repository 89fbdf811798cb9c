"""Running the installed command as a user does."""

import json
import subprocess
import sys

P300EDGE = [sys.executable, "-m", "p300edge"]


def p300edge(*args, status=0, **options):
    done = subprocess.run(
        [*P300EDGE, *map(str, args)], capture_output=True, text=True, timeout=600, **options
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def p300edge_json(*args):
    return json.loads(p300edge(*args, "--json").stdout)


def refusal(*args):
    """The message with which the command turns a mistake down."""
    return p300edge(*args, status=2).stderr
