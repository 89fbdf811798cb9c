"""BN3, the batch-normalized CNN with which Liao, Xu and Yu (2021) compare theirs."""

from torch import Tensor, nn

from p300_train.networks.base import Net, Recipe
from p300_train.networks.fronts import Front
from p300_train.options import Options
from p300_train.signals import LIAO


class Bn3(Net):
    paper_signal = LIAO

    def __init__(self, samples: int, channels: int, options: Options) -> None:
        super().__init__(samples, channels, options)
        if options.paper:
            self.front = Front()
            self.recipe = Recipe.published(100, 64, patience=10)
        else:
            self.recipe = Recipe(passes=8, rate=0.005, weight_decay=2.0)
        length = 20 if options.paper else 3  # about 0.08 s either way
        self.spatial = nn.Conv1d(channels, 16, 1)
        self.layers = nn.Sequential(
            *(nn.BatchNorm1d(channels), self.spatial, nn.Conv1d(16, 16, length, stride=length)),
            *(nn.BatchNorm1d(16), nn.ReLU(), nn.Flatten()),
            *(nn.Linear(16 * (samples // length), 128), nn.Tanh(), nn.Dropout(0.2)),
            *(nn.Linear(128, 128), nn.Tanh(), nn.Dropout(0.2)),
            nn.Linear(128, 1),
        )

    def logits(self, inputs: Tensor) -> Tensor:
        return self.layers(inputs.transpose(1, 2)).reshape(-1)

    def spatial_filters(self) -> Tensor:
        return self.spatial.weight[:, :, 0]
