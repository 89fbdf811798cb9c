"""The causal fixed-point filter over all channels."""

import numpy as np

from p300_runtime.signal.kernels import new_kernel

INPUT_LIMIT = 1 << 28  # steps; no stage amplifies any input eightfold, so nothing wraps


def steps_for(scale_uv: np.ndarray) -> np.ndarray:
    """Microvolts per integer step, per channel: a power of two, some 8,000 times finer than its EEG."""
    return 2.0 ** (np.rint(np.log2(scale_uv)) - 13)


class Q31Filter:
    """Gives the same bits however the samples are chunked.

    Each channel is filtered relative to its first sample, so that an electrode's offset does not ring.
    One that strays `INPUT_LIMIT` steps from there starts afresh from that sample.
    """

    def __init__(self, coefficients: np.ndarray, step_uv: np.ndarray) -> None:
        self._coefficients = coefficients
        self._step_uv = step_uv[:, None]
        self._kernels = [new_kernel(coefficients) for _ in step_uv]
        self._origin: np.ndarray | None = None  # (channels, 1)
        self._last = np.zeros(len(step_uv))

    def process(self, samples_uv: np.ndarray) -> np.ndarray:
        """Filter the next (samples, channels), in microvolts."""
        if not len(samples_uv):
            return np.empty(samples_uv.shape)
        with np.errstate(over="ignore", invalid="ignore"):
            steps = np.rint(samples_uv.T / self._step_uv, order="C")
            if self._origin is None:
                self._origin = np.nan_to_num(steps[:, :1], posinf=0, neginf=0)
            relative = steps - self._origin
            if np.abs(relative).max() <= INPUT_LIMIT:
                rows = relative.astype(np.int32)
                filtered = [kernel(row) for kernel, row in zip(self._kernels, rows, strict=True)]
            else:
                filtered = [self._with_restarts(k, row, self._origin[k]) for k, row in enumerate(steps)]
        self._last = steps[:, -1]
        return (np.array(filtered) * self._step_uv).T

    def _with_restarts(self, channel: int, steps: np.ndarray, origin: np.ndarray) -> np.ndarray:
        """The slow way, for a row with wild or missing values. Mends `steps` and `origin` in place."""
        for index in np.flatnonzero(~np.isfinite(steps)):
            steps[index] = steps[index - 1] if index else self._last[channel]
        filtered, start = np.empty(len(steps), np.int32), 0
        while start < len(steps):
            if abs(steps[start] - origin[0]) > INPUT_LIMIT:
                origin[0], self._kernels[channel] = steps[start], new_kernel(self._coefficients)
            relative = steps[start : start + 256] - origin[0]
            count = int(np.argmax(np.abs(relative) > INPUT_LIMIT)) or len(relative)
            filtered[start : start + count] = self._kernels[channel](relative[:count].astype(np.int32))
            start += count
        return filtered
