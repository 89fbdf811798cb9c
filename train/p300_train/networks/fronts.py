"""The fixed first step of a network: fitted without labels, and never quantized."""

import math

import numpy as np
import torch
from torch import Tensor, nn

from p300_runtime.scorers.covariance import whitener

RIDGE = 1e-3  # keeps a flat or duplicated channel from being amplified


class Front(nn.Module):
    """Maps (epochs, samples, channels) to the same shape. This one changes nothing."""

    def fit(self, epochs: Tensor) -> None:
        """Take what is needed from the calibration."""

    def forward(self, epochs: Tensor) -> Tensor:
        return epochs


class Whitening(Front):
    """Decorrelates the channels, keeping each near its electrode, and shrinks unusually large epochs."""

    matrix: Tensor

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.register_buffer("matrix", torch.eye(channels))

    def fit(self, epochs: Tensor) -> None:
        self.matrix.copy_(torch.from_numpy(whitener(_covariance(epochs).numpy())))

    def forward(self, epochs: Tensor) -> Tensor:
        white = epochs @ self.matrix
        size = torch.linalg.vector_norm(white, dim=(1, 2), keepdim=True)
        return white / (0.3 + 0.7 / math.sqrt(int(epochs.shape[1] * epochs.shape[2])) * size)


class PcaWhitening(Whitening):
    """Replaces the channels by their principal components, largest first, each of variance 1."""

    def fit(self, epochs: Tensor) -> None:
        variances, axes = torch.linalg.eigh(_covariance(epochs))
        self.matrix.copy_((axes / variances.sqrt()).flip(1))

    def forward(self, epochs: Tensor) -> Tensor:
        return epochs @ self.matrix


class Standardizing(Front):
    """Gives each epoch, or each of its channels, a mean of 0 and a variance of 1."""

    def __init__(self, by_channel: bool = True) -> None:
        super().__init__()
        self.axes = (1,) if by_channel else (1, 2)

    def forward(self, epochs: Tensor) -> Tensor:
        centred = epochs - epochs.mean(dim=self.axes, keepdim=True)
        return centred / ((centred * centred).mean(dim=self.axes, keepdim=True) + RIDGE).sqrt()


class Winsorizing(Front):
    """Limits each channel to its 10th and 90th percentiles, and maps those to `bottom` and 1."""

    limits: Tensor

    def __init__(self, channels: int, bottom: float, average_reference: bool = False) -> None:
        super().__init__()
        self.bottom, self.average_reference = bottom, average_reference
        self.register_buffer("limits", torch.zeros(2, channels))

    def fit(self, epochs: Tensor) -> None:
        limits = np.percentile(self._referenced(epochs).numpy(), [10, 90], axis=(0, 1))
        self.limits.copy_(torch.from_numpy(limits))

    def forward(self, epochs: Tensor) -> Tensor:
        low, high = self.limits[0], self.limits[1]
        share = ((self._referenced(epochs) - low) / (high - low + RIDGE)).clamp(0, 1)
        return self.bottom + (1 - self.bottom) * share

    def _referenced(self, epochs: Tensor) -> Tensor:
        return epochs - epochs.mean(dim=2, keepdim=True) if self.average_reference else epochs


def _covariance(epochs: Tensor) -> Tensor:
    flat = epochs.flatten(0, 1).double()
    return flat.T @ flat / len(flat) + RIDGE * torch.eye(flat.shape[1])
