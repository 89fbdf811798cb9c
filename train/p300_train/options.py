"""What a user may choose about training, and the table of methods. Nothing here needs torch."""

import importlib
import math
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

from p300_bridge.errors import UserError

if TYPE_CHECKING:
    from p300_train.networks.base import Net

# Each network is the class of this name in the module of that name under `networks`.
NETWORKS = {
    "vib": "Vib",
    "cnn": "Cnn",
    "dbn": "Dbn",
    "cdbn": "Cdbn",
    "bpnn": "Bpnn",
    "eegnet": "EegNet",
    "cnn1": "Cnn1",
    "bn3": "Bn3",
}
METHODS = ("fused", "classical", "blda", *NETWORKS)
OPTIMIZERS = ("sqp", "adadelta", "adam", "rmsprop")
INPUTS = ("joint", "vote", "sum")


@dataclass(frozen=True)
class Options:
    """None leaves a choice to the method."""

    paper: bool = False  # the published settings
    seed: int = 0
    beta: float | None = None
    optimizer: str | None = None
    input: str | None = None

    def __post_init__(self) -> None:
        if self.beta is not None and not (math.isfinite(self.beta) and self.beta >= 0):
            raise UserError(f"Beta is {self.beta}, and must be 0 or more. The paper's is 0.01.")
        if not 0 <= self.seed < 2**32:
            raise UserError(f"The seed is {self.seed}. Give one from 0 to {2**32 - 1}.")
        for name, allowed in (("optimizer", OPTIMIZERS), ("input", INPUTS)):
            if getattr(self, name) not in (None, *allowed):
                raise UserError(f"There is no {name} {getattr(self, name)!r}. Choose {_either(allowed)}.")

    @property
    def chosen(self) -> dict[str, object]:
        """Those that are not at their defaults."""
        return {f.name: getattr(self, f.name) for f in fields(self) if getattr(self, f.name) != f.default}


def network_class(method: str) -> "type[Net] | None":
    """The network that a method trains, if it trains one."""
    name = "vib" if method == "fused" else method
    if name not in NETWORKS:
        return None
    return getattr(importlib.import_module(f"p300_train.networks.{name}"), NETWORKS[name])


def check_choice(method: str, options: Options) -> None:
    if method not in METHODS:
        raise UserError(f"There is no model named {method!r}. Choose {_either(METHODS)}.")
    for option in options.chosen.keys() - {"seed"}:
        if not _takes(method, option):
            takers = [name for name in METHODS if _takes(name, option)]
            raise UserError(f"{method} has no option {option}. Leave it out, or choose {_either(takers)}.")


def _takes(method: str, option: str) -> bool:
    if option == "paper":
        return method not in ("fused", "classical")
    network = network_class(method)
    return network is not None and option in network.takes


def _either(names: "list[str] | tuple[str, ...]") -> str:
    return " or ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))
