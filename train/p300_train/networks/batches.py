"""The batches of each pass, endlessly."""

from collections.abc import Iterator

import torch
from torch import Tensor

from p300_train.networks.base import Recipe
from p300_train.networks.fronts import Whitening

Batches = list[tuple[Tensor, Tensor]]

MAX_SHIFT = 3  # samples


def passes(epochs: Tensor, labels: Tensor, recipe: Recipe) -> Iterator[Batches]:
    if recipe.steps is None:
        return _shuffled(epochs, labels, recipe)
    return _synthetic(epochs, labels, recipe.steps * recipe.batch, recipe)


def _shuffled(epochs: Tensor, labels: Tensor, recipe: Recipe) -> Iterator[Batches]:
    """Every epoch once and, if the recipe is balanced, the targets often enough to match the others."""
    order = torch.arange(len(labels))
    if recipe.balanced:
        repeats = max(round(int((~labels).sum()) / int(labels.sum())) - 1, 0)
        order = torch.cat([order, order[labels].repeat(repeats)])
    while True:
        batches = order[torch.randperm(len(order))].tensor_split(max(len(order) // recipe.batch, 1))
        yield [(epochs[batch], labels[batch].float()) for batch in batches]


def _synthetic(epochs: Tensor, labels: Tensor, count: int, recipe: Recipe) -> Iterator[Batches]:
    """Balanced batches, in which a share are a class mean plus the background of any epoch.

    The background is as likely with its sign flipped or shifted in time, so a few minutes of
    calibration give many more examples of it.
    """
    classes, last = [epochs[~labels], epochs[labels]], epochs.shape[1] - 1
    means = torch.stack([members.mean(dim=0) for members in classes])
    background = epochs - means[labels.long()]
    noise = sum(1 / len(members) for members in classes)
    means[1] = means[0] + _denoised(means[1] - means[0], background, noise)
    wanted = torch.arange(count) % 2
    while True:
        times = torch.arange(last + 1) + torch.randint(-MAX_SHIFT, MAX_SHIFT + 1, (count, 1))
        mirrored = last - (last - times.abs()).abs()
        signs = torch.randint(2, (count, 1, 1)) * 2.0 - 1
        made = means[wanted] + signs * background[torch.randint(len(epochs), (count, 1)), mirrored]
        real = torch.rand(count) >= recipe.synthetic
        for label, members in enumerate(classes):
            places = real & (wanted == label)
            made[places] = members[torch.randint(len(members), (int(places.sum()),))]
        yield list(zip(made.split(recipe.batch), wanted.float().split(recipe.batch), strict=True))


def _denoised(response: Tensor, background: Tensor, noise: float) -> Tensor:
    """The response has few sources: shrink those no larger than the noise that averaging leaves."""
    whitening = Whitening(response.shape[1])
    whitening.fit(background)
    left, sizes, right = torch.linalg.svd(response @ whitening.matrix, full_matrices=False)
    sizes *= sizes**2 / (sizes**2 + len(response) * noise)
    return (left * sizes) @ right @ whitening.matrix.inverse()
