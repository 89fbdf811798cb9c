"""The names of an amplifier's inputs: which are EEG, and what `--channels` makes of them."""

import re
from collections.abc import Sequence

from p300_bridge.errors import UserError
from p300_bridge.frames import UNICORN_CHANNELS

UNUSED = "-"

# A word of the name that begins like this, or is one of the short words, marks it as something else.
_NOT_EEG = re.compile(
    r"(?:trig|status|stim|marker|event|annotation|count|sample|packet|package|index|sequence|time|epoch"
    r"|accel|gyro|magnet|motion|quat|batt|valid|digital|analog|other|misc|imped|quality|contact|interpol"
    r"|photo|diode|audio|pulse|pleth|resp|temp$|temperature|sync|button|target|label|flash|notused|unused).*"
    r"|(?:acc|gyr|mag|rot)[xyz]?|[hvlr]?(?:eog|ecg|ekg|emg).*|erg|plet|ppg|gsr|eda|spo|aux|sti|trg|ttl|dt|cq|eq"
    r"|mk|mrk|mark|din|dio|rssi|cnt|[xyz]|roll|pitch|yaw"
)


def is_eeg(name: str) -> bool:
    """False for the names of trigger, counter, motion, eye, heart and other such channels."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)  # PacketCounter, but not FCz or AFp1
    return not any(_NOT_EEG.fullmatch(word) for word in re.findall("[a-z]+", spaced.lower()))


def numbered(count: int) -> tuple[str, ...]:
    return tuple(f"EEG{number}" for number in range(1, count + 1))


def unicorn_labels(stream_name: str, count: int) -> tuple[str, ...]:
    """g.tec's programs label no channel, and send motion, battery and a counter after the EEG.

    Empty for any other stream. Theirs is named for the program, or by the headset's serial number.
    """
    others = count - len(UNICORN_CHANNELS)
    if not (0 < others <= 11 and re.match(r"(?i)unicorn|UN-\d{4}", stream_name)):
        return ()
    return (*UNICORN_CHANNELS, *(f"Other {number}" for number in range(1, others + 1)))


def name_inputs(own: Sequence[str], given: Sequence[str] | None) -> tuple[list[int], tuple[str, ...]]:
    """The inputs to keep and their names: the user's where `given`, or else the amplifier's own."""
    if given is None:
        return list(range(len(own))), tuple(own)
    names = [name.strip() for name in given]
    if len(names) != len(own):
        raise UserError(
            f"--channels has {len(names)} names and the amplifier has {len(own)} EEG inputs. "
            f"Name each input in order, with {UNUSED} for one that has no electrode."
        )
    columns = [column for column, name in enumerate(names) if name != UNUSED]
    kept = tuple(names[column] for column in columns)
    if not kept or not all(kept) or len({name.lower() for name in kept}) < len(kept):
        raise UserError(f"--channels is {','.join(names)}. Give each electrode a name of its own.")
    return columns, kept
