"""Whether this computer can run the speller."""

import os
import platform
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from p300_bridge.serial_link import PERMISSION_REMEDY
from p300_runtime.doctor.finding import Finding

_USB_SERIAL = Path("/sys/bus/usb-serial/devices")
_UDEV_RULE = 'ACTION=="add", SUBSYSTEM=="usb-serial", DRIVER=="ftdi_sio", ATTR{latency_timer}="1"'
_LEAST_FREE_MB, _AMPLE_FREE_MB = 50, 500

# A native library built for another processor kills its process, so each is tried in one of its own.
_TRY_ONNX_RUNTIME = """
import numpy, onnxruntime

def field(number, body):
    return bytes([number << 3 | 2, len(body)]) + body

def floats(name):
    return field(1, name) + field(2, field(1, b"\\x08\\x01"))

node = field(1, b"x") + field(1, b"x") + field(2, b"y") + field(4, b"MatMul")
graph = field(1, node) + field(2, b"g") + field(11, floats(b"x")) + field(12, floats(b"y"))
model = b"\\x08\\x08" + field(7, graph) + field(8, b"\\x10\\x0d")
session = onnxruntime.InferenceSession(model, providers=["CPUExecutionProvider"])
assert (session.run(None, {"x": numpy.ones((16, 16), "float32")})[0] == 16).all(), "it computes wrongly"
print(onnxruntime.__version__)
"""
_TRY_LIBLSL = "import pylsl; print('%d.%d' % divmod(pylsl.library_version(), 100))"


def check_machine(state_dir: Path, ports: list[str], needs_lsl: bool) -> Iterator[Finding]:
    yield check_system()
    yield check_onnx_runtime()
    yield check_liblsl(needs_lsl)
    if not ports:
        yield Finding("serial port", "ok", "No Cyton dongle is plugged in, and no port was named.")
    for port in ports:
        yield check_port(port)
        if timer := check_latency_timer(port):
            yield timer
    yield check_disk(state_dir)


def check_system() -> Finding:
    bits = sys.maxsize.bit_length() + 1
    detail = f"{platform.system()} on {platform.machine()}, {bits}-bit Python {platform.python_version()}"
    if bits < 64:
        return Finding(
            "system", "failure", detail, "ONNX Runtime needs 64 bits. Install the 64-bit Raspberry Pi OS."
        )
    return Finding("system", "ok", detail)


def check_onnx_runtime() -> Finding:
    works, detail = _try(_TRY_ONNX_RUNTIME)
    if works:
        return Finding("ONNX Runtime", "ok", f"Version {detail} runs a model.")
    remedy = (
        "Run: pip install --upgrade 'onnxruntime>=1.22'. If it still fails, try 'onnxruntime==1.20.*', "
        "or make the model with `p300edge calibrate`, which needs no ONNX Runtime."
    )
    return Finding("ONNX Runtime", "failure", detail, remedy)


def check_liblsl(needed: bool) -> Finding:
    works, detail = _try(_TRY_LIBLSL)
    if works:
        return Finding("liblsl", "ok", f"Version {detail} loads.")
    remedy = "Only LSL needs it. Install a current liblsl, and set PYLSL_LIB to its file."
    return Finding("liblsl", "failure" if needed else "warning", detail, remedy)


def _try(program: str) -> tuple[bool, str]:
    environment = {**os.environ, "ORT_DISABLE_TELEMETRY": "1"}
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-c", program],
            capture_output=True,
            text=True,
            errors="replace",
            timeout=120,
            env=environment,
        )
    except subprocess.TimeoutExpired:
        return False, "It hangs."
    if done.returncode < 0:
        return False, f"It crashes on this processor: {signal.strsignal(-done.returncode)}."
    if done.returncode:
        lines = done.stderr.strip().splitlines() or ["no reason given"]
        reason = next((line for line in reversed(lines) if "Error: " in line), lines[-1])
        return False, f"It does not load: {reason[:200]}"
    return True, done.stdout.strip()


def check_port(port: str) -> Finding:
    if os.name != "posix":
        return Finding("serial port", "ok", f"{port} needs no permission here.")
    if not os.path.exists(port):  # noqa: PTH110 - Path.exists raises on a folder that we may not enter
        return Finding("serial port", "failure", f"There is no {port}.", "Plug it in, and check the name.")
    if not os.access(port, os.R_OK | os.W_OK):
        return Finding("serial port", "failure", f"This user may not open {port}.", PERMISSION_REMEDY)
    return Finding("serial port", "ok", f"This user may open {port}.")


def check_latency_timer(port: str, devices: Path = _USB_SERIAL) -> Finding | None:
    """None for a port that has no such timer."""
    try:
        timer_ms = int((devices / Path(os.path.realpath(port)).name / "latency_timer").read_text())
    except (OSError, ValueError):
        return None
    if timer_ms <= 2:
        return Finding("latency timer", "ok", f"{timer_ms} ms on {port}")
    remedy = (
        f"Put this line in /etc/udev/rules.d/70-p300edge.rules, and plug the dongle in again: {_UDEV_RULE}"
    )
    return Finding("latency timer", "warning", f"{timer_ms} ms on {port}, so samples come in lumps.", remedy)


def check_disk(state_dir: Path) -> Finding:
    state_dir = state_dir.absolute()
    folder = next(folder for folder in (state_dir, *state_dir.parents) if os.path.exists(folder))  # noqa: PTH110
    if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
        remedy = "Run as its owner, or choose another folder with --state-dir."
        return Finding("disk", "failure", f"{folder} is not a folder that this user may write to.", remedy)
    free_mb = shutil.disk_usage(folder).free // 10**6
    detail = f"{free_mb:,} MB free for {state_dir}"
    if free_mb >= _AMPLE_FREE_MB:
        return Finding("disk", "ok", detail)
    remedy = "Delete files that you no longer need, or use a larger card. An hour's recording takes 22 MB."
    return Finding("disk", "failure" if free_mb < _LEAST_FREE_MB else "warning", detail, remedy)
