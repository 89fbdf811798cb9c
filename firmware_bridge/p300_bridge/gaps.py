"""Filling in for a few missing samples."""

import numpy as np

LONGEST_BRIDGE_S = 0.1  # a straight line this long still leaves most of a P300


def bridge(previous: np.ndarray, rows: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Put straight lines in place of missing rows.

    Each of the (samples, columns) `rows` comes `steps` periods after the one before it, the first after
    `previous`. The result has `steps.sum()` rows.
    """
    if steps.max() == 1:
        return rows
    known = np.concatenate(([0], np.cumsum(steps)))
    wanted = np.arange(1, known[-1] + 1)
    return np.column_stack([np.interp(wanted, known, column) for column in np.vstack((previous, rows)).T])
