"""A convolutional deep belief network (Ren and Wu 2014), here reading the epoch in place of its spectrum."""

import torch
from torch import Tensor, nn

from p300_train.networks.base import Net, Recipe
from p300_train.networks.boltzmann import ConvolutionalRbm, Schedule, learn_greedily
from p300_train.networks.fronts import PcaWhitening
from p300_train.options import Options

MAPS = 16


class Cdbn(Net):
    """The paper gives the features to an SVM as they were learned. The default fine-tunes them."""

    def __init__(self, samples: int, channels: int, options: Options) -> None:
        super().__init__(samples, channels, options)
        self.front = PcaWhitening(channels)
        self.machines = nn.Sequential(
            ConvolutionalRbm(channels, MAPS, length=6, pool=3, gaussian=True),
            ConvolutionalRbm(MAPS, MAPS, length=4, pool=3, gaussian=False),
        )
        self.head: nn.Module
        if options.paper:
            self.schedules = Schedule(30, 0.02, 20), Schedule(30, 0.1, 20)
            self.recipe, self.head = Recipe.published(passes=0), SupportVectors()
        else:
            self.schedules = Schedule(5, 0.02, 100), Schedule(5, 0.1, 100)
            self.recipe = Recipe(passes=8, rate=0.03, weight_decay=0.3)
            self.head = nn.Linear(self.features(torch.zeros(1, samples, channels)).shape[1], 1)

    def features(self, inputs: Tensor) -> Tensor:
        """Both layers' pooling units."""
        first = self.machines[0](inputs.transpose(1, 2))
        return torch.cat([first.flatten(1), self.machines[1](first).flatten(1)], dim=1)

    def logits(self, inputs: Tensor) -> Tensor:
        return self.head(self.features(inputs)).reshape(-1)

    def pretrain(self, inputs: Tensor) -> None:
        learn_greedily(self.machines, inputs.transpose(1, 2), *self.schedules)

    @torch.no_grad()
    def finish(self, inputs: Tensor, labels: Tensor) -> None:
        if isinstance(self.head, SupportVectors):
            self.head.fit(self.features(inputs), labels)


class SupportVectors(nn.Module):
    """An SVM with an RBF kernel, fitted by scikit-learn and evaluated in torch so that it exports."""

    def fit(self, features: Tensor, labels: Tensor) -> None:
        from sklearn.svm import SVC

        self.centre = features.mean(dim=0)
        centred = features - self.centre
        self.gamma = 1 / max(float(centred.square().sum(dim=1).mean()), 1e-9)
        machine = SVC(gamma=self.gamma, class_weight="balanced").fit(centred.numpy(), labels.numpy())
        self.vectors = torch.tensor(machine.support_vectors_, dtype=torch.float32)
        self.weights = torch.tensor(machine.dual_coef_[0], dtype=torch.float32)
        self.bias = float(machine.intercept_[0])

    def forward(self, features: Tensor) -> Tensor:
        centred = features - self.centre
        lengths = (centred * centred).sum(dim=1, keepdim=True) + (self.vectors * self.vectors).sum(dim=1)
        distances = lengths - 2 * centred @ self.vectors.T
        return (torch.exp(-self.gamma * distances) * self.weights).sum(dim=1) + self.bias
