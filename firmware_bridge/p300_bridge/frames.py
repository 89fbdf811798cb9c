"""The Cyton's and the Unicorn's frames, as pure functions of bytes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

RATE_HZ = 250.0
CHANNEL_COUNT = 8
_LARGEST_COUNT = 2**23 - 1


@dataclass(frozen=True)
class Frames:
    counters: list[int]
    samples_uv: np.ndarray  # (samples, 8)
    photodiode: np.ndarray | None = None  # (samples,), bool
    battery: float | None = None  # from 0 to 1


@dataclass(frozen=True)
class Framing:
    """One amplifier's format.

    `split(data, previous)` gives the whole frames in `data` and the bytes to put before the next data.
    `previous` is the last frame that it gave, or empty. `decode` takes one or more of those frames.
    """

    split: Callable[[bytes, bytes], tuple[list[bytes], bytes]]
    decode: Callable[[list[bytes]], Frames]
    counter_modulus: int
    full_scale_uv: float


def _counts(data: bytes, size: int, start: int) -> np.ndarray:
    """(frames, 8): the big-endian signed 24-bit numbers that begin at `start` in each frame of this size."""
    # Each is read with the byte that follows it, which the shift then drops.
    return np.ndarray((len(data) // size, CHANNEL_COUNT), ">i4", data, start, (size, 3)).astype(np.int32) >> 8


def _count_bytes(counts: np.ndarray) -> bytes:
    clipped = np.clip(np.rint(np.nan_to_num(counts)), -_LARGEST_COUNT - 1, _LARGEST_COUNT).astype(">i4")
    return clipped.view(np.uint8).reshape(-1, 4)[:, 1:].tobytes()


CYTON_GAIN = 24
CYTON_UV_PER_COUNT = 4_500_000 / CYTON_GAIN / _LARGEST_COUNT
_CYTON_SIZE = 33
_CYTON_STEP = 8  # a frame whose counter is further on than this needs the next frame to vouch for it
_CYTON_COUNTERS = bytes(range(256)) * 2


def _cyton_follows(earlier: bytes, later: bytes) -> bool:
    return 0 < (later[1] - earlier[1]) % 256 <= _CYTON_STEP


def _cyton_delimited(frame: bytes) -> bool:
    return frame[0] == 0xA0 and 0xC0 <= frame[-1] <= 0xC6


def _split_cyton(data: bytes, previous: bytes) -> tuple[list[bytes], bytes]:
    count, end = len(data) // _CYTON_SIZE, len(data) - len(data) % _CYTON_SIZE
    if (
        previous
        and data[:end:_CYTON_SIZE] == b"\xa0" * count
        and data[32:end:_CYTON_SIZE] == previous[-1:] * count
        and _CYTON_COUNTERS.startswith(data[1:end:_CYTON_SIZE], previous[1] + 1)
    ):
        return [data[start : start + _CYTON_SIZE] for start in range(0, end, _CYTON_SIZE)], data[end:]
    return _search_cyton(data, previous)


def _search_cyton(data: bytes, previous: bytes) -> tuple[list[bytes], bytes]:
    # With no checksum, the delimiters alone match noise once in 9,000 bytes; so the counter must fit as well.
    frames = []
    start = data.find(0xA0)
    while 0 <= start <= len(data) - _CYTON_SIZE:
        frame = data[start : start + _CYTON_SIZE]
        genuine = _cyton_delimited(frame)
        if genuine and not (previous[-1:] == frame[-1:] and _cyton_follows(previous, frame)):
            following = data[start + _CYTON_SIZE : start + 2 * _CYTON_SIZE]
            if len(following) < _CYTON_SIZE:
                break
            genuine = _cyton_delimited(following) and _cyton_follows(frame, following)
        if genuine:
            frames.append(previous := frame)
        start = data.find(0xA0, start + (_CYTON_SIZE if genuine else 1))
    return frames, data[start:] if start >= 0 else b""


def _decode_cyton(frames: list[bytes]) -> Frames:
    data = b"".join(frames)
    has_pin = data[32::_CYTON_SIZE] == b"\xc1" * len(frames)
    photodiode = np.array([pin == 1 for pin in data[27::_CYTON_SIZE]]) if has_pin else None
    return Frames(list(data[1::_CYTON_SIZE]), _counts(data, _CYTON_SIZE, 2) * CYTON_UV_PER_COUNT, photodiode)


def cyton_frame(counter: int, sample_uv: np.ndarray, aux: bytes = bytes(6), footer: int = 0xC0) -> bytes:
    return bytes((0xA0, counter % 256)) + _count_bytes(sample_uv / CYTON_UV_PER_COUNT) + aux + bytes([footer])


UNICORN_CHANNELS = ("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8")
UNICORN_START, UNICORN_STOP, UNICORN_ACKNOWLEDGE = b"\x61\x7c\x87", b"\x63\x5c\xc5", bytes(3)
_UNICORN_UV_PER_COUNT = 4_500_000 / 50_331_642
_UNICORN_SIZE = 45
_UNICORN_HEAD, _UNICORN_TAIL = b"\xc0\x00", b"\r\n"


def _split_unicorn(data: bytes, previous: bytes) -> tuple[list[bytes], bytes]:
    frames = []
    position = 0
    while 0 <= (start := data.find(_UNICORN_HEAD, position)) <= len(data) - _UNICORN_SIZE:
        frame = data[start : start + _UNICORN_SIZE]
        genuine = frame.endswith(_UNICORN_TAIL)
        if genuine:
            frames.append(frame)
        position = start + (_UNICORN_SIZE if genuine else 1)
    return frames, data[start if start >= 0 else max(position, len(data) - 1) :]


def _decode_unicorn(frames: list[bytes]) -> Frames:
    counters = [int.from_bytes(frame[39:43], "little") for frame in frames]
    samples_uv = _counts(b"".join(frames), _UNICORN_SIZE, 3) * _UNICORN_UV_PER_COUNT
    return Frames(counters, samples_uv, battery=(frames[-1][2] & 0x0F) / 15)


def unicorn_frame(counter: int, sample_uv: np.ndarray, battery: float = 1.0) -> bytes:
    eeg = _count_bytes(sample_uv / _UNICORN_UV_PER_COUNT)
    count = (counter % 2**32).to_bytes(4, "little")
    return _UNICORN_HEAD + bytes([round(15 * battery)]) + eeg + bytes(12) + count + _UNICORN_TAIL


CYTON = Framing(_split_cyton, _decode_cyton, 256, _LARGEST_COUNT * CYTON_UV_PER_COUNT)
UNICORN = Framing(_split_unicorn, _decode_unicorn, 2**32, _LARGEST_COUNT * _UNICORN_UV_PER_COUNT)
