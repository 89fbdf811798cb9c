"""From recordings to a model, by any of the methods."""

import hashlib
import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from p300_bridge.errors import UserError
from p300_runtime.calibration import Examples, Fitted, assemble_model, classical_scorers, cross_fit
from p300_runtime.calibration.expectation import auc
from p300_runtime.model import Model
from p300_runtime.recording import Recording
from p300_runtime.signal.design import FilterSpec
from p300_runtime.signal.epochs import EpochSpec
from p300_train.blda import fit_blda
from p300_train.options import Options, check_choice, network_class
from p300_train.pooling import pool_examples, subset
from p300_train.signals import HOFFMANN

if TYPE_CHECKING:
    from p300_train.networks.base import Net

log = logging.getLogger(__name__)

Progress = Callable[[float], None]

VERSION = 1  # of `Model.training` and `Model.parameters`
MAX_INT8_LOSS = 0.005  # AUC
MAX_EPOCH_VALUES = 64 * 160  # samples × channels; the model holds a covariance of that size
MAX_REMEMBERED = 10_000  # recordings


def train_model(
    recordings: Sequence[Recording],
    method: str = "fused",
    options: Options | None = None,
    progress: Progress = lambda share: None,
    start: Model | None = None,
    channels: Sequence[str] | None = None,
) -> Model:
    """`progress` hears of each further share of the work; the shares add up to 1.

    `start` is an earlier model of the same method, whose network is fine-tuned. `channels` default to
    that model's, or else to the first recording's.
    """
    options = options or Options()
    check_choice(method, options)
    seen = [_fingerprint(recording) for recording in recordings]
    if start is None:
        examples = examples_for(recordings, method, options, channels)
    else:
        options = _inherited(start, method, options)
        examples = pool_examples(recordings, start.filter, start.epoch, start.channels)
        seen = _with_earlier(seen, start)
    fitted = classical_scorers(examples) if method in ("fused", "classical") else []
    if method == "blda":
        fitted.append(cross_fit(fit_blda, examples))
    network = network_class(method)
    if network is None:
        progress(1.0)
        return assemble_model(method, examples, fitted)

    from p300_train.networks.learning import parameters_of

    net, scorer = _cross_fit_network(network, examples, options, progress, start)
    training = {"version": VERSION, "options": options.chosen, "recordings": seen}
    model = assemble_model(method, examples, [*fitted, scorer])
    return replace(model, training=training, parameters=parameters_of(net))


def examples_for(
    recordings: Sequence[Recording], method: str, options: Options, channels: Sequence[str] | None = None
) -> Examples:
    """The examples, through the paper's filter and epoch if those are asked for."""
    signal: tuple[FilterSpec, EpochSpec] | None = None
    if options.paper:
        network = network_class(method)
        signal = network.paper_signal if network else HOFFMANN
    if signal is None:
        return pool_examples(recordings, channels=channels)
    most = MAX_EPOCH_VALUES // signal[1].samples
    if len(channels or recordings[0].channels) > most:
        raise UserError(
            f"With the published settings {method} takes up to {most} channels, and {recordings[0].name} has "
            f"{len(recordings[0].channels)}. Pick them with `p300edge convert --channels`."
        )
    return pool_examples(recordings, *signal, channels)


def trained_with(model: Model) -> Options:
    """The options with which a model's network was trained."""
    if not model.parameters or network_class(model.name) is None:
        raise UserError(
            f"A {model.name} model has no network to start from. Start from one that `p300edge train` made "
            "with a network, or train without --from."
        )
    if model.training.get("version") != VERSION:
        raise UserError(
            "The model to start from was trained by another version of p300edge. Update p300edge, or train "
            "without --from."
        )
    try:
        return Options(**cast(dict[str, Any], model.training["options"]))
    except (KeyError, TypeError) as error:
        raise UserError("The model to start from has lost its options. Train without --from.") from error


def _inherited(start: Model, method: str, options: Options) -> Options:
    earlier = trained_with(start)
    if network_class(method) is not network_class(start.name):
        raise UserError(f"A {method} model cannot start from a {start.name} model. Leave out --model.")
    for option in options.chosen.keys() & {"paper", "input"}:
        if getattr(options, option) != getattr(earlier, option):
            raise UserError(f"--{option} would change the network that --from names. Leave one of them out.")
    return replace(earlier, **{"seed": 0, **options.chosen})  # type: ignore[arg-type]


def _fingerprint(recording: Recording) -> str:
    middle = len(recording.samples_uv) // 2
    return hashlib.sha256(recording.samples_uv[middle : middle + 256].tobytes()).hexdigest()[:16]


def _with_earlier(seen: list[str], start: Model) -> list[str]:
    earlier = start.training.get("recordings")
    earlier = list(map(str, earlier)) if isinstance(earlier, list) else []
    if set(seen) & set(earlier):
        log.warning(
            "The earlier model has already learned from this EEG, so the new one will seem better, and be "
            "surer, than it should. Fine-tune on new recordings only."
        )
    return list(dict.fromkeys(earlier + seen))[-MAX_REMEMBERED:]


def _cross_fit_network(
    network: "type[Net]", examples: Examples, options: Options, progress: Progress, start: Model | None
) -> tuple["Net", Fitted]:
    from p300_export.onnx_graphs import ExportError, export_network
    from p300_train.networks.learning import fit_network, prepare_network, seeded

    prepared = prepare_network(network, examples, options, start.parameters if start else None)

    def advance(share: float) -> None:
        progress(share / (prepared.recipe.folds + 1))

    held_out = np.empty(len(examples.labels))
    for rest, held in examples.folds(prepared.recipe.folds):
        held_out[held] = fit_network(prepared, subset(examples, rest), advance).score(examples.epochs[held])
    net = fit_network(prepared, examples, advance)
    try:
        if not np.isfinite(held_out).all():
            raise ExportError("its training diverged")
        with seeded(options.seed):
            scorer = export_network(net, examples.epochs)
    except ExportError as error:
        raise UserError(
            f"The network cannot be used: {error}. Try another --seed or --model, or the default options."
        ) from error
    in_float, in_int8 = (
        auc(one.score(examples.epochs), examples.labels) for one in (scorer.in_float(), scorer)
    )
    if in_float - in_int8 > MAX_INT8_LOSS:
        log.warning("In int8 this network loses %.3f AUC. Try another --seed.", in_float - in_int8)
    return net, Fitted(scorer, held_out)
