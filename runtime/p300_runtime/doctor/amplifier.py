"""Listening to an amplifier for a few seconds: its true rate, its loss, its electrodes and the screen."""

import logging
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing

import numpy as np

from p300_bridge.cyton import Cyton
from p300_bridge.errors import UserError
from p300_bridge.lsl.markers import MarkerInlet
from p300_bridge.photodiode import EdgeFinder
from p300_bridge.source import Chunk, Signal, Source, SourceUnavailable
from p300_runtime.doctor.finding import Finding
from p300_runtime.events import FLASH_KINDS, parse_marker
from p300_runtime.quality import ChannelQuality, QualityMonitor

log = logging.getLogger(__name__)

_RATE_TOLERANCE = 0.025
_LOSS_WARNING, _LOSS_FAILURE = 0.01, 0.1
_GOOD_OHMS, _USABLE_OHMS = 20e3, 750e3  # the first for gel; dry electrodes lie between
_JITTER_S = 0.01


def check_amplifier(source: Source, duration_s: float, markers: MarkerInlet | None) -> Iterator[Finding]:
    """With `markers` from a presenter, also times the screen by the photodiode."""
    chunks: list[Chunk] = []
    onsets_s: list[float] = []
    try:
        with ExitStack() as opened:
            signal = opened.enter_context(closing(source)).open()
            if markers:
                opened.enter_context(closing(markers)).open()
            log.info("Listening to the %s for %g s...", signal.name, duration_s)
            deadline_s = time.monotonic() + duration_s
            while time.monotonic() < deadline_s:
                if chunk := source.read(0.1):
                    chunks.append(chunk)
                for time_s, text in markers.read(0.0) if markers else ():
                    if parse_marker(time_s, text).kind in FLASH_KINDS:
                        onsets_s.append(time_s)
    except SourceUnavailable as problem:
        yield _unavailable("amplifier", problem)
        return
    if sum(len(chunk.times_s) for chunk in chunks) < signal.rate_hz:
        remedy = "Check the amplifier and its battery."
        yield Finding("amplifier", "failure", f"The {signal.name} sends hardly any samples.", remedy)
        return
    yield Finding("amplifier", "ok", f"{signal.name}, {len(signal.channels)} channels")
    yield check_rate(signal, chunks)
    yield check_loss(chunks)
    monitor = QualityMonitor(signal.channels, signal.rate_hz, signal.full_scale_uv)
    for chunk in chunks:
        monitor.feed(chunk.samples_uv)
    yield from map(_electrode, monitor.report())
    if markers:
        yield check_screen(chunks, onsets_s)


def check_rate(signal: Signal, chunks: list[Chunk]) -> Finding:
    times_s = np.concatenate([chunk.times_s for chunk in chunks])
    gaps = np.cumsum([0, *(len(chunk.times_s) for chunk in chunks)])[:-1][[c.after_gap for c in chunks]]
    longest_s = max(np.split(times_s, gaps), key=len)
    rate_hz = 1 / np.polyfit(np.arange(len(longest_s)), longest_s - longest_s[0], 1)[0]
    error = rate_hz / signal.rate_hz - 1
    detail = f"{rate_hz:.2f} Hz, {error:+.2%} from the nominal {signal.rate_hz:g} Hz"
    if abs(error) <= _RATE_TOLERANCE:
        return Finding("rate", "ok", detail)
    return Finding("rate", "failure", detail, "Check the rate that the amplifier or its program is set to.")


def check_loss(chunks: list[Chunk]) -> Finding:
    lost = sum(chunk.lost for chunk in chunks)
    share = lost / sum(len(chunk.times_s) + chunk.after_gap * chunk.lost for chunk in chunks)
    gaps = sum(chunk.after_gap for chunk in chunks)
    detail = f"{share:.1%} of the samples; long gaps: {gaps}"
    if share <= _LOSS_WARNING and not gaps:
        return Finding("loss", "ok", detail)
    remedy = (
        "Bring the receiver near the amplifier, on an extension lead if need be, "
        "away from Wi-Fi routers and USB 3 ports. Charge the battery."
    )
    return Finding("loss", "failure" if share > _LOSS_FAILURE else "warning", detail, remedy)


def _electrode(quality: ChannelQuality) -> Finding:
    detail = (
        f"{quality.state}: {quality.rms_uv:.1f} µV of signal, {quality.mains_uv:.1f} µV of mains, "
        f"peak {quality.peak_uv / 1000:.1f} mV"
    )
    check = f"electrode {quality.name}"
    if quality.state == "good":
        return Finding(check, "ok", detail)
    return Finding(check, "warning" if quality.state == "mains" else "failure", detail, quality.remedy)


def check_screen(chunks: list[Chunk], onsets_s: list[float]) -> Finding:
    edges = EdgeFinder()
    for chunk in chunks:
        edges.feed(chunk)
    heard_s = sorted(s for s in onsets_s if chunks[0].times_s[0] < s < chunks[-1].times_s[-1] - 0.4)
    if not heard_s:
        return Finding("screen", "failure", "No flash was announced.", "Start the flashing, and check again.")
    try:
        timing = edges.timing(heard_s)
    except UserError as problem:
        return _unavailable("screen", problem)
    detail = (
        f"delay {1000 * timing.delay_s:.0f} ms, jitter {1000 * timing.jitter_s:.1f} ms, "
        f"{timing.seen} flashes seen, {timing.missed} missed"
    )
    if timing.jitter_s <= _JITTER_S and timing.missed <= timing.seen / 20:
        return Finding("screen", "ok", detail)
    remedy = "Close other programs, show the flashes full screen, and put a television in its game mode."
    return Finding("screen", "warning", detail, remedy)


def check_impedances(cyton: Cyton) -> Iterator[Finding]:
    try:
        for name, ohms in cyton.impedances_ohm():
            detail = f"{ohms / 1000:,.1f} kΩ" if np.isfinite(ohms) else "no contact"
            if ohms <= _GOOD_OHMS:
                yield Finding(f"impedance {name}", "ok", detail)
            elif ohms <= _USABLE_OHMS:
                remedy = "Usual for a dry electrode. For a gel one, rub the skin gently and add gel."
                yield Finding(f"impedance {name}", "warning", detail, remedy)
            else:
                remedy = "Part the hair under it, add gel and press it down. Check its lead."
                yield Finding(f"impedance {name}", "failure", detail, remedy)
    except SourceUnavailable as problem:
        yield _unavailable("impedance", problem)


def _unavailable(check: str, problem: Exception) -> Finding:
    """Our messages give the cause in their first sentence, and then the remedy."""
    cause, stop, remedy = str(problem).partition(". ")
    return Finding(check, "failure", cause + stop.strip(), remedy)
