"""The real daemon in a process of its own, spelling from an emulated amplifier in real time."""

import json
import os
import secrets
import select
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from p300_bridge.emulators.cyton import CytonEmulator
from p300_bridge.emulators.emulator import Emulator
from p300_bridge.emulators.lsl import LslEmulator
from p300_bridge.emulators.playback import Faults, Playback
from p300_bridge.errors import UserError
from p300_bridge.frames import CHANNEL_COUNT
from p300_bridge.lsl.library import load_pylsl
from p300_runtime.bench.workload import columns_for, spelling
from p300_runtime.model import Model, save_model

SPELLING_S = 15.0
_PATIENCE_S = 120.0
_AS_OUR_DRIVER_SETS_IT = Faults(lump_s=0.004)  # with the dongle's timer at 1 ms, samples come one by one
_LOOPBACK_ONLY = """[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
Interfaces = {127.0.0.1}
MachineAddresses = {127.0.0.1}
[lab]
KnownPeers = {127.0.0.1}
[log]
level = -3
"""


@dataclass(frozen=True)
class Usage:
    start_s: float  # until it tells systemd that it is ready, which waits for no amplifier
    memory_mb: float  # the peak of its resident set
    cpu_percent: float | None  # of one core; None where there is no liblsl to bring it flashes
    latency_ms: dict[str, float] | None  # its own figures, in real time
    symbols: int


def keep_lsl_on_this_machine(folder: Path) -> bool:
    """Call it before any other use of LSL. False if there is no liblsl."""
    (folder / "lsl.cfg").write_text(_LOOPBACK_ONLY)
    os.environ["LSLAPICFG"] = str(folder / "lsl.cfg")
    try:
        load_pylsl()
    except UserError:
        return False
    return True


def measure_daemon(
    model: Model,
    folder: Path,
    spelling_s: float = SPELLING_S,
    over_lsl: bool = False,
    more_flags: Sequence[str] = (),
) -> Usage:
    has_lsl = keep_lsl_on_this_machine(folder)
    save_model(model, folder / "model.p300")
    with emulated(model, over_lsl, has_lsl) as (_, flags):
        command = [sys.executable, "-m", "p300edge", "run", *flags, *more_flags, "--json", "--port", "0"]
        command += ["--model", str(folder / "model.p300"), "--state-dir", str(folder / "state")]
        return measure_process(command, folder, spelling_s if has_lsl else 0.0)


@contextmanager
def emulated(model: Model, over_lsl: bool, with_markers: bool = True) -> Iterator[tuple[Emulator, list[str]]]:
    """An amplifier that plays the workload, and the flags of `run` that reach it."""
    recording, name = spelling(), f"p300edge-bench-{secrets.token_hex(4)}"
    eeg = Playback(recording.samples_uv[:][:, columns_for(model)], recording.rate_hz, model.channels)
    markers = [(event.onset_s, event.marker) for event in recording.events] if with_markers else None
    emulator: Emulator
    if over_lsl or len(model.channels) > CHANNEL_COUNT:
        emulator, flags = LslEmulator(eeg, name=name, markers=markers), ["--source", f"lsl:{name}"]
    else:
        emulator = CytonEmulator(eeg, _AS_OUR_DRIVER_SETS_IT, markers=markers, marker_name=f"{name}-markers")
        inputs = ",".join([*model.channels, *"-" * CHANNEL_COUNT][:CHANNEL_COUNT])
        flags = ["--source", f"cyton:{emulator.port}", f"--channels={inputs}"]
    with emulator:
        yield emulator, flags + ["--markers", f"lsl:{name}-markers"] * with_markers


def measure_process(command: Sequence[str], folder: Path, spelling_s: float) -> Usage:
    """Any program that tells systemd when it is ready, and prints JSON lines as `run --json` does."""
    lines, log, address = folder / "lines.jsonl", folder / "log.txt", f"p300edge-bench-{secrets.token_hex(8)}"
    with (
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd,
        lines.open("wb") as stdout,
        log.open("wb") as stderr,
    ):
        systemd.bind(f"\0{address}")
        began_s = time.monotonic()
        process = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=stdout,
            stderr=stderr,
            env=os.environ | {"NOTIFY_SOCKET": f"@{address}"},
        )
        try:
            _wait(lambda: bool(select.select([systemd], [], [], 0.1)[0]), process, log)
            start_s = time.monotonic() - began_s
            _wait(lambda: '"event": "ready"' in lines.read_text(), process, log)
            time.sleep(1.0)  # the first flash is still to come
            before = _cpu_s(process.pid), time.monotonic()
            time.sleep(spelling_s)
            _wait(lambda: True, process, log)
            cpu_percent = 100 * (_cpu_s(process.pid) - before[0]) / (time.monotonic() - before[1])
            memory_mb = memory_mb_of(process.pid, "VmHWM")
            process.terminate()
            process.wait(_PATIENCE_S)
        finally:
            process.kill()
            process.wait()
    told = [json.loads(line) for line in lines.read_text().splitlines()]
    latency_ms = next((line["latency"] for line in told if line["event"] == "stopped"), None)
    symbols = sum(line["event"] == "selection" for line in told)
    return Usage(start_s, memory_mb, cpu_percent if spelling_s else None, latency_ms, symbols)


def memory_mb_of(pid: int, field: str) -> float:
    """In millions of bytes. `getrusage` would count what the parent held before the fork."""
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.split(f"{field}:")[1].split()[0]) * 1024 / 1e6


def _cpu_s(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def _wait(is_so: Callable[[], bool], process: "subprocess.Popen[bytes]", log: Path) -> None:
    deadline_s = time.monotonic() + _PATIENCE_S
    while process.poll() is None and time.monotonic() < deadline_s:
        if is_so():
            return
        time.sleep(0.005)
    said = " ".join(log.read_text(errors="replace").splitlines()[-3:])
    raise UserError(
        f"The daemon did not keep running, so it cannot be measured. Try `p300edge doctor`. It said: {said}"
    )
