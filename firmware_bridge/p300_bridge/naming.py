"""Applying `--channels` to an amplifier's inputs."""

from collections.abc import Sequence

from p300_bridge.errors import UserError

UNUSED = "-"


def numbered(count: int) -> tuple[str, ...]:
    return tuple(f"EEG{number}" for number in range(1, count + 1))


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
