import json
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from p300_bridge.frames import CYTON, UNICORN, cyton_frame, unicorn_frame

FORMATS = pytest.mark.parametrize(
    ("framing", "encode"), [(CYTON, cyton_frame), (UNICORN, unicorn_frame)], ids=["cyton", "unicorn"]
)
# From g.tec's description of the protocol.
UNICORN_VECTOR = "C0000F009FAF009FD400A040009F43009F9A009FE3009F85009FBB2EF6E9028DF2F3FFEFFF2300B00000000D0A"
LOOKALIKES = st.lists(st.sampled_from(b"\xa0\xc0\xc1\x00\x01\r\n"), max_size=200).map(bytes)
GARBAGE = st.binary(max_size=200) | LOOKALIKES


def split(framing, pieces):
    frames, rest = [], b""
    for piece in pieces:
        found, rest = framing.split(rest + piece, frames[-1] if frames else b"")
        frames += found
        assert len(rest) < 66
    return frames


def stream(encode, count, first=0):
    samples_uv = np.random.default_rng(first).uniform(-180_000, 180_000, (count, 8))
    return [encode(first + n, sample_uv) for n, sample_uv in enumerate(samples_uv)], samples_uv


def test_real_cyton_captures_are_read(data):
    described = json.loads((data / "formats/expected.json").read_text())
    captures = [entry for entry in described if entry["file"].startswith("cyton-serial/")]
    assert len(captures) == 2
    for capture in captures:
        frames = CYTON.decode(split(CYTON, [(data / "formats" / capture["file"]).read_bytes()]))
        assert frames.counters == list(range(capture["sample_count"]))
        np.testing.assert_allclose(frames.samples_uv[0], capture["first_sample_uv"], atol=1e-3)


def test_the_unicorn_vector_gives_its_makers_values():
    frames = UNICORN.decode(split(UNICORN, [bytes.fromhex(UNICORN_VECTOR)]))
    np.testing.assert_allclose(frames.samples_uv[0, [0, 7]], [3654.87, 3655.94], atol=0.01)
    assert (frames.counters[0], frames.battery) == (176, 1)


@FORMATS
def test_microvolts_survive_to_within_a_count_and_rail_without_wrapping(framing, encode):
    frames, samples_uv = stream(encode, 300)
    np.testing.assert_allclose(framing.decode(frames).samples_uv, samples_uv, atol=0.05)
    railed_uv = framing.decode([encode(0, np.array([1e9, -1e9] * 4))]).samples_uv[0]
    np.testing.assert_allclose(railed_uv, [framing.full_scale_uv, -framing.full_scale_uv] * 4, atol=0.1)


@FORMATS
@given(st.lists(GARBAGE, max_size=5), st.lists(st.integers(0, 2500), max_size=40))
def test_any_chunking_of_any_bytes_gives_the_same_frames(framing, encode, garbage, cuts):
    data = b"".join(junk + b"".join(stream(encode, 5, 5 * n)[0]) for n, junk in enumerate(garbage))
    edges = [0, *sorted(cuts), len(data)]
    frames = split(framing, [data[a:b] for a, b in pairwise(edges)])
    assert frames == split(framing, [data]) == split(framing, [bytes([byte]) for byte in data])
    assert not frames or np.isfinite(framing.decode(frames).samples_uv).all()


@FORMATS
@given(GARBAGE, st.integers(0, 255))
def test_the_frame_is_found_again_after_any_garbage(framing, encode, garbage, first):
    frames, _ = stream(encode, 20, first)
    found = split(framing, [b"".join(frames[:10]) + garbage + b"".join(frames[10:])])
    assert found[:10] == frames[:10]
    assert found[-8:] == frames[-8:]


@FORMATS
def test_noise_is_not_taken_for_samples(framing, encode):
    assert split(framing, [np.random.default_rng(0).bytes(1_000_000)]) == []


def test_a_cyton_frame_with_a_damaged_counter_is_dropped():
    frames, _ = stream(cyton_frame, 10)
    frames[5] = cyton_frame(99, np.zeros(8))
    assert CYTON.decode(split(CYTON, frames)).counters == [0, 1, 2, 3, 4, 6, 7, 8, 9]
