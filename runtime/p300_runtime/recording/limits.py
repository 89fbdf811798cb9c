"""How large a recording may be. Each limit is far above a day of spelling."""

from pathlib import Path

from p300_bridge.errors import UserError
from p300_runtime.text import describe_size

MAX_FILE_BYTES = 16_000_000_000  # formats that are read piece by piece
MAX_LOADED_BYTES = 2_000_000_000  # formats that must be loaded whole, once unpacked
MAX_EVENTS_FILE_BYTES = 200_000_000
MAX_EVENTS = 2_000_000
MAX_CHANNELS = 1024  # of every kind, in a file
MAX_RATE_HZ = 100_000


def check_size(path: Path, size_bytes: int, limit_bytes: int) -> None:
    if size_bytes > limit_bytes:
        raise UserError(
            f"{path} holds {describe_size(size_bytes)}, and the limit for its format is "
            f"{describe_size(limit_bytes)}. Split it into shorter recordings."
        )


def check_channel_count(path: Path | str, count: int) -> None:
    if count > MAX_CHANNELS:
        raise UserError(
            f"{path} has {count:,} channels, and the limit is {MAX_CHANNELS:,}. "
            "Save it with fewer, and in a table give each channel a column and each sample a row."
        )


def check_event_count(path: Path | str, count: int) -> None:
    if count > MAX_EVENTS:
        raise UserError(
            f"{path} has more than {MAX_EVENTS:,} events, the limit. Split it into shorter recordings."
        )


def check_rate(path: Path | str, rate_hz: float) -> None:
    if not 0.01 <= rate_hz <= MAX_RATE_HZ:
        raise UserError(
            f"A rate of {rate_hz:g} Hz for {path} is outside 0.01 to {MAX_RATE_HZ:,} Hz. "
            "Correct it, or use another copy of the file."
        )
