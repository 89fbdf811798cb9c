"""Channel names: which of two lists mean the same electrode."""

import logging
import re
from collections.abc import Sequence

from p300_bridge.errors import UserError
from p300_bridge.naming import is_eeg

log = logging.getLogger(__name__)

_RENAMED = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}  # the 10-20 system's names in the 10-10 system
_REFERENCE = re.compile(r"(?<=\w)\s*[-_:/ ]\s*(ref|le|re|ar|av|avg|car|cms|gnd|[am][12]|a1\+?a2|m1\+?m2)$")
_UNIT = re.compile(r"\s*[(\[]\s*([uµμmn]?v|\w*volts?)\s*[)\]]$")
_GENERIC = re.compile(r"(?:eeg|exg)?(?:channel|chan|ch|electrode|signal|canal|kanal)?(\d{1,4})")


def electrode(name: str) -> str:
    """One spelling for all of `EEG Fz-REF`, `FZ` and `Fz..`; the bare number for `EEG 1` or `Ch01`."""
    name = _UNIT.sub("", name.strip().lower()).strip(". ")
    name = _REFERENCE.sub("", re.sub(r"^eeg[\s_.:-]*(?=\w)", "", name))
    name = re.sub(r"[\s_.#]", "", name)
    if generic := _GENERIC.fullmatch(name):
        return str(int(generic[1]))
    return _RENAMED.get(name, name)


def are_generic(names: Sequence[str]) -> bool:
    """Whether the names only number the channels, and say nothing of where the electrodes sit."""
    return all(electrode(name).isdecimal() or not electrode(name) for name in names)


def match_channels(wanted: Sequence[str], offered: Sequence[str]) -> list[int]:
    """For each wanted channel, its index in `offered`: by name, or by order where one side has no names."""
    wanted_keys, offered_keys = _keys(wanted), _keys(offered)
    if list(wanted) == list(offered):
        return list(range(len(wanted)))
    missing = [name for name, key in zip(wanted, wanted_keys, strict=True) if key not in offered_keys]
    extra = [name for name, key in zip(offered, offered_keys, strict=True) if key not in wanted_keys]
    if not missing:
        if extra:
            log.info("Channels left out because they are not needed: %s.", ", ".join(extra))
        return [
            _only_index(name, key, offered, offered_keys)
            for name, key in zip(wanted, wanted_keys, strict=True)
        ]
    eeg = [index for index, name in enumerate(offered) if is_eeg(name)]
    sides_without_names = are_generic(wanted) + are_generic([offered[index] for index in eeg])
    if not sides_without_names:
        raise UserError(
            f"The channels differ. Needed but missing: {', '.join(missing)}. "
            f"Present but not needed: {', '.join(extra) or 'none'}. "
            "Use the same electrodes as in the calibration, or calibrate again with these."
        )
    if len(eeg) != len(wanted):
        raise UserError(
            f"{len(wanted)} channels are needed ({', '.join(wanted)}) and there are {len(eeg)} "
            f"({', '.join(offered[index] for index in eeg)}). Channels without names are matched by order, "
            "so the counts must be equal. Name the channels, or calibrate again with these."
        )
    if sides_without_names == 1:
        pairs = ", ".join(f"{offered[index]} as {name}" for index, name in zip(eeg, wanted, strict=True))
        log.info("Channels without names are matched by order: %s.", pairs)
    return eeg


def _keys(names: Sequence[str]) -> list[str]:
    keys = [electrode(name) for name in names]
    if "0" in keys:  # numbered from 0, as by the OpenBCI GUI
        return [str(int(key) + 1) if key.isdecimal() else key for key in keys]
    return keys


def _only_index(name: str, key: str, offered: Sequence[str], offered_keys: list[str]) -> int:
    same = [index for index, other in enumerate(offered_keys) if other == key]
    if len(same) > 1 and offered.count(name) == 1:
        return offered.index(name)
    if len(same) > 1:
        raise UserError(
            f"Several channels could be {name}: {', '.join(offered[index] for index in same)}. "
            "Give each channel a name of its own."
        )
    return same[0]
