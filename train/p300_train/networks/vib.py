"""P300-VIB-Net (Liao, Xu and Yu 2021): a small CNN with a variational information bottleneck."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from p300_train.networks.base import Net, Recipe
from p300_train.networks.fronts import Standardizing
from p300_train.options import Options
from p300_train.signals import LIAO

BETA = 0.01


class Vib(Net):
    takes = ("beta",)
    paper_signal = LIAO

    def __init__(self, samples: int, channels: int, options: Options) -> None:
        super().__init__(samples, channels, options)
        self.beta = BETA if options.beta is None else options.beta
        if options.paper:
            self.front = Standardizing(by_channel=False)
            filters, maps, length, stride, latent, dropout = 16, 16, 20, 20, 32, 0.5
            self.recipe = Recipe.published(passes=30)
        else:
            filters, maps, length, stride, latent, dropout = 12, 32, 6, 3, 16, 0.0
            self.recipe = Recipe(passes=8, weight_decay=1.0, folds=5)
        self.spatial = nn.Linear(channels, filters, bias=False)
        self.temporal = nn.Conv1d(filters, maps, length, stride)
        features = maps * ((samples - length) // stride + 1)
        self.mean, self.log_variance = nn.Linear(features, latent), nn.Linear(features, latent)
        self.output = nn.Sequential(nn.Dropout(dropout), nn.Linear(latent, 1))

    def logits(self, inputs: Tensor) -> Tensor:
        return self.output(self.mean(self._features(inputs))).reshape(-1)

    def loss(self, inputs: Tensor, labels: Tensor) -> Tensor:
        features = self._features(inputs)
        mean, log_variance = self.mean(features), self.log_variance(features)
        code = mean + torch.exp(log_variance / 2) * torch.randn_like(mean)
        divergence = (mean**2 + log_variance.exp() - 1 - log_variance).sum(dim=1).mean() / 2
        entropy = functional.binary_cross_entropy_with_logits(self.output(code).reshape(-1), labels)
        return entropy + self.beta * divergence

    def spatial_filters(self) -> Tensor:
        return self.spatial.weight

    def _features(self, inputs: Tensor) -> Tensor:
        return functional.relu(self.temporal(self.spatial(inputs).transpose(1, 2))).flatten(1)
