"""Restricted Boltzmann machines, dense and convolutional, trained by contrastive divergence."""

from dataclasses import dataclass

import torch
from torch import Tensor, nn
from torch.nn import functional


@dataclass(frozen=True)
class Schedule:
    passes: int
    rate: float
    batch: int
    weight_decay: float = 0.0002


class Rbm(nn.Module):
    """Binary hidden units over (examples, visible): binary, or Gaussian of variance 1."""

    visible_bias: Tensor

    def __init__(self, visible: int, hidden: int, gaussian: bool, length: int | None = None) -> None:
        super().__init__()
        self.gaussian = gaussian
        self.weight = nn.Parameter(0.01 * torch.randn(hidden, visible, *([length] if length else [])))
        self.hidden_bias = nn.Parameter(torch.zeros(hidden))
        self.register_buffer("visible_bias", torch.zeros(visible))

    def forward(self, visible: Tensor) -> Tensor:
        """What the next layer sees."""
        return self.hidden(visible)

    def hidden(self, visible: Tensor) -> Tensor:
        """The chance that each hidden unit is on."""
        return torch.sigmoid(functional.linear(visible, self.weight, self.hidden_bias))

    def sample(self, hidden: Tensor) -> Tensor:
        return (torch.rand_like(hidden) < hidden).float()

    def visible(self, hidden: Tensor) -> Tensor:
        """The visible units' means."""
        drive = torch.addmm(self.visible_bias, hidden, self.weight)
        return drive if self.gaussian else torch.sigmoid(drive)

    def gradients(self, visible: Tensor, hidden: Tensor, dreamt: Tensor, echo: Tensor) -> list[Tensor]:
        """For the weights, hidden biases and visible biases: the data's statistics less the model's."""
        weights = torch.addmm(hidden.T @ visible, echo.T, dreamt, alpha=-1) / len(visible)
        return [weights, (hidden - echo).mean(dim=0), (visible - dreamt).mean(dim=0)]

    @torch.no_grad()
    def learn(self, examples: Tensor, schedule: Schedule) -> None:
        """CD-1, with momentum 0.5 for five passes and 0.9 after."""
        parameters = [self.weight, self.hidden_bias, self.visible_bias]
        velocities = [torch.zeros_like(parameter) for parameter in parameters]
        for number in range(schedule.passes):
            momentum = 0.5 if number < 5 else 0.9
            for visible in examples[torch.randperm(len(examples))].split(schedule.batch):
                hidden = self.hidden(visible)
                dreamt = self.visible(self.sample(hidden))
                gradients = self.gradients(visible, hidden, dreamt, self.hidden(dreamt))
                gradients[0].sub_(self.weight, alpha=schedule.weight_decay)
                for parameter, velocity, gradient in zip(parameters, velocities, gradients, strict=True):
                    parameter.add_(velocity.mul_(momentum).add_(gradient, alpha=schedule.rate))


class ConvolutionalRbm(Rbm):
    """Over (examples, channels, positions), with probabilistic max-pooling (Lee and others 2009).

    In each block of `pool` neighbouring hidden units at most one is on, and its pooling unit with it.
    """

    SPARSITY = 0.1  # the mean activation to which hidden units are drawn
    SPARSITY_GAIN = 2.0

    def __init__(self, channels: int, maps: int, length: int, pool: int, gaussian: bool) -> None:
        super().__init__(channels, maps, gaussian, length)
        self.pool = pool

    def fitted(self, visible: Tensor) -> Tensor:
        """Padded with zeros at the end, so that the hidden units fill whole blocks."""
        hidden = int(visible.shape[2]) - self.weight.shape[2] + 1
        padding = int(max(self.pool - hidden, -hidden % self.pool))
        return functional.pad(visible, (0, padding)) if padding else visible

    def forward(self, visible: Tensor) -> Tensor:
        """The chance that each pooling unit is on."""
        return torch.sigmoid(self._blocks(self.fitted(visible)).logsumexp(dim=3))

    def hidden(self, visible: Tensor) -> Tensor:
        return functional.pad(self._blocks(visible), (0, 1)).softmax(dim=3)[..., :-1].flatten(2)

    def sample(self, hidden: Tensor) -> Tensor:
        chances = hidden.unflatten(2, (-1, self.pool))
        tops, draw = chances.cumsum(dim=3), torch.rand_like(chances[..., :1])
        return ((draw < tops) & (draw >= functional.pad(tops, (1, -1)))).float().flatten(2)

    def visible(self, hidden: Tensor) -> Tensor:
        drive = functional.conv_transpose1d(hidden, self.weight, self.visible_bias)
        return drive if self.gaussian else torch.sigmoid(drive)

    def gradients(self, visible: Tensor, hidden: Tensor, dreamt: Tensor, echo: Tensor) -> list[Tensor]:
        windows = torch.cat([visible, dreamt]).unfold(2, self.weight.shape[2], 1)
        weights = torch.einsum("nkp,ncpl->kcl", torch.cat([hidden, -echo]), windows) / hidden[:, 0].numel()
        sparser = self.SPARSITY_GAIN * (self.SPARSITY - hidden.mean(dim=(0, 2)))
        return [weights, (hidden - echo).mean(dim=(0, 2)) + sparser, (visible - dreamt).mean(dim=(0, 2))]

    def learn(self, examples: Tensor, schedule: Schedule) -> None:
        super().learn(self.fitted(examples), schedule)

    def _blocks(self, visible: Tensor) -> Tensor:
        drive = functional.conv1d(visible, self.weight, self.hidden_bias)
        return drive.reshape(-1, int(drive.shape[1]), int(drive.shape[2]) // self.pool, self.pool)


@torch.no_grad()
def learn_greedily(machines: nn.Sequential, examples: Tensor, first: Schedule, later: Schedule) -> None:
    """Each machine learns from the probabilities that the one below gives."""
    for number, machine in enumerate(machines):
        assert isinstance(machine, Rbm)
        machine.learn(examples, later if number else first)
        examples = machine(examples)
