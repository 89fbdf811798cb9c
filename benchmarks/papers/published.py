"""Each model's AUC with our defaults and with the published settings, the networks in int8."""

from sittings import heading, mean_rates, pairs, row, trials

from p300_export.onnx_graphs import export_network
from p300_train.networks.learning import fit_network, prepare_network
from p300_train.options import NETWORKS, Options, network_class


def int8_scores(trial, method, options):
    network = network_class(method)
    if network is None:
        return trial.scores(method, options)
    net = fit_network(prepare_network(network, trial.examples, options), trial.examples)
    return export_network(net, trial.examples.epochs).score(trial.epochs)


def main():
    runs = pairs("panel-c", "bci2000")
    heading("Model", "Default AUC", "Published AUC", "Its balanced accuracy", "Its accuracy")
    for method in ("blda", *NETWORKS):
        rates = []
        for options in (Options(), Options(paper=True)):
            tried = trials(runs, method, options)
            rates.append(mean_rates(tried, [int8_scores(trial, method, options) for trial in tried]))
        shares = (f"{rates[1][name]:.1%}" for name in ("balanced", "accuracy"))
        row(method, *(f"{rate['auc']:.3f}" for rate in rates), *shares)


if __name__ == "__main__":
    main()
