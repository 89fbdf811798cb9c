"""From recordings to a model, by any of the methods."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from p300_runtime.calibration import Examples, Fitted, assemble_model, classical_scorers, collect_examples
from p300_runtime.model import Model
from p300_runtime.recording import Recording
from p300_train.options import Options, check_choice, network_class

Progress = Callable[[float], None]


def train_model(
    recordings: Sequence[Recording],
    method: str = "fused",
    options: Options | None = None,
    progress: Progress = lambda share: None,
) -> Model:
    """`progress` hears of each further share of the work; the shares add up to 1."""
    options = options or Options()
    check_choice(method, options)
    examples = collect_examples(recordings)
    fitted = classical_scorers(examples) if method in ("fused", "classical") else []
    parameters: Mapping[str, np.ndarray] = {}
    if network_class(method):
        network, parameters = _cross_fit_network(method, examples, options, progress)
        fitted.append(network)
    model = assemble_model(method, examples, fitted)
    return replace(model, training={"options": options.chosen}, parameters=parameters)


def _cross_fit_network(
    method: str, examples: Examples, options: Options, progress: Progress
) -> tuple[Fitted, dict[str, np.ndarray]]:
    from p300_export.onnx_graphs import export_network
    from p300_train.networks.learning import fit_network, parameters_of

    network = network_class(method)
    assert network is not None
    folds = list(examples.folds(5))

    def advance(share: float) -> None:
        progress(share / (len(folds) + 1))

    net = fit_network(network, examples, options, None, advance)
    held_out = np.empty(len(examples.labels))
    for rest, held in folds:
        part = replace(
            examples,
            epochs=examples.epochs[rest],
            labels=examples.labels[rest],
            onsets_s=examples.onsets_s[rest],
        )
        held_out[held] = fit_network(network, part, options, None, advance).score(examples.epochs[held])
    return Fitted(export_network(net, examples.epochs), held_out), parameters_of(net)
