"""EEGNet-8,2 (Lawhern and others 2018): temporal filters, depthwise spatial ones, a separable convolution."""

import torch
from torch import Tensor, nn

from p300_runtime.signal.design import FilterSpec
from p300_runtime.signal.epochs import EpochSpec
from p300_train.networks.base import Net, Recipe
from p300_train.networks.fronts import Front
from p300_train.options import Options

TEMPORAL, MAPS = 8, 16


class EegNet(Net):
    paper_signal = FilterSpec(1.0, 30.0), EpochSpec(0.0, 1.0, 128.0)

    def __init__(self, samples: int, channels: int, options: Options) -> None:
        super().__init__(samples, channels, options)
        if options.paper:
            self.front = Front()
            lengths, pools, dropout, self.output_norm = (64, 16), (4, 8), 0.5, 0.25
            self.recipe = Recipe.published(500, 64, patience=20)
        else:
            lengths, pools, dropout, self.output_norm = (9, 3), (2, 1), 0.1, 2.0
            self.recipe = Recipe(passes=6, rate=0.02, weight_decay=0.5)
        self.temporal = nn.Sequential(
            nn.Conv2d(1, TEMPORAL, (1, lengths[0]), padding=(0, lengths[0] // 2), bias=False),
            nn.BatchNorm2d(TEMPORAL),
        )
        self.spatial = nn.Conv2d(TEMPORAL, MAPS, (channels, 1), groups=TEMPORAL, bias=False)
        self.separable = nn.Sequential(
            *(nn.BatchNorm1d(MAPS), nn.ELU(), nn.AvgPool1d(pools[0]), nn.Dropout(dropout)),
            nn.Conv1d(MAPS, MAPS, lengths[1], padding=lengths[1] // 2, groups=MAPS, bias=False),
            nn.Conv1d(MAPS, MAPS, 1, bias=False),
            *(nn.BatchNorm1d(MAPS), nn.ELU(), nn.AvgPool1d(pools[1]), nn.Dropout(dropout), nn.Flatten()),
        )
        self.output = nn.Linear(MAPS * (samples // pools[0] // pools[1]), 1)

    def logits(self, inputs: Tensor) -> Tensor:
        filtered = self.spatial(self.temporal(inputs.transpose(1, 2).unsqueeze(1)))
        return self.output(self.separable(filtered.flatten(2))).reshape(-1)

    @torch.no_grad()
    def constrain(self) -> None:
        self.spatial.weight.renorm_(2, 0, 1.0)
        self.output.weight.renorm_(2, 0, 2 * self.output_norm)  # one logit is the difference of two

    def spatial_filters(self) -> Tensor:
        return self.spatial.weight[:, 0, :, 0]
