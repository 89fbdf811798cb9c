"""One channel's cascade of 32×64 Q31 biquads: CMSIS-DSP's kernel, or the same bits in Python."""

from collections.abc import Callable
from functools import partial

import numpy as np

from p300_runtime.signal.design import POST_SHIFT

try:
    import cmsisdsp_filtering as cmsisdsp  # the whole package takes 2 MB more
except ImportError:  # it has wheels for only some platforms
    cmsisdsp = None

Kernel = Callable[[np.ndarray], np.ndarray]  # int32 in, int32 out, with the state kept between calls


def new_kernel(coefficients: np.ndarray) -> Kernel:
    """A cascade at rest. `coefficients` is (stages, 5) int32."""
    if cmsisdsp is None:
        return PythonKernel(coefficients)
    stages = len(coefficients)
    instance = cmsisdsp.arm_biquad_cas_df1_32x64_ins_q31()
    state = np.zeros(4 * stages, np.int64)
    cmsisdsp.arm_biquad_cas_df1_32x64_init_q31(instance, stages, coefficients.ravel(), state, POST_SHIFT)
    return partial(cmsisdsp.arm_biquad_cas_df1_32x64_q31, instance)


class PythonKernel:
    """Exact for inputs that do not overflow the cascade, which `Q31Filter` ensures."""

    def __init__(self, coefficients: np.ndarray) -> None:
        self._coefficients = coefficients.tolist()
        self._states = [(0, 0, 0, 0)] * len(coefficients)

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        values = samples.tolist()
        for stage, (b0, b1, b2, a1, a2) in enumerate(self._coefficients):
            x1, x2, y1, y2 = self._states[stage]
            for index, x in enumerate(values):
                total = b0 * x + b1 * x1 + b2 * x2 + (a1 * y1 >> 32) + (a2 * y2 >> 32)
                x1, x2, y1, y2 = x, x1, total << (POST_SHIFT + 1), y1
                values[index] = y1 >> 32
            self._states[stage] = x1, x2, y1, y2
        return np.array(values, np.int32)
