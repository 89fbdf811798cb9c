"""The back-propagation network of Turnip and Soetraprawata (2013): a sigmoid perceptron, squared error."""

import numpy as np
import torch
from torch import Tensor, nn

from p300_train.networks.base import Net, Recipe
from p300_train.networks.fronts import Winsorizing
from p300_train.options import Options
from p300_train.signals import HOFFMANN

UNITS = 32
THRESHOLD = 0.5


class Bpnn(Net):
    paper_signal = HOFFMANN

    def __init__(self, samples: int, channels: int, options: Options) -> None:
        super().__init__(samples, channels, options)
        if options.paper:
            self.front = Winsorizing(channels, bottom=-1)
            self.recipe = Recipe.published(200, 32, "sgd", rate=0.1, patience=10)
        else:
            self.recipe = Recipe(passes=12, rate=0.01, weight_decay=1.0, patience=4)
        self.layers = nn.Sequential(
            nn.Flatten(), nn.Linear(samples * channels, UNITS), nn.Sigmoid(), nn.Linear(UNITS, 1)
        )

    def logits(self, inputs: Tensor) -> Tensor:
        return self.layers(inputs).reshape(-1)

    def loss(self, inputs: Tensor, labels: Tensor) -> Tensor:
        return (torch.sigmoid(self.logits(inputs)) - labels).square().mean() / 2


def best_or_none(outputs: np.ndarray, threshold: float = THRESHOLD) -> int | None:
    """The paper's decision: the choice with the highest mean output, rejected unless that tops the threshold.

    While spelling, the decoder's threshold on the posterior does this job for every model.
    """
    best = int(np.argmax(outputs))
    return best if outputs[best] > threshold else None
