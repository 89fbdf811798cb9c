"""The papers' mathematics, against exact or independent references."""

import itertools
import math

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import BayesianRidge
from sklearn.svm import SVC

from p300_runtime.calibration import collect_examples
from p300_train.blda import fit_blda
from p300_train.networks.adadelta import FIXED_DECAY, TunedAdadelta, best_decay
from p300_train.networks.base import Net, Recipe
from p300_train.networks.boltzmann import ConvolutionalRbm, Rbm, Schedule
from p300_train.networks.bpnn import best_or_none
from p300_train.networks.cdbn import SupportVectors
from p300_train.networks.dbn import Dbn
from p300_train.networks.fronts import PcaWhitening
from p300_train.networks.learning import fit_network, prepare_network, seeded
from p300_train.networks.vib import Vib
from p300_train.options import Options


@pytest.fixture(autouse=True)
def _same_every_time():
    with seeded(0):
        yield


def hidden_states(machine, visible):
    if not isinstance(machine, ConvolutionalRbm):
        return torch.tensor(list(itertools.product([0.0, 1.0], repeat=len(machine.weight))))
    shape = machine.hidden(visible).shape[1:]
    blocks = torch.cat([torch.zeros(1, machine.pool), torch.eye(machine.pool)])  # none on, or one
    choices = itertools.product(range(len(blocks)), repeat=shape.numel() // machine.pool)
    return blocks[torch.tensor(list(choices))].reshape(-1, *shape)


def energy_terms(machine, visible):
    """For every hidden state: its drive on each visible unit, and its own biases' sum."""
    states, weight = hidden_states(machine, visible), machine.weight.detach()
    if isinstance(machine, ConvolutionalRbm):
        drive = torch.zeros(len(states), *visible.shape[1:]) + machine.visible_bias[:, None]
        for position in range(states.shape[2]):
            window = slice(position, position + weight.shape[2])
            drive[:, :, window] += torch.einsum("sk,kcl->scl", states[:, :, position], weight)
        return states, drive.flatten(1), states.sum(dim=2) @ machine.hidden_bias.detach()
    return states, states @ weight + machine.visible_bias, states @ machine.hidden_bias.detach()


def exact_log_likelihood(machine, visible):
    _, drive, own = energy_terms(machine, visible)
    visible = visible.flatten(1)
    if machine.gaussian:
        joint = visible @ drive.T + own - (visible**2).sum(dim=1, keepdim=True) / 2
        partition = own + (drive**2 + math.log(2 * math.pi)).sum(dim=1) / 2
    else:
        joint, partition = visible @ drive.T + own, own + torch.nn.functional.softplus(drive).sum(dim=1)
    return float(joint.logsumexp(dim=1).mean() - partition.logsumexp(dim=0))


@pytest.mark.parametrize("gaussian", [False, True])
@pytest.mark.parametrize("convolutional", [False, True])
def test_contrastive_divergence_raises_the_exact_likelihood(convolutional, gaussian):
    # Each unit is on half the time, so biases alone can gain nothing.
    pattern = torch.tensor([1.0, 1, 1, -1, -1, -1, 1, 1]) * (torch.randint(2, (300, 1)) * 2 - 1)
    visible = 1.5 * pattern + torch.randn(300, 8)
    visible = visible if gaussian else (visible > 0).float()
    if convolutional:
        machine, visible = ConvolutionalRbm(2, 3, 2, 3, gaussian), visible.reshape(-1, 2, 4)
    else:
        machine = Rbm(8, 4, gaussian)
    likelihoods = [exact_log_likelihood(machine, visible)]
    for _ in range(2):
        machine.learn(visible, Schedule(passes=15, rate=0.005 if gaussian else 0.1, batch=20))
        likelihoods.append(exact_log_likelihood(machine, visible))
    assert likelihoods[0] < likelihoods[1]
    assert likelihoods[2] > likelihoods[0] + 0.3


@torch.no_grad()
def test_probabilistic_max_pooling_is_the_exact_posterior():
    machine, visible = ConvolutionalRbm(2, 2, 3, 3, gaussian=True), torch.randn(1, 2, 8)
    machine.weight.normal_()
    states, drive, own = energy_terms(machine, visible)
    exact = torch.einsum("s,skp->kp", (drive @ visible.flatten() + own).softmax(dim=0), states)
    assert torch.allclose(machine.hidden(visible)[0], exact, atol=1e-5)
    assert torch.allclose(machine(visible)[0], exact.reshape(2, 2, 3).sum(dim=2), atol=1e-5)
    drawn = machine.sample(exact.expand(5000, -1, -1))
    assert drawn.reshape(-1, 3).sum(dim=1).max() == 1
    assert torch.allclose(drawn.mean(dim=0), exact, atol=0.03)


def test_hidden_units_become_sparse():
    machine, visible = ConvolutionalRbm(2, 4, 3, 3, gaussian=True), torch.randn(200, 2, 11)
    assert machine.hidden(visible).mean() > 0.24
    machine.learn(visible, Schedule(20, 0.02, 20))
    assert machine.hidden(visible).mean().item() == pytest.approx(machine.SPARSITY, abs=0.02)


def test_pca_whitening_gives_uncorrelated_components_of_variance_one():
    epochs, front = (
        torch.randn(200, 10, 3) @ torch.tensor([[3.0, 2, 1], [0, 1, 1], [0, 0, 1]]),
        PcaWhitening(3),
    )
    front.fit(epochs)
    assert torch.allclose(front(epochs).flatten(0, 1).T.cov(), torch.eye(3), atol=0.01)


def test_the_exported_svm_is_scikit_learns():
    features, head = torch.randn(80, 5), SupportVectors()
    labels = features[:, 0] * features[:, 1] > 0.3
    head.fit(features, labels)
    reference = SVC(gamma=head.gamma, class_weight="balanced").fit(features.numpy(), labels.numpy())
    assert head(features).numpy() == pytest.approx(reference.decision_function(features.numpy()), abs=0.01)


powers = st.floats(-3, 3).map(lambda exponent: 10**exponent)


@given(powers, powers, powers, st.floats(0, 4))
def test_sqp_finds_the_closed_form_decay(distance, variance, least, spread):
    # Setting the derivative to 0 gives p·√α = (1 − √α)³.
    p = distance**2 * least**2 / (2 * variance)
    root = 1 - max(np.roots([1, 0, p, -p]), key=lambda y: -abs(y.imag)).real
    bound = (10 ** (spread / 2) - 1) / (10 ** (spread / 2) + 1)
    found = best_decay(distance, variance, least, least * 10**spread)
    assert found == pytest.approx(max(root, bound) ** 2, abs=1e-3)


def test_tuned_adadelta_is_adadelta_until_it_is_tuned_and_then_descends():
    ours, theirs = (torch.full((5,), 0.5, requires_grad=True) for _ in range(2))
    tuned, plain = TunedAdadelta([ours]), torch.optim.Adadelta([theirs], rho=FIXED_DECAY)

    def run_pass():
        for noise in 0.1 * torch.randn(20, 5):
            for point, optimizer in ((ours, tuned), (theirs, plain)):
                optimizer.zero_grad()
                (point - noise).square().sum().backward()
                optimizer.step()

    assert tuned.tune() == FIXED_DECAY
    run_pass()
    assert torch.equal(ours, theirs)
    decays = []
    for _ in range(30):
        decays.append(tuned.tune())
        run_pass()
    assert len(set(decays)) == 30
    assert ours.abs().max() < 0.1


def test_blda_is_bayesian_ridge_regression():
    random = np.random.default_rng(0)
    labels = np.arange(300) % 6 == 0
    epochs = 0.7 * random.normal(size=(300, 10, 4)) + 0.2 * labels[:, None, None] + 0.5
    reference = BayesianRidge(tol=1e-9, alpha_1=0, alpha_2=0, lambda_1=0, lambda_2=0)
    reference.fit(epochs.reshape(300, -1), np.where(labels, 6, -1.2))
    expected = reference.predict(epochs.reshape(300, -1))
    assert fit_blda(epochs, labels).score(epochs) == pytest.approx(expected, abs=1e-3)


def test_the_best_choice_is_rejected_under_the_threshold():
    assert best_or_none(np.array([0.1, 0.7, 0.6])) == 1
    assert best_or_none(np.array([0.1, 0.7, 0.6]), threshold=0.8) is None


def test_a_tied_vote_is_no():
    net = Dbn(1, 4, Options(input="vote"))
    net.machines, net.output = torch.nn.Sequential(), torch.nn.Identity()
    votes = torch.tensor([[[9.0, 9, -1, -1]], [[1, 1, 1, -9]], [[1, -1, -1, -1]]])
    assert (net.logits(votes) > 0).tolist() == [False, True, False]


def test_beta_weighs_the_divergence_from_a_unit_gaussian():
    inputs, labels, losses = torch.randn(8, 24, 4), torch.ones(8), []
    for beta in (0, 0.5):
        with seeded(1), torch.no_grad():
            net = Vib(24, 4, Options(beta=beta))
            for layer, value in ((net.mean, 0.3), (net.log_variance, -1.0)):
                layer.weight.zero_()
                layer.bias.fill_(value)
            losses.append(float(net.loss(inputs, labels)))
    normal = torch.distributions.Normal
    divergence = torch.distributions.kl_divergence(normal(0.3, math.exp(-0.5)), normal(0, 1))
    assert losses[1] - losses[0] == pytest.approx(0.5 * net.mean.out_features * float(divergence), rel=1e-4)


def test_early_stopping_keeps_the_best_pass(calibration):
    class Worsening(Net):
        """Every step raises its one parameter, and the held-out loss is least at 3."""

        def __init__(self, *given):
            super().__init__(*given)
            self.recipe = Recipe(passes=50, steps=1, rate=1.0, annealed=False, patience=2)
            self.level = torch.nn.Parameter(torch.zeros(()))

        def loss(self, inputs, labels):
            return -self.level if self.training else (self.level - 3).abs()

    examples, shares = collect_examples([calibration]), []
    net = fit_network(prepare_network(Worsening, examples, Options()), examples, shares.append)
    assert net.level.item() == pytest.approx(3)
    assert len(shares) < 10
    assert sum(shares) == pytest.approx(1)
