"""The numbers behind the report's pictures of a response and of what a model has learned."""

from typing import TYPE_CHECKING

import numpy as np

from p300_runtime.model import Model
from p300_runtime.scorers.base import clipped
from p300_train.options import network_class
from p300_train.training import trained_with

if TYPE_CHECKING:
    from torch import Tensor

    from p300_train.networks.dbn import Dbn

UNITS = 4  # shown of each layer


def pictures_of(model: Model, epochs: np.ndarray, labels: np.ndarray, scores: np.ndarray) -> dict[str, list]:
    """Each is (..., samples, channels) but for `spatial_filters`, which is (filters, channels)."""
    epochs = clipped(epochs)
    spread = np.maximum(epochs.std(axis=0) * scores.std(), 1e-12)
    pictures = {
        "averages_uv": np.array([epochs[of].mean(axis=0) for of in (~labels, labels)]) * model.scale_uv,
        "pattern": np.tensordot(scores - scores.mean(), epochs, 1) / len(scores) / spread,
    }
    if model.parameters:
        pictures |= _inside(model, epochs, labels)
    return {name: np.vectorize(lambda x: float(f"{x:.3g}"))(one).tolist() for name, one in pictures.items()}


def _inside(model: Model, epochs: np.ndarray, labels: np.ndarray) -> dict[str, np.ndarray]:
    from p300_train.networks.base import as_input
    from p300_train.networks.dbn import Dbn
    from p300_train.networks.fronts import Whitening
    from p300_train.networks.learning import load_parameters, seeded

    network = network_class(model.name)
    assert network is not None
    with seeded(0):
        net = network(model.epoch.samples, len(model.channels), trained_with(model)).eval()
        load_parameters(net, model.parameters)
        net.requires_grad_(False)
        if isinstance(net, Dbn):
            return _beliefs(net, net.front(as_input(epochs)), labels)
    filters = net.spatial_filters()
    if filters is None:
        return {}
    if isinstance(net.front, Whitening):
        filters = filters @ net.front.matrix.T
    return {"spatial_filters": filters[filters.norm(dim=1).argsort(descending=True)].numpy()}


def _beliefs(net: "Dbn", inputs: "Tensor", labels: np.ndarray) -> dict[str, np.ndarray]:
    """Sobhani's three pictures. The units shown are those whose activity best tells the classes apart."""
    import torch

    visible, rebuilt = net.visible(inputs), net.reconstruct(inputs)
    targets = torch.from_numpy(labels).repeat_interleave(len(visible) // len(inputs))
    maximizing, weighted = [], []
    for depth in range(1, len(net.machines) + 1):
        activity = net.machines[:depth](visible)
        contrast = activity[targets].mean(dim=0) - activity[~targets].mean(dim=0)
        units = (contrast / (activity.std(dim=0) + 1e-6)).argsort(descending=True)[:UNITS]
        weighted.append(activity[:, units].T @ visible / activity[:, units].sum(dim=0)[:, None].clamp(1e-9))
        maximizing.append(_maximizing(net, depth, units, visible))
    first = int(np.flatnonzero(labels)[0])
    shape = len(net.machines), UNITS, -1, net.samples
    return {
        "reconstructions": np.array([[one[first], one[labels].mean(dim=0)] for one in (inputs, rebuilt)]),
        "maximizing": torch.stack(maximizing).reshape(shape).transpose(2, 3).numpy(),
        "weighted": torch.stack(weighted).reshape(shape).transpose(2, 3).numpy(),
    }


def _maximizing(net: "Dbn", depth: int, units: "Tensor", visible: "Tensor") -> "Tensor":
    """By gradient ascent, the input of a tenth the usual size that drives each unit hardest."""
    import torch

    size = 0.1 * visible.norm(dim=1).median()  # any larger, and the sigmoids saturate
    best = torch.zeros(len(units), visible.shape[1])
    for _ in range(20):
        best.requires_grad_()
        (slope,) = torch.autograd.grad(net.machines[:depth](best)[:, units].trace(), best)
        stepped = best.detach() + 0.3 * size * torch.nn.functional.normalize(slope)
        best = size * torch.nn.functional.normalize(stepped)
    return best
