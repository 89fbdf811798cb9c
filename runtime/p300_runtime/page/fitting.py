"""Fitting in a process of its own, so that the daemon neither stalls nor keeps the memory."""

import asyncio
import json
import os
import sys
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from p300_bridge.errors import UserError
from p300_runtime.model import Expectation, Model, load_model, save_model
from p300_runtime.recording import Recording, read_recording

LONGEST_S = 300


@dataclass(frozen=True)
class Fit:
    model: Model
    earlier: Expectation | None  # how the earlier model does on this same recording
    delay_s: float  # by which the responses came later than the earlier model expects


async def fit_apart(
    recording: Path,
    scratch: Path,
    earlier: Model | None = None,
    update: bool = False,
    new_screen: bool = False,
) -> Fit:
    """A new model or, with `update`, the earlier one brought up to date. Both pass through `scratch`."""
    if earlier:
        save_model(earlier, scratch)
    job = {"recording": str(recording), "scratch": str(scratch), "has_earlier": earlier is not None}
    job |= {"update": update, "new_screen": new_screen}
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", __name__, json.dumps(job)),
        stdin=asyncio.subprocess.DEVNULL,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.DEVNULL,
    )
    try:
        answer = json.loads((await asyncio.wait_for(process.communicate(), LONGEST_S))[0])
        if "error" in answer:
            raise UserError(answer["error"])
        return Fit(
            load_model(scratch), answer["earlier"] and Expectation(**answer["earlier"]), answer["delay_s"]
        )
    except (TimeoutError, ValueError):
        raise UserError(
            "The model could not be worked out, perhaps for lack of memory. Restart the speller."
        ) from None
    finally:
        if process.returncode is None:
            with suppress(ProcessLookupError):
                process.kill()
            await process.wait()
        with suppress(OSError):
            scratch.unlink()


def _fit(recording: str, scratch: str, has_earlier: bool, update: bool, new_screen: bool) -> dict[str, Any]:
    from p300_runtime import calibration

    made = shifted = replace(read_recording(Path(recording)), name="The calibration")
    earlier = load_model(Path(scratch)) if has_earlier else None
    checked, delay_s = None, 0.0
    try:
        if earlier:
            delay_s = calibration.estimate_delay(earlier, made) if new_screen else 0.0
            shifted = _delayed(made, delay_s)
            checked = asdict(calibration.check_model(earlier, shifted))
    except UserError:
        if update:  # a new model does not need the earlier one to make sense of the recording
            raise
    model = (
        calibration.update_model(earlier, shifted) if earlier and update else calibration.calibrate([made])
    )
    save_model(model, Path(scratch))
    return {"earlier": checked, "delay_s": delay_s}


def _delayed(recording: Recording, delay_s: float) -> Recording:
    events = (
        e if e.kind == "boundary" else replace(e, onset_s=e.onset_s + delay_s) for e in recording.events
    )
    return replace(recording, events=tuple(sorted(events, key=lambda event: event.onset_s)))


if __name__ == "__main__":
    if hasattr(os, "nice"):
        os.nice(3)
    try:
        print(json.dumps(_fit(**json.loads(sys.argv[1]))))
    except UserError as error:
        print(json.dumps({"error": str(error)}))
