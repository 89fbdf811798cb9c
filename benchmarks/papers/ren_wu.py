"""Ren and Wu (2014), Table I: CDBN features against CSP, MVAAR and band power, on motor imagery.

The data are BCI Competition II set III (Graz University of Technology): C3, Cz and C4 at 128 Hz.
"""

import numpy as np
import torch
from scipy.io import loadmat
from scipy.linalg import eigh
from scipy.signal import butter, periodogram, sosfiltfilt
from sittings import data_folder, heading, row
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from p300_train.networks.cdbn import Cdbn
from p300_train.networks.learning import seeded
from p300_train.options import Options

RATE_HZ = 128
WINDOW = slice(int(3.5 * RATE_HZ), 6 * RATE_HZ)  # the paper gives none
SIZES, SPLITS = (80, 120, 160, 200, 240), 20
ORDER, DRIFT = 3, 1e-2  # of the adaptive autoregression; the second is its weights' variance a sample


def band(trials, low_hz, high_hz):
    """(trials, samples, channels), filtered and cut to the window."""
    sections = butter(4, (low_hz, high_hz), "bandpass", fs=RATE_HZ, output="sos")
    return sosfiltfilt(sections, trials, axis=1)[:, WINDOW]


def band_power(trials):
    return np.log(np.hstack([band(trials, *edges).var(axis=1) for edges in ((8, 12), (18, 24))]))


def mvaar(trials):
    """A multivariate autoregression's weights, tracked by a Kalman filter and averaged over the window."""
    sections = butter(4, (8, 30), "bandpass", fs=RATE_HZ, output="sos")
    trials = sosfiltfilt(sections, trials[:, :, [0, 2]], axis=1)  # C3 and C4
    count, _, channels = trials.shape
    size = ORDER * channels
    weights, doubt = np.zeros((count, size, channels)), np.tile(np.eye(size), (count, 1, 1))
    noise, total = np.ones(count), np.zeros_like(weights)
    for now in range(ORDER, WINDOW.stop):
        past = trials[:, now - ORDER : now].reshape(count, size, 1)
        error = trials[:, now, None] - past.mT @ weights
        noise += 0.01 * (np.mean(error**2, axis=(1, 2)) - noise)
        gain = doubt @ past / (past.mT @ doubt @ past + noise[:, None, None])
        weights += gain @ error
        doubt += DRIFT * np.eye(size) - gain @ (past.mT @ doubt)
        total += weights * (now >= WINDOW.start)
    return total.reshape(count, -1) / (WINDOW.stop - WINDOW.start)


def csp(narrow, labels, fit):
    covariances = narrow.mT @ narrow
    left, right = (covariances[fit][labels[fit] == side].mean(axis=0) for side in (False, True))
    return np.log((narrow @ eigh(left, left + right)[1][:, [0, -1]]).var(axis=1))


def cdbn(spectra, fit, seed):
    """Features of all trials, from a network that has seen only those in `fit`."""
    inputs = torch.tensor(
        (spectra - spectra[fit].mean(axis=(0, 1))) / spectra[fit].std(), dtype=torch.float32
    )
    with seeded(seed), torch.no_grad():
        net = Cdbn(*inputs.shape[1:], Options(paper=True))
        net.front.fit(inputs[fit])
        net.pretrain(net.front(inputs[fit]))
        return net.features(net.front(inputs)).numpy()


def accuracy(features, labels, fit, test, scaled=True):
    machine = make_pipeline(StandardScaler(with_std=scaled), SVC(kernel="rbf"))
    return 100 * machine.fit(features[fit], labels[fit]).score(features[test], labels[test])


def main():
    saved = loadmat(data_folder() / "native" / "BCIcomp2dataset3.mat")
    trials, labels = 10 * saved["X"].transpose(2, 0, 1), saved["y"].ravel() == 2
    hz, power = periodogram(trials[:, WINDOW], RATE_HZ, axis=1)
    spectra, narrow = np.sqrt(power[:, (hz >= 8) & (hz <= 30)]), band(trials, 9, 11)
    fixed, random = (mvaar(trials), band_power(trials)), np.random.default_rng(0)
    heading("Training trials", "CSP", "MVAAR", "Band power", "CDBN")
    for size in SIZES:
        scores = []
        for split in range(SPLITS):
            fit, test = np.split(random.permutation(len(labels)), [size])
            scores.append([accuracy(one, labels, fit, test) for one in (csp(narrow, labels, fit), *fixed)])
            # Its features are all probabilities, and scaling would only magnify the silent ones.
            scores[-1].append(accuracy(cdbn(spectra, fit, split), labels, fit, test, scaled=False))
        row(size, *(f"{np.mean(column):.1f} ± {np.std(column):.1f}" for column in np.transpose(scores)))


if __name__ == "__main__":
    main()
