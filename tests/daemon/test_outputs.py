import asyncio
import json
import os
import shutil
import socket
import threading

import pylsl
import pytest

from p300_bridge.source import SourceUnavailable
from p300_runtime.daemon import acquisition, systemd
from p300_runtime.daemon.live import Live
from p300_runtime.daemon.outputs import JsonLines, LslSelections, Output, Outputs, Speech, Usb
from tests.daemon.playing import on_a_loop, unique_name, wait_for


def test_json_lines_keep_text_as_text():
    reader, writer = os.pipe()
    lines = JsonLines(writer)
    lines.select("\n")
    lines.edit(2, '"é\x1b')
    lines.close()
    with os.fdopen(reader) as told:
        assert [json.loads(told.readline()) for _ in range(2)] == [
            {"event": "selection", "symbol": "\n"},
            {"event": "edit", "erased": 2, "typed": '"é\x1b'},
        ]
    os.close(writer)


def test_selections_are_published_on_lsl():
    name = unique_name()
    outputs = Outputs(LslSelections(name))
    listener = pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=60)[0])
    listener.open_stream(30)
    outputs.select("W")
    assert listener.pull_sample(30)[0] == ["W"]
    outputs.close()


def test_the_usb_keyboard_erases_and_then_types(tmp_path):
    os.mkfifo(tmp_path / "hidg0")
    host = os.open(tmp_path / "hidg0", os.O_RDWR)
    keyboard = Usb(tmp_path / "hidg0")
    keyboard.edit(1, "a")
    with os.fdopen(host, "rb") as reports:
        assert reports.read(32)[2::8] == b"\x2a\0\x04\0"
    keyboard.close()


def test_speech_is_neither_an_option_nor_in_the_process_list(tmp_path, monkeypatch):
    real = shutil.which("espeak-ng")
    if not real:
        pytest.skip("needs espeak-ng")
    spy = tmp_path / "espeak-ng"
    spy.write_text(
        f'#!/bin/sh\ncd {tmp_path}\necho "$@" > arguments\n{real} -q -x "$@" > said && mv said phonemes\n'
    )
    spy.chmod(0o700)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    speech = Speech()
    speech.speak("--version water [[ please")
    wait_for((tmp_path / "phonemes").exists)
    speech.close()
    assert "water" not in (tmp_path / "arguments").read_text()
    assert "w'O:t3" in (said := (tmp_path / "phonemes").read_text()) and "pl'i:z" in said


def test_an_output_that_fails_or_cannot_start_spares_the_others(caplog, monkeypatch):
    class Broken(Output):
        def speak(self, text):
            raise OSError(text)

    class Heard(Output):
        def speak(self, text):
            self.text = text

    monkeypatch.setenv("PATH", "")
    outputs = Outputs(Broken(), heard := Heard())
    problems = outputs.choose(["speech", "fax"])
    outputs.speak("secret")
    assert heard.text == "secret" and "secret" not in caplog.text
    assert "apt install espeak-ng" in problems["speech"] and "not an output" in problems["fax"]


@on_a_loop
async def test_the_watchdog_is_fed_without_an_amplifier_but_not_while_its_driver_hangs(tmp_path, monkeypatch):
    class Absent:
        def open(self):
            responds.wait()
            raise SourceUnavailable("Not there.")

        def close(self):
            pass

    responds, loop = threading.Event(), asyncio.get_running_loop()
    monkeypatch.setattr(acquisition, "STUCK_S", 1.0)
    monkeypatch.setenv("NOTIFY_SOCKET", f"@{(address := unique_name())}")
    monkeypatch.setenv("WATCHDOG_USEC", "30000")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(f"\0{address}")
        manager.setblocking(False)
        async with Live(tmp_path) as live, asyncio.timeout(60):
            live.set_source(Absent())
            while live.is_alive:
                await asyncio.sleep(0.05)
            feeding = asyncio.create_task(systemd.feed_watchdog(lambda: live.is_alive))
            await asyncio.sleep(0.1)
            with pytest.raises(BlockingIOError):
                manager.recv(99)
            responds.set()
            assert await loop.sock_recv(manager, 99) == b"WATCHDOG=1"
            feeding.cancel()
