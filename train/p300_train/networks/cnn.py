"""The CNN of Shojaedini, Morabbi and Keyvanpour (2018), which reads an epoch as an image."""

from torch import Tensor, nn

from p300_train.networks.base import Net, Recipe
from p300_train.networks.fronts import Winsorizing
from p300_train.options import Options
from p300_train.signals import HOFFMANN

RATES = {"sqp": 1.0, "adadelta": 1.0, "adam": 0.001, "rmsprop": 0.001}  # each one's usual rate
HASTE = 3  # the default trains for far fewer steps than the paper


class Cnn(Net):
    """Four convolutions and two max-pools. Kernels and pools shrink where few electrodes are left."""

    takes = ("optimizer",)
    paper_signal = HOFFMANN

    def __init__(self, samples: int, channels: int, options: Options) -> None:
        super().__init__(samples, channels, options)
        optimizer = options.optimizer or "sqp"
        if options.paper:
            self.front = Winsorizing(channels, bottom=0, average_reference=True)
            maps, lengths, units, pooled = (20, 50), (5, 5), 500, 2
            self.recipe = Recipe.published(100, 30, optimizer, RATES[optimizer], patience=10)
        else:
            # Pooling over electrodes loses where the response is, so this pools over time alone.
            maps, lengths, units, pooled = (20, 16), (5, 3), 32, 1
            rate, decay = (
                HASTE * RATES[optimizer],
                1.0 if optimizer == "adam" else 0.01,
            )  # Adam's is decoupled
            self.recipe = Recipe(8, optimizer=optimizer, rate=rate, weight_decay=decay)
        layers: list[nn.Module] = []
        height, width = channels, samples
        for before, after, length in zip((1, maps[0]), maps, lengths, strict=True):
            kernel = min(5, height), min(length, width)
            height, width = height - kernel[0] + 1, width - kernel[1] + 1
            pool = min(pooled, height), min(2, width)
            height, width = height // pool[0], width // pool[1]
            layers += [nn.Conv2d(before, after, kernel), nn.MaxPool2d(pool)]
        layers += [nn.Conv2d(maps[1], units, (height, width)), nn.ReLU(), nn.Conv2d(units, 1, 1)]
        self.layers = nn.Sequential(*layers)

    def logits(self, inputs: Tensor) -> Tensor:
        return self.layers(inputs.transpose(1, 2).unsqueeze(1)).reshape(-1)
