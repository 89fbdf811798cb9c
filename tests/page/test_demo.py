import os

from tests.command import p300edge


def test_on_the_base_install_the_demo_spells_its_phrase_and_leaves_nothing_behind(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys; sys.modules['torch'] = None")
    home = tmp_path / "home"
    home.mkdir()
    places = dict.fromkeys(("HOME", "XDG_STATE_HOME", "TMPDIR"), str(home))
    done = p300edge("demo", env=os.environ | places | {"PYTHONPATH": str(tmp_path)})
    assert done.stdout.splitlines()[-1] == "The simulated person typed: Hello world"
    assert "SIMULATED" in done.stderr and "classical scorers" in done.stderr
    assert not list(home.iterdir())
