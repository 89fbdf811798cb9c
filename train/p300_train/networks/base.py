"""What every network provides, and the recipe by which it learns."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from p300_runtime.scorers.base import clipped
from p300_runtime.signal.design import FilterSpec
from p300_runtime.signal.epochs import EpochSpec
from p300_train.networks.fronts import Front, Whitening
from p300_train.options import Options


@dataclass(frozen=True)
class Recipe:
    """How a network learns. A pass is `steps` balanced batches or, if that is None, each epoch once."""

    passes: int = 10
    steps: int | None = 20
    batch: int = 64
    optimizer: str = "adam"
    rate: float = 0.01
    annealed: bool = True  # the rate falls to nothing by the last step
    weight_decay: float = 0.0
    synthetic: float = 0.7  # the share of each batch that is made up; see `batches`
    balanced: bool = True  # in a pass over the epochs, targets repeat to match the others
    patience: int | None = None  # stop once a held-out fifth has not improved for this many passes
    folds: int = 3  # further fits, whose held-out scores scale the model's

    @classmethod
    def published(
        cls,
        passes: int,
        batch: int = 64,
        optimizer: str = "adam",
        rate: float = 0.001,
        balanced: bool = True,
        patience: int | None = None,
    ) -> "Recipe":
        """As the papers train: on the real epochs alone, at a constant rate."""
        return cls(passes, None, batch, optimizer, rate, False, 0.0, 0.0, balanced, patience)


class Net(nn.Module):
    """Maps clipped (epochs, samples, channels) to (epochs,), higher for a target."""

    takes: ClassVar[tuple[str, ...]] = ()  # the options that it heeds, beside `paper` and `seed`
    paper_signal: ClassVar[tuple[FilterSpec, EpochSpec] | None] = None
    recipe: Recipe
    front: Front

    def __init__(self, samples: int, channels: int, options: Options) -> None:
        super().__init__()
        self.samples, self.channels, self.options = samples, channels, options
        self.front = Whitening(channels)

    def forward(self, epochs: Tensor) -> Tensor:
        return self.logits(self.front(epochs))

    def logits(self, inputs: Tensor) -> Tensor:
        """The scores, from what `front` made of the epochs."""
        raise NotImplementedError

    def loss(self, inputs: Tensor, labels: Tensor) -> Tensor:
        return functional.binary_cross_entropy_with_logits(self.logits(inputs), labels)

    def pretrain(self, inputs: Tensor) -> None:
        """Learn what can be learned without labels. A network that starts from another skips this."""

    def finish(self, inputs: Tensor, labels: Tensor) -> None:
        """Learn what gradients cannot, after the last pass."""

    def constrain(self) -> None:
        """Called after each step."""

    def spatial_filters(self) -> Tensor | None:
        """(filters, channels), acting on the output of `front`, if the network has such a layer."""
        return None

    def score(self, epochs: np.ndarray) -> np.ndarray:
        self.eval()
        with torch.no_grad():
            return torch.cat([self(part) for part in as_input(epochs).split(1024)]).numpy()


def as_input(epochs: np.ndarray) -> Tensor:
    return torch.as_tensor(clipped(epochs), dtype=torch.float32)
