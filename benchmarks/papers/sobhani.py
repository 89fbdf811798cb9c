"""Sobhani (2014): the vote against a joint input, pre-training, 4 against 8 channels, and always "no"."""

import numpy as np
from sittings import heading, mean_rates, pairs, row, trials

from p300_train.networks.dbn import Dbn
from p300_train.networks.learning import fit_network, parameters_of, prepare_network
from p300_train.options import Options

CENTRAL = ("Cz", "P3", "Pz", "P4")  # the paper's are C3, C4, P3 and P4, and these recordings lack two


class Unprepared(Dbn):
    def pretrain(self, inputs):
        """The weights stay small and random."""


def report(tried, scores, *names):
    rates = mean_rates(tried, scores)
    row(*names, f"{rates['auc']:.3f}", f"{rates['balanced']:.1%}", f"{rates['accuracy']:.1%}")


def from_others(runs):
    """Each person starts from the network of the one half-way down the list."""
    tried = trials(runs, "dbn", Options(), runs[0][0].channels)
    nets = [fit_network(prepare_network(Dbn, t.examples, Options()), t.examples) for t in tried]
    scores = []
    for index, trial in enumerate(tried):
        start = parameters_of(nets[index - len(nets) // 2])
        scores.append(
            fit_network(prepare_network(Dbn, trial.examples, Options(), start), trial.examples).score(
                trial.epochs
            )
        )
    report(tried, scores, len(runs[0][0].channels), "joint", "on another person")


def main():
    runs = pairs("panel-*", "guger-*", "bci2000", "wadsworth")
    heading("Channels", "Input", "Pre-trained", "AUC", "Balanced accuracy", "Accuracy")
    for channels in (None, CENTRAL):
        tried = trials(runs, "dbn", Options(), channels)
        for network, pretrained in ((Dbn, "yes"), (Unprepared, "no")):
            for inputs in (["vote", "sum"], ["joint"]):
                options = Options(input=inputs[0])
                nets = [fit_network(prepare_network(network, t.examples, options), t.examples) for t in tried]
                for input in inputs:
                    for net in nets:
                        net.input = input  # the vote and the sum are trained alike
                    scores = [net.score(trial.epochs) for net, trial in zip(nets, tried, strict=True)]
                    report(tried, scores, len(tried[0].examples.channels), input, pretrained)
    from_others(runs)
    report(tried, [-np.ones(len(trial.epochs)) for trial in tried], "", 'always "no"', "")


if __name__ == "__main__":
    main()
