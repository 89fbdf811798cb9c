"""Reading a source for as long as a test needs."""

import time
import uuid
from contextlib import suppress

import numpy as np

from p300_bridge.source import SourceUnavailable

PATIENCE_S = 60


def unique_name():
    return f"test-{uuid.uuid4().hex[:8]}"


def until(attempt):
    deadline_s = time.monotonic() + PATIENCE_S
    while not (result := attempt()):
        assert time.monotonic() < deadline_s, "waited in vain"
        time.sleep(0.001)
    return result


def opened(source):
    def attempt():
        with suppress(SourceUnavailable):
            return source.open()
        time.sleep(0.1)
        return None

    return until(attempt)


def read_samples(source, count):
    chunks = []

    def attempt():
        if chunk := source.read(0.1):
            chunks.append(chunk)
        return sum(len(chunk.times_s) for chunk in chunks) >= count

    until(attempt)
    return chunks


def read_markers(inlet, count):
    markers = []
    until(lambda: markers.extend(inlet.read(0.1)) or len(markers) >= count)
    return markers


def why_it_ended(source):
    def attempt():
        try:
            source.read(0.1)
        except SourceUnavailable as reason:
            return str(reason)
        return None

    return until(attempt)


def joined(chunks):
    return np.concatenate([c.samples_uv for c in chunks]), np.concatenate([c.times_s for c in chunks])
