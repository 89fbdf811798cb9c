"""The model's filter as a C header for CMSIS-DSP, with test vectors."""

import textwrap
from collections.abc import Iterable

import numpy as np

from p300_runtime.model import Model
from p300_runtime.signal.design import POST_SHIFT, design_q31
from p300_runtime.signal.kernels import new_kernel
from p300_runtime.signal.q31 import INPUT_LIMIT, steps_for

TEST_SAMPLES = 256

TEMPLATE = """\
/* The band-pass of a p300edge model, {low_hz:g} to {high_hz:g} Hz, for EEG sampled at {rate_hz:g} Hz.
 *
 * Give each channel an instance and a state of its own:
 *
 *     arm_biquad_cas_df1_32x64_ins_q31 filter;
 *     q63_t state[4 * P300_FILTER_STAGES];
 *     arm_biquad_cas_df1_32x64_init_q31(&filter, P300_FILTER_STAGES, p300_filter_coefficients,
 *                                       state, P300_FILTER_POST_SHIFT);
 *     arm_biquad_cas_df1_32x64_q31(&filter, input, output, count);
 *
 * The input is rint(microvolts / p300_filter_step_uv[channel]), less that of the channel's first
 * sample. The kernel wraps, so when an input's magnitude would pass P300_FILTER_INPUT_LIMIT, and
 * after a gap, initialise the channel again and take that sample as its first.
 *
 * From rest, p300_filter_test_input must give exactly p300_filter_test_output.
 */
#ifndef P300_FILTER_H
#define P300_FILTER_H

#include <stdint.h>

#define P300_FILTER_RATE_HZ {rate_hz!r}
#define P300_FILTER_CHANNELS {channels}
#define P300_FILTER_STAGES {stages}
#define P300_FILTER_POST_SHIFT {post_shift}
#define P300_FILTER_INPUT_LIMIT {input_limit}
#define P300_FILTER_TEST_SAMPLES {test_samples}

/* b0, b1, b2, a1, a2 for each stage; the feedback terms are added. */
static const int32_t p300_filter_coefficients[5 * P300_FILTER_STAGES] = {{
{coefficients}
}};

static const char *const p300_filter_channel_names[P300_FILTER_CHANNELS] = {{
{names}
}};

static const double p300_filter_step_uv[P300_FILTER_CHANNELS] = {{
{steps}
}};

static const int32_t p300_filter_test_input[P300_FILTER_TEST_SAMPLES] = {{
{test_input}
}};

static const int32_t p300_filter_test_output[P300_FILTER_TEST_SAMPLES] = {{
{test_output}
}};

#endif
"""


def filter_header(model: Model, rate_hz: float) -> str:
    coefficients = design_q31(model.filter, rate_hz)
    # EEG-sized noise first, then swings to the very limit.
    noise = np.random.default_rng(0).integers(-INPUT_LIMIT, INPUT_LIMIT, TEST_SAMPLES)
    test_input = np.concatenate([noise[:128] >> 13, np.sign(noise[128::8]).repeat(8) * INPUT_LIMIT])
    return TEMPLATE.format(
        low_hz=model.filter.low_hz,
        high_hz=model.filter.high_hz,
        rate_hz=float(rate_hz),
        channels=len(model.channels),
        stages=len(coefficients),
        post_shift=POST_SHIFT,
        input_limit=INPUT_LIMIT,
        test_samples=TEST_SAMPLES,
        coefficients="\n".join(_listed(stage) for stage in coefficients),
        names="\n".join(f"    {_c_string(name)}," for name in model.channels),
        steps=_listed(steps_for(model.scale_uv)),
        test_input=_listed(test_input),
        test_output=_listed(new_kernel(coefficients)(test_input.astype(np.int32))),
    )


def _listed(values: Iterable[object]) -> str:
    return textwrap.indent(textwrap.fill(" ".join(f"{value}," for value in values), 96), "    ")


def _c_string(text: str) -> str:
    return (
        '"' + "".join(chr(b) if chr(b).isalnum() and b < 128 else f"\\{b:03o}" for b in text.encode()) + '"'
    )
