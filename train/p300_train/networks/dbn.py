"""A deep belief network (Sobhani 2014): three RBMs, pre-trained greedily and then fine-tuned."""

from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from p300_runtime.signal.design import FilterSpec
from p300_runtime.signal.epochs import EpochSpec
from p300_train.networks.base import Net, Recipe
from p300_train.networks.boltzmann import Rbm, Schedule, learn_greedily
from p300_train.networks.fronts import Standardizing
from p300_train.options import Options


class Dbn(Net):
    """With the `joint` input it reads the whole epoch. Otherwise it reads each channel alone, and the
    channels `vote`, as in the paper, or their log-odds are added up (`sum`).
    """

    takes = ("input",)
    paper_signal = FilterSpec(1.0, 30.0), EpochSpec(0.0, 210 / 256, 256.0)

    def __init__(self, samples: int, channels: int, options: Options) -> None:
        super().__init__(samples, channels, options)
        self.input = options.input or ("vote" if options.paper else "joint")
        if options.paper:
            self.front = Standardizing()
            sizes = [150, 150, 500]
            self.schedules = Schedule(500, 0.001, 10), Schedule(200, 0.1, 10)
            self.recipe = Recipe.published(passes=200, batch=10, optimizer="sgd", balanced=False, patience=10)
        else:
            sizes = [64, 64, 128]
            self.schedules = Schedule(30, 0.01, 100), Schedule(10, 0.1, 100)
            self.recipe = Recipe(passes=12, rate=0.003, weight_decay=2.0, patience=4)
        sizes.insert(0, samples * channels if self.input == "joint" else samples)
        self.machines = nn.Sequential(
            *(Rbm(*pair, gaussian=number == 0) for number, pair in enumerate(pairwise(sizes)))
        )
        # Fine-tuning spoils the first machine's reconstructions, so it is also kept as pre-trained.
        self.generative = Rbm(sizes[0], sizes[1], gaussian=True).requires_grad_(False)
        self.output = nn.Linear(sizes[-1], 1)  # a softmax over two classes depends on their difference alone

    def logits(self, inputs: Tensor) -> Tensor:
        each = self._each(inputs)
        if self.input == "vote":
            return (each > 0).float().sum(dim=1) - (self.channels // 2 + 0.5)  # a tie is "no"
        return each.sum(dim=1)

    def loss(self, inputs: Tensor, labels: Tensor) -> Tensor:
        each = self._each(inputs)
        return functional.binary_cross_entropy_with_logits(each, labels[:, None].expand_as(each))

    def pretrain(self, inputs: Tensor) -> None:
        learn_greedily(self.machines, self.visible(inputs), *self.schedules)
        self.generative.load_state_dict(self.machines[0].state_dict())

    def visible(self, inputs: Tensor) -> Tensor:
        """What the first machine reads: channel after channel, in one row or in a row each."""
        width = self.samples * (self.channels if self.input == "joint" else 1)
        return inputs.transpose(1, 2).reshape(-1, width)

    @torch.no_grad()
    def reconstruct(self, inputs: Tensor) -> Tensor:
        """Up through the first machine and down again: (epochs, samples, channels)."""
        rows = self.generative.visible(self.generative.hidden(self.visible(inputs)))
        return rows.reshape(-1, self.channels, self.samples).transpose(1, 2)

    def _each(self, inputs: Tensor) -> Tensor:
        logits = self.output(self.machines(self.visible(inputs)))
        return logits.reshape(-1, 1 if self.input == "joint" else self.channels)
