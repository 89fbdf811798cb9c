"""Two of NumPy's functions at a small part of their cost, for arrays whose first axis is time."""

import numpy as np


def differences(values: np.ndarray, before: float) -> np.ndarray:
    """Each value less the one before it."""
    return values - np.concatenate(((before,), values[:-1]))


def median(values: np.ndarray) -> np.ndarray:
    """NumPy's own loads its masked arrays, which take over 1 MB. Here NaN counts as the largest."""
    ranked = np.sort(values, axis=0)
    return (ranked[(len(ranked) - 1) // 2] + ranked[len(ranked) // 2]) / 2
