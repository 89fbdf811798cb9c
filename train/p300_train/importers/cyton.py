"""The bytes from a Cyton's serial port, saved as they came."""

from pathlib import Path

import numpy as np

from p300_bridge.errors import UserError
from p300_bridge.frames import CHANNEL_COUNT, CYTON, RATE_HZ
from p300_bridge.naming import numbered
from p300_runtime.recording import limits
from p300_train.importers import timing
from p300_train.importers.contents import Contents

_FRAME_BYTES = 33


def read(path: Path, part: str | None) -> Contents:
    limits.check_size(
        path, path.stat().st_size, limits.MAX_LOADED_BYTES // 10
    )  # decoded, it takes ten times as much
    content = path.read_bytes()
    whole, _ = CYTON.split(content, b"")
    if not whole:
        raise UserError(
            f"{path} begins like a Cyton's serial stream, but has no run of frames. Capture it again."
        )
    frames = CYTON.decode(whole)
    lost, skips = timing.counter_gaps(np.array(frames.counters), RATE_HZ)
    dropped = len(content) - _FRAME_BYTES * len(whole)
    warnings = [f"{dropped:,} bytes are not part of a whole frame, and were dropped."] * bool(dropped)
    return Contents(
        "Cyton serial stream",
        frames.samples_uv,
        RATE_HZ,
        numbered(CHANNEL_COUNT),
        boundaries_s=(skips / RATE_HZ).tolist(),
        warnings=(*warnings, *timing.loss_warning(lost)),
    )
