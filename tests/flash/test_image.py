"""Flashing an .img file, checked by mtools and fsck.vfat."""

import contextlib
import io
import random
import shutil

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from p300_bridge.errors import UserError
from p300_export.device.fat import FatVolume
from tests.command import p300edge, refusal
from tests.flash import cards
from tests.flash.board import need
from tests.flash.cards import Image, contents, write_card


@pytest.fixture(autouse=True, scope="module")
def tools():
    need("mkfs.vfat", "fsck.vfat", "mcopy")


@pytest.mark.parametrize(("files", "bits"), [(cards.TRIXIE, 32), (cards.PLAIN_BOOKWORM, 16)])
def test_an_image_ends_up_as_a_mounted_card_does(tmp_path, files, bits):
    card = write_card(tmp_path / "card", files)
    image = Image(tmp_path / "pi.img", card, bits=bits)
    with image.path.open("ab") as file:
        file.write(b"the root partition")
    before = image.path.read_bytes()
    p300edge("flash", image.path, "--dry-run")
    assert image.path.read_bytes() == before

    printed = p300edge("flash", image.path).stdout
    p300edge("flash", image.path, "--source", "lsl")
    p300edge("flash", card, "--source", "lsl")
    image.check()
    after, wanted = contents(image.unpack(tmp_path / "after")), contents(card)
    assert after["p300edge/pairing-secret"].decode() in printed
    assert after.keys() == wanted.keys()
    assert {name for name in after if after[name] != wanted[name]} == {
        "p300edge/pairing-secret",
        "p300edge/SHA256SUMS",
    }
    written = image.path.read_bytes()
    assert written[: Image.START] == before[: Image.START] and written.endswith(b"the root partition")


@pytest.mark.parametrize("bits", [16, 32])
def test_hundreds_of_changes_leave_a_sound_file_system(tmp_path, bits):
    card = write_card(tmp_path / "card", cards.TRIXIE)
    image, wanted, chance = Image(tmp_path / "pi.img", card, 40, bits), contents(card), random.Random(bits)
    names = [f"same-long-beginning-{n}{'x' * n}.tar.gz" for n in range(30)] + ["A.B", "thirteen_long", "été"]
    with image.path.open("r+b") as file:
        volume = FatVolume(file, "pi.img")
        for _ in range(300):
            path = chance.choice(["", "overlays/", "new/and deeper/"]) + chance.choice(names)
            if chance.random() < 0.3:
                volume.remove(path)
                wanted.pop(path, None)
            else:
                wanted[path] = chance.randbytes(chance.choice([0, 1, 511, 512, 513, 2048, 30_000]))
                volume.write(path, wanted[path])
        assert all(volume.read(path) == content for path, content in wanted.items())
    image.check()
    assert contents(image.unpack(tmp_path / "after")) == wanted


def test_unusable_images_are_refused_untouched(tmp_path):
    card = write_card(tmp_path / "card", cards.TRIXIE | {"film.mp4": bytes(14_000_000)})
    full = Image(tmp_path / "full.img", card, 16, 16).path
    (tmp_path / "cut.img").write_bytes(full.read_bytes()[:-512])
    (tmp_path / "empty.img").touch()
    shutil.copy(full, tmp_path / "pi.img.xz")
    before = contents(tmp_path)
    assert "too full" in refusal("flash", full)
    assert "cut short" in refusal("flash", tmp_path / "cut.img")
    assert "no sound FAT" in refusal("flash", tmp_path / "empty.img")
    assert "Unpack it" in refusal("flash", tmp_path / "pi.img.xz")
    assert contents(tmp_path) == before


@pytest.fixture(scope="module")
def partition(tmp_path_factory):
    folder = tmp_path_factory.mktemp("partition")
    image = Image(folder / "pi.img", write_card(folder / "card", cards.TRIXIE), 9, 16)
    return image.path.read_bytes()[Image.START :]


@settings(max_examples=100)
@given(st.data())
def test_a_damaged_image_is_used_or_refused_but_never_grows(partition, data):
    table, top = partition.index(b"\xf8\xff\xff\xff"), partition.index(b"bootfs", 512)
    places = st.integers(11, 47) | st.integers(table, table + 40) | st.integers(top, top + 600)
    damaged = bytearray(partition)
    for place, byte in data.draw(
        st.dictionaries(places, st.integers(0, 255), min_size=1, max_size=6)
    ).items():
        damaged[place] = byte
    file = io.BytesIO(damaged)
    with contextlib.suppress(UserError):
        volume = FatVolume(file, "pi.img")
        for name in volume.names(""):
            if volume.size_bytes(name):
                volume.read(name)
        volume.write("overlays/new", b"new")
        volume.write("user-data", b"new")
    assert file.seek(0, io.SEEK_END) == len(partition)
