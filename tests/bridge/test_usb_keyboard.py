import os
from contextlib import closing, suppress

import pytest

from p300_bridge.errors import UserError
from p300_bridge.keyboard import UsbKeyboard
from tests.bridge.reading import until


@pytest.fixture
def gadget(tmp_path):
    os.mkfifo(tmp_path / "hidg0")
    return tmp_path / "hidg0"


def host(gadget):
    return open(gadget, "rb", buffering=0, opener=lambda path, flags: os.open(path, flags | os.O_NONBLOCK))


def keys(computer, count):
    """The (modifier, usage) of each press, every one of which must be released."""
    data = bytearray()
    until(lambda: data.extend(computer.read(4096) or b"") or len(data) >= 16 * count)
    assert not any(any(data[start + 8 : start + 16]) for start in range(0, len(data), 16))
    return [(data[start], data[start + 2]) for start in range(0, len(data), 16)]


def test_text_becomes_the_keys_of_a_us_layout(gadget):
    with host(gadget) as computer, closing(UsbKeyboard(gadget)) as keyboard:
        keyboard.type("aZZ 10\b\n.?'é漢")
        assert keys(computer, 13) == [
            *[(0, 0x04), (2, 0x1D), (2, 0x1D), (0, 0x2C), (0, 0x1E), (0, 0x27), (0, 0x2A), (0, 0x28)],
            *[(0, 0x37), (2, 0x38), (0, 0x34), (0, 0x08), (2, 0x38)],
        ]


def test_keys_for_an_absent_host_are_dropped_and_never_typed_later(gadget, caplog):
    with closing(UsbKeyboard(gadget, patience_s=0.2)) as keyboard:
        keyboard.type("x" * 50_000)
        until(lambda: keyboard.dropped == 50_000 and "were not typed" in caplog.text)
        with host(gadget) as computer:
            keyboard.type("a")
            assert keys(computer, 1) == [(0, 0x04)]


def test_a_host_that_stops_collecting_holds_nothing_up(gadget):
    with host(gadget) as computer, closing(UsbKeyboard(gadget, patience_s=0.1)) as keyboard:
        with gadget.open("wb", buffering=0) as filler:
            os.set_blocking(filler.fileno(), False)
            with suppress(BlockingIOError):
                while os.write(filler.fileno(), bytes(16)):
                    pass
            keyboard.type("abc")
            until(lambda: keyboard.dropped == 3)
            while computer.read(65_536):
                pass
        keyboard.type("d")
        assert keys(computer, 1) == [(0, 0x07)]


def test_an_ordinary_file_is_never_typed_into(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(UserError, match="not a USB keyboard"):
        UsbKeyboard(tmp_path / "notes")
