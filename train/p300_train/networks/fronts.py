"""The fixed first step of a network: fitted without labels, and never quantized."""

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
        flat = epochs.flatten(0, 1).double()
        covariance = flat.T @ flat / len(flat) + RIDGE * torch.eye(flat.shape[1])
        self.matrix.copy_(torch.from_numpy(whitener(covariance.numpy())))

    def forward(self, epochs: Tensor) -> Tensor:
        white = epochs @ self.matrix
        return white / (0.3 + 0.7 * (white * white).mean(dim=(1, 2), keepdim=True))
