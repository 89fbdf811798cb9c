"""What goes into a kit, and where it comes from."""

import os
import site
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from p300_bridge.errors import UserError
from p300_export.device import wheels
from p300_export.device.own_wheel import build_own_wheel
from p300_export.device.wheels import BOOKWORM, TRIXIE, resolve
from tests.command import p300edge, refusal
from tests.flash.board import need
from tests.flash.cards import contents
from tests.flash.stubs import write_wheel

CHECKOUT = Path(__file__).parents[2]


@pytest.fixture
def registry(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "registry"


def names(paths):
    return [path.name.removesuffix(".whl") for path in paths]


def test_a_kit_is_whole_and_holds_no_secret(tmp_path, model):
    p300edge("flash", tmp_path / "new/kit", "--kit", "--model", model)
    kit = contents(tmp_path / "new/kit")
    subprocess.run(["sha256sum", "--check", "--quiet", "SHA256SUMS"], cwd=tmp_path / "new/kit", check=True)
    assert {line[66:] for line in kit.pop("SHA256SUMS").decode().splitlines()} == kit.keys()
    assert kit["model.p300"] == model.read_bytes() and kit["liblsl.so"] == b"a library"
    assert b"Christian A. Kothe" in kit["NOTICES.txt"] and b"Permission is hereby" in kit["NOTICES.txt"]
    for python in ("3.11", "3.13"):
        listed = kit[f"python-{python}.txt"].decode()
        assert set(listed.split()) <= kit.keys() and "cmsisdsp" in listed and "mne" not in listed
    assert not {"pairing-secret", "settings.toml"} & kit.keys()

    p300edge("flash", tmp_path / "new/kit", "--kit")
    assert not (tmp_path / "new/kit/model.p300").exists()


def test_a_folder_in_use_is_refused(tmp_path):
    (tmp_path / "model.p300").write_text("the only copy")
    assert "new or empty folder" in refusal("flash", tmp_path, "--kit")
    assert contents(tmp_path) == {"model.p300": b"the only copy"}


def test_markers_and_tags_are_judged_for_the_board_and_the_cache_then_suffices(registry):
    requires = [
        "arm; platform_machine == 'aarch64' and python_version == '3.13'",
        "intel; platform_machine == 'x86_64'",
        "windows; sys_platform == 'win32'",
        "tests; extra == 'tests'",
    ]
    for tag in ("cp311-cp311", "cp313-cp313"):
        for platform in ("manylinux_2_28_aarch64", "manylinux_2_28_x86_64"):
            write_wheel(registry, "top", "1.0", f"{tag}-{platform}", requires)
    write_wheel(registry, "top", "2.0", "cp311-cp311-manylinux_2_39_aarch64")  # too new a glibc
    write_wheel(registry, "arm", "1.0", "cp39-abi3-manylinux2014_aarch64")
    for download in (True, False):
        assert names(resolve(["top"], BOOKWORM, download)) == ["top-1.0-cp311-cp311-manylinux_2_28_aarch64"]
        assert names(resolve(["top"], TRIXIE, download)) == [
            "arm-1.0-cp39-abi3-manylinux2014_aarch64",
            "top-1.0-cp313-cp313-manylinux_2_28_aarch64",
        ]


def test_the_tested_version_is_preferred_and_another_is_named(registry, caplog):
    tested = write_wheel(registry, "numpy")
    write_wheel(registry, "numpy", "99")
    other = write_wheel(registry, "rich", "98")
    assert names(resolve(["numpy", "rich"], BOOKWORM, True)) == names([tested, other])
    assert "Using rich 98, though" in caplog.text and "Using numpy" not in caplog.text


def test_a_later_requirement_narrows_an_earlier_choice(registry):
    cache = wheels.cache_folder()
    write_wheel(cache, "base", "3", python=">=3.12")
    write_wheel(cache, "base", "2")
    wanted = [write_wheel(cache, "base", "1"), write_wheel(cache, "top", "1", requires=["base<2"])]
    assert resolve(["base", "top"], BOOKWORM, False) == wanted
    assert names(resolve(["base"], BOOKWORM, False)) == ["base-2-py3-none-any"]


def test_a_damaged_wheel_is_fetched_again(registry):
    sound = write_wheel(registry, "numpy")
    write_wheel(wheels.cache_folder(), "numpy").write_bytes(sound.read_bytes()[:-40])
    assert resolve(["numpy"], BOOKWORM, True)[0].read_bytes() == sound.read_bytes()


def test_pip_is_found_in_an_environment_without_it(registry, monkeypatch):
    find_spec = wheels.find_spec
    monkeypatch.setattr(wheels, "find_spec", lambda name: None if name == "pip" else find_spec(name))
    wheel = write_wheel(registry, "numpy")
    assert names(resolve(["numpy"], BOOKWORM, True)) == names([wheel])


def test_with_no_registry_a_dry_run_works_and_a_real_one_explains(registry, tmp_path):
    done = p300edge("flash", tmp_path / "kit", "--kit", "--dry-run")
    assert "install.sh" in done.stdout and "would download" in done.stderr
    with pytest.raises(UserError, match=r"internet connection.*No matching distribution"):
        resolve(["absent"], BOOKWORM, True)
    assert not (tmp_path / "kit").exists()


def test_every_requirement_has_a_tested_version_that_agrees_with_the_constraints():
    tested = wheels.tested_versions()
    lines = (CHECKOUT / "constraints.txt").read_text().splitlines()
    pinned = [Requirement(line.partition(" #")[0]) for line in lines if line[:1].isalpha()]
    shared = [each for each in pinned if canonicalize_name(each.name) in tested.keys() - {"pip"}]
    for requirement in [*map(Requirement, build_own_wheel().requirements), *shared]:
        assert tested[canonicalize_name(requirement.name)] in requirement.specifier, requirement


def test_an_installed_wheel_rebuilds_itself_without_a_training_library(tmp_path):
    hatchling = pytest.importorskip("hatchling.builders.wheel")
    (built,) = hatchling.WheelBuilder(str(CHECKOUT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(built) as wheel:
        wheel.extractall(tmp_path / "site")
        shipped = {name: wheel.read(name) for name in wheel.namelist() if "dist-info" not in name}
    for name in ("torch", "onnx", "scipy", "sklearn", "mne"):
        (tmp_path / f"site/{name}.py").write_text("raise ImportError")
    path = os.pathsep.join([str(tmp_path / "site"), *site.getsitepackages()])
    command = [sys.executable, "-S", "-m", "p300edge", "flash", "kit", "--kit"]
    subprocess.run(command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": path}, check=True)
    with zipfile.ZipFile(tmp_path / "kit/wheels" / Path(built).name) as wheel:
        assert {name: wheel.read(name) for name in wheel.namelist() if "dist-info" not in name} == shipped
        declared = set(map(Requirement, wheels.read_metadata(wheel).get_all("Requires-Dist")))
    assert declared == set(map(Requirement, build_own_wheel().requirements))


def test_shellcheck_passes():
    need("shellcheck")
    scripts = [*CHECKOUT.glob("export/**/*.sh"), *CHECKOUT.glob("scripts/qemu/*.sh")]
    subprocess.run(["shellcheck", *scripts, CHECKOUT / ".ci/flash-tools"], check=True)
