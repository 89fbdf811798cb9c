"""The table of amplifiers, from the text of `--source` to a `Source`."""

import importlib
from collections.abc import Sequence

from p300_bridge.errors import UserError
from p300_bridge.source import Source

# Each class takes what follows the colon, or None, and the user's channel names, or None.
_SOURCES = {
    "cyton": ("cyton[:PORT]", "p300_bridge.cyton", "Cyton"),
    "unicorn": ("unicorn:PORT", "p300_bridge.unicorn", "Unicorn"),
    "lsl": ("lsl[:NAME]", "p300_bridge.lsl.eeg", "LslSource"),
}


def make_source(spec: str, channels: Sequence[str] | str | None = None) -> Source:
    """The source that `spec` names, not yet open. `channels` names its inputs: a list, or "A,B,C"."""
    kind, _, address = spec.strip().partition(":")
    if kind.lower() not in _SOURCES:
        forms = ", ".join(form for form, _, _ in _SOURCES.values())
        raise UserError(f"{spec!r} is not a source. Give one of: {forms}.")
    if isinstance(channels, str):
        channels = channels.split(",") if "," in channels else channels.split()
    _, module, name = _SOURCES[kind.lower()]
    return getattr(importlib.import_module(module), name)(address or None, channels or None)
