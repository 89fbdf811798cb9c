"""The batches of one pass."""

from collections.abc import Iterator

import torch
from torch import Tensor

from p300_train.networks.base import Recipe


def shuffled_batches(epochs: Tensor, labels: Tensor, recipe: Recipe) -> Iterator[tuple[Tensor, Tensor]]:
    """Every epoch once and, if the recipe is balanced, the targets often enough to match the others."""
    order = torch.arange(len(labels))
    if recipe.balanced:
        repeats = max(round(int((~labels).sum()) / int(labels.sum())) - 1, 0)
        order = torch.cat([order, order[labels].repeat(repeats)])
    for batch in order[torch.randperm(len(order))].tensor_split(max(len(order) // recipe.batch, 1)):
        yield epochs[batch], labels[batch].float()


def synthetic_batches(epochs: Tensor, labels: Tensor, recipe: Recipe) -> Iterator[tuple[Tensor, Tensor]]:
    """Balanced batches, in which a share are a class mean plus the background of any epoch.

    The background is as likely with its sign flipped or shifted in time, so a few minutes of
    calibration give many more examples of it.
    """
    assert recipe.steps is not None
    count, samples = recipe.steps * recipe.batch, epochs.shape[1]
    classes = [epochs[~labels], epochs[labels]]
    means = torch.stack([members.mean(dim=0) for members in classes])
    wanted = torch.arange(count) % 2
    background = epochs - means[labels.long()]
    times = (torch.arange(samples) + torch.randint(samples, (count, 1))) % samples
    signs = torch.randint(2, (count, 1, 1)) * 2.0 - 1
    made = means[wanted] + signs * background[torch.randint(len(epochs), (count, 1)), times]
    real = torch.rand(count) >= recipe.synthetic
    for label, members in enumerate(classes):
        places = real & (wanted == label)
        made[places] = members[torch.randint(len(members), (int(places.sum()),))]
    return zip(made.split(recipe.batch), wanted.float().split(recipe.batch), strict=True)
