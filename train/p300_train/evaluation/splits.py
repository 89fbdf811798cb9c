"""The protocols. Each puts whole recordings on one side or the other, so no epochs overlap across a split."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from p300_bridge.errors import UserError
from p300_runtime.channels import are_generic, electrode
from p300_train.evaluation.study import Run

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Split:
    name: str
    person: str
    fit: tuple[Run, ...]
    test: tuple[Run, ...]
    scale: tuple[Run, ...] = ()  # give the tested person's amplitudes to a model of other people


def make_splits(runs: Sequence[Run], protocol: str) -> list[Split]:
    if protocol not in PROTOCOLS:
        raise UserError(f"There is no protocol {protocol!r}. Choose {', '.join(PROTOCOLS)}.")
    split, _, needs = PROTOCOLS[protocol]
    splits = []
    for person, own in _grouped(runs, lambda run: run.person).items():
        made = list(split(own, runs))
        if not made:
            log.warning("%s is not tested: this protocol needs %s.", person, needs)
        splits += made
    # A split is known by its name, which `--person` may have given to two people's sittings.
    counts = Counter(one.name for one in splits)
    splits = [replace(s, name=f"{s.name} {s.person}") if counts[s.name] > 1 else s for s in splits]
    if not splits:
        raise UserError(
            f"The protocol {protocol!r} needs {needs}. Give each person a folder, or say which recordings "
            "are one person's with --person."
        )
    return splits


def _later(own: Sequence[Run], everyone: Sequence[Run]) -> Iterator[Split]:
    sittings = _grouped(own, lambda run: run.sitting)
    if not any(_earlier_and_later(runs)[1] for runs in sittings.values()):
        sittings = {own[0].person: sorted(own, key=lambda run: not run.is_calibration)}
    for name, runs in sittings.items():
        earlier, later = _earlier_and_later(runs)
        if later:
            yield Split(name, own[0].person, earlier, later)
        elif len(sittings) > 1:
            log.warning("%s is not tested: it has only one recording.", name)


def _recording(own: Sequence[Run], everyone: Sequence[Run]) -> Iterator[Split]:
    for run in own if len(own) > 1 else ():
        yield Split(run.name, run.person, tuple(other for other in own if other is not run), (run,))


def _person(own: Sequence[Run], everyone: Sequence[Run]) -> Iterator[Split]:
    for name, runs in _grouped(own, lambda run: run.sitting).items():
        others = tuple(run for run in everyone if run.person != own[0].person and _covers(run, runs[0]))
        earlier, later = _earlier_and_later(runs)
        if others:
            yield Split(name, own[0].person, others, later or earlier, earlier if later else ())


def _earlier_and_later(runs: Sequence[Run]) -> tuple[tuple[Run, ...], tuple[Run, ...]]:
    """Those named as calibrations and the rest; failing that, the first half and the second."""
    count = sum(run.is_calibration for run in runs)
    if not 0 < count < len(runs):
        count = (len(runs) + 1) // 2
    return tuple(runs[:count]), tuple(runs[count:])


def _covers(run: Run, tested: Run) -> bool:
    if are_generic(run.channels) or are_generic(tested.channels):
        return are_generic(run.channels + tested.channels) and len(run.channels) == len(tested.channels)
    return set(map(electrode, tested.channels)) <= set(map(electrode, run.channels))


def _grouped(runs: Sequence[Run], key: Callable[[Run], str]) -> dict[str, list[Run]]:
    groups: dict[str, list[Run]] = {}
    for run in runs:
        groups.setdefault(key(run), []).append(run)
    return groups


# How each splits one person's recordings, how the report describes it, and what it needs.
PROTOCOLS = {
    "later": (
        _later,
        "Fitted on each sitting's earlier recordings and tested on its later ones.",
        "two recordings of one person",
    ),
    "recording": (
        _recording,
        "Each recording is tested with a model fitted on that person's other recordings.",
        "two recordings of one person",
    ),
    "person": (
        _person,
        "Each person is tested with a model fitted on other people alone.",
        "another person with the same electrodes",
    ),
}
