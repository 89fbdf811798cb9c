"""Every method trains, exports and spells through the runtime."""

from dataclasses import replace

import numpy as np
import onnx
import pytest
import torch

from p300_export.onnx_graphs import ExportError, check_network, export_network
from p300_runtime.calibration import collect_examples
from p300_runtime.calibration.expectation import auc
from p300_runtime.events import flash_labels
from p300_runtime.model import load_model, save_model
from p300_runtime.replay import replay
from p300_train.networks.boltzmann import Schedule
from p300_train.networks.learning import fit_network, prepare_network, seeded
from p300_train.options import NETWORKS, OPTIMIZERS, Options, network_class
from p300_train.training import examples_for, train_model


def replayed_auc(model, recording):
    scores = [score or 0.0 for score in replay(model, recording).scores]
    return auc(np.array(scores), np.array(flash_labels(recording.events)))


def briefly_trained(method, options, examples):
    """For checks of shapes and graphs, which need no more than a pass."""

    class Brief(network_class(method)):
        def __init__(self, *given):
            super().__init__(*given)
            self.schedules = Schedule(1, 0.01, 50), Schedule(1, 0.1, 50)
            self.recipe = replace(self.recipe, passes=min(self.recipe.passes, 1))

    return fit_network(prepare_network(Brief, examples, options), examples)


@pytest.mark.parametrize("method", ["blda", *NETWORKS])
def test_each_method_spells_from_its_file(method, calibration, later, tmp_path):
    shares = []
    save_model(train_model([calibration], method, progress=shares.append), tmp_path / "me.p300")
    model = load_model(tmp_path / "me.p300")
    assert sum(shares) == pytest.approx(1)
    assert [made.symbol for made in replay(model, later, repetitions=8).selections] == list("YES")
    in_int8 = replayed_auc(model, later)
    assert in_int8 > 0.85
    assert replayed_auc(model.in_float(), later) - in_int8 < 0.005
    for network in model.networks:
        kinds = {weights.data_type for weights in onnx.load_from_string(network.int8_onnx).graph.initializer}
        assert onnx.TensorProto.INT8 in kinds


@pytest.mark.parametrize("method", NETWORKS)
def test_the_published_settings_train_and_export(method, later):
    examples = examples_for([later], method, Options(paper=True))
    net = briefly_trained(method, Options(paper=True), examples)
    scores = export_network(net, examples.epochs).in_float().score(examples.epochs[:3])
    assert scores == pytest.approx(net.score(examples.epochs[:3]), abs=1e-3)


@pytest.mark.parametrize("method", NETWORKS)
@pytest.mark.parametrize("shape", [(3, 24, 4), (1, 31, 64)])
def test_networks_take_any_epoch_and_from_4_to_64_channels(method, shape):
    with seeded(0):
        net = network_class(method)(*shape[1:], Options())
    assert net.score(np.ones(shape)).shape == shape[:1]


def test_each_optimizer_takes_its_own_path(calibration):
    examples = collect_examples([calibration])
    aucs = set()
    for optimizer in OPTIMIZERS:
        net = prepare_network(network_class("cnn"), examples, Options(optimizer=optimizer))
        net.recipe = replace(net.recipe, passes=3)
        aucs.add(auc(fit_network(net, examples).score(examples.epochs), examples.labels))
    assert len(aucs) == len(OPTIMIZERS)
    assert min(aucs) > 0.7


def perceptron():
    with seeded(0):
        layers = torch.nn.Linear(40, 16), torch.nn.ReLU(), torch.nn.Linear(16, 1)
    layers[2].weight.data *= 20
    return torch.nn.Sequential(torch.nn.Flatten(), *layers)


def test_any_module_exports_and_larger_eeg_does_not_saturate_it():
    module, epochs = perceptron(), np.random.default_rng(0).normal(size=(500, 10, 4))
    network = export_network(module, epochs)
    expected = network.in_float().score(-1.2 * epochs)
    assert np.abs(network.score(-1.2 * epochs) - expected).max() < 0.1 * expected.std()


def test_a_graph_that_differs_from_its_module_is_refused():
    module, epochs = perceptron(), np.random.default_rng(0).normal(size=(100, 10, 4))
    network = export_network(module, epochs)
    module[-1].bias.data += 0.1
    with pytest.raises(ExportError, match="float graph differs"):
        check_network(network, module, epochs)
