"""The one training loop."""

import copy
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from threading import RLock

import numpy as np
import torch
from torch import Tensor

from p300_bridge.errors import UserError
from p300_runtime.calibration import Examples
from p300_train.networks.base import Net, Recipe, as_input
from p300_train.networks.batches import passes
from p300_train.options import Options

FINE_TUNING_RATE = 0.5  # of the recipe's
USUAL_EPOCHS = 2000  # a recipe's steps suit up to so many, and grow with more

_torch_state = RLock()


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Torch's generator and thread count belong to the process: hold them, and give them back.

    One thread is the fastest for networks this small, and gives the same sums on every run.
    """
    with _torch_state, torch.random.fork_rng(devices=[]):
        threads = torch.get_num_threads()
        torch.set_num_threads(1)
        torch.manual_seed(seed)
        try:
            yield
        finally:
            torch.set_num_threads(threads)


def prepare_network(
    network: type[Net], examples: Examples, options: Options, start: Mapping[str, np.ndarray] | None = None
) -> Net:
    """A network that has seen no label yet: pre-trained, or with the parameters in `start`."""
    with seeded(options.seed):
        net = network(examples.epochs.shape[1], examples.epochs.shape[2], options)
        epochs = as_input(examples.epochs)
        if start is not None:
            load_parameters(net, start)
            net.recipe = replace(net.recipe, rate=FINE_TUNING_RATE * net.recipe.rate)
        if net.recipe.steps:
            longer = np.clip(math.sqrt(len(epochs) / USUAL_EPOCHS), 1, 5)
            net.recipe = replace(net.recipe, steps=round(longer * net.recipe.steps))
        net.front.fit(epochs)
        if start is None:
            net.pretrain(net.front(epochs))
    return net


def fit_network(
    prepared: Net, examples: Examples, advance: Callable[[float], None] = lambda share: None
) -> Net:
    """A trained copy. `advance` hears of each further share of the work."""
    net = copy.deepcopy(prepared)
    with seeded(net.options.seed + 1):
        _learn(net, examples, advance)
        net.finish(net.front(as_input(examples.epochs)), torch.from_numpy(examples.labels))
    return net.eval()


def parameters_of(net: Net) -> dict[str, np.ndarray]:
    return {name: value.numpy().copy() for name, value in net.state_dict().items()}


def load_parameters(net: Net, parameters: Mapping[str, np.ndarray]) -> None:
    try:
        net.load_state_dict({name: torch.tensor(value) for name, value in parameters.items()})
    except RuntimeError as error:
        raise UserError(
            "The earlier model's network is not laid out as this version of p300edge lays it out. "
            "Train without --from."
        ) from error


def _learn(net: Net, examples: Examples, advance: Callable[[float], None]) -> None:
    recipe, epochs, labels = net.recipe, as_input(examples.epochs), torch.from_numpy(examples.labels)
    stopping = None
    if recipe.patience is not None:
        *_, (rest, held) = examples.folds()
        stopping = _EarlyStopping(net, epochs[held], labels[held])
        epochs, labels = epochs[rest], labels[rest]
    optimizer, left = _optimizer(net, recipe), 1.0
    for number, batches in enumerate(islice(passes(epochs, labels, recipe), recipe.passes)):
        net.train()
        if tune := getattr(optimizer, "tune", None):
            tune()
        for step, (batch, wanted) in enumerate(batches):
            if recipe.annealed:
                done = (number + (step + 0.5) / len(batches)) / recipe.passes
                optimizer.param_groups[0]["lr"] = recipe.rate * min(10 * done, (1 - done) / 0.9)
            optimizer.zero_grad()
            net.loss(net.front(batch), wanted).backward()
            optimizer.step()
            net.constrain()
        advance(1 / recipe.passes)
        left -= 1 / recipe.passes
        if stopping and stopping.passes_without_gain() == recipe.patience:
            break
    advance(max(left, 0.0))
    if stopping:
        net.load_state_dict(stopping.best)


class _EarlyStopping:
    def __init__(self, net: Net, epochs: Tensor, labels: Tensor) -> None:
        self._net, self._inputs, self._labels = net, net.front(epochs), labels
        self._lowest, self._waited = math.inf, 0
        self.best = copy.deepcopy(net.state_dict())

    def passes_without_gain(self) -> int:
        """Judge the network as it is now, weighing the classes as its training does."""
        self._net.eval()
        groups = [self._labels, ~self._labels] if self._net.recipe.balanced else [slice(None)]
        with torch.no_grad():
            losses = [self._net.loss(self._inputs[of], self._labels[of].float()) for of in groups]
        loss = float(torch.stack(losses).nansum())
        self._waited += 1
        if loss < self._lowest:
            self._lowest, self._waited, self.best = loss, 0, copy.deepcopy(self._net.state_dict())
        return self._waited


def _optimizer(net: Net, recipe: Recipe) -> torch.optim.Optimizer:
    parameters, rate, decay = net.parameters(), recipe.rate, recipe.weight_decay
    match recipe.optimizer:
        case "adam":
            return torch.optim.AdamW(parameters, rate, weight_decay=decay, fused=True)
        case "sgd":
            return torch.optim.SGD(parameters, rate, momentum=0.9, weight_decay=decay)
        case "rmsprop":
            return torch.optim.RMSprop(parameters, rate, alpha=0.9, weight_decay=decay)
    from p300_train.networks.adadelta import FIXED_DECAY, TunedAdadelta  # it loads SciPy

    if recipe.optimizer == "sqp":
        return TunedAdadelta(parameters, rate, decay)
    return torch.optim.Adadelta(parameters, rate, FIXED_DECAY, weight_decay=decay)
