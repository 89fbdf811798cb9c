"""CNN-1 (Cecotti and Gräser 2011): 10 spatial filters, 50 temporal maps, 100 units."""

import torch
from torch import Tensor, nn

from p300_runtime.signal.epochs import EpochSpec
from p300_train.networks.base import Net, Recipe
from p300_train.networks.fronts import Standardizing
from p300_train.options import Options
from p300_train.signals import CHEBYSHEV


class Cnn1(Net):
    paper_signal = CHEBYSHEV, EpochSpec(0.0, 0.65, 120.0)

    def __init__(self, samples: int, channels: int, options: Options) -> None:
        super().__init__(samples, channels, options)
        if options.paper:
            self.front = Standardizing()
            self.recipe = Recipe.published(100, 32, "sgd", rate=0.02, patience=10)
        else:
            self.recipe = Recipe(passes=8, rate=0.01, weight_decay=1.0)
        length = 13 if options.paper else 4  # about 0.1 s either way
        self.spatial = nn.Linear(channels, 10)
        self.temporal = nn.Conv1d(10, 50, length, stride=length)
        self.dense = nn.Sequential(
            nn.Flatten(), nn.Linear(50 * (samples // length), 100), nn.Sigmoid(), nn.Linear(100, 1)
        )

    def logits(self, inputs: Tensor) -> Tensor:
        filtered = _scaled_tanh(self.spatial(inputs)).transpose(1, 2)
        return self.dense(_scaled_tanh(self.temporal(filtered))).reshape(-1)

    def spatial_filters(self) -> Tensor:
        return self.spatial.weight


def _scaled_tanh(drive: Tensor) -> Tensor:
    return 1.7159 * torch.tanh(drive * (2 / 3))
