import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from p300_bridge.errors import UserError
from p300_runtime.signal import kernels
from p300_runtime.signal.design import COEFFICIENT_ONE, FilterSpec, design_q31, design_sections
from p300_runtime.signal.epochs import EpochCutter, EpochSpec
from p300_runtime.signal.q31 import INPUT_LIMIT, Q31Filter, steps_for

RATES = [125, 128, 240, 250, 256, 500, 1000, 2048]
STEP_UV = steps_for(np.array([5.0]))
specs = st.builds(
    FilterSpec,
    st.floats(0.05, 4),
    st.floats(6, 30),
    st.sampled_from([1, 2, 4]),
    st.floats(0.01, 1) | st.just(0),
)


def filtered(samples_uv, rate_hz=250):
    step_uv = STEP_UV.repeat(samples_uv.shape[1])
    return Q31Filter(design_q31(FilterSpec(), rate_hz), step_uv).process(samples_uv)


def integer_model(coefficients, samples):
    """Arm's description of the 32×64 cascade, wrapping as the hardware does."""

    def wrap(value):
        return (value + 2**63) % 2**64 - 2**63

    for b0, b1, b2, a1, a2 in coefficients.tolist():
        x, y = [0, 0, *samples], [0, 0]
        for n in range(2, len(x)):
            total = wrap(
                b0 * x[n] + b1 * x[n - 1] + b2 * x[n - 2] + a1 * y[-1] // 2**32 + a2 * y[-2] // 2**32
            )
            y.append(wrap(total * 4))
        samples = [value // 2**32 for value in y[2:]]
    return samples


@pytest.mark.parametrize("rate_hz", RATES)
def test_matches_scipy_under_a_30_mv_offset(rate_hz):
    samples_uv = 30_000 + 20 * np.random.default_rng(0).standard_normal((20 * rate_hz, 1))
    sections = design_sections(FilterSpec(), rate_hz)
    state = signal.sosfilt_zi(sections) * samples_uv[0, 0]
    expected, _ = signal.sosfilt(sections, samples_uv[:, 0], zi=state)
    assert np.sqrt(np.mean((filtered(samples_uv, rate_hz)[:, 0] - expected) ** 2)) < 0.002


@given(specs, st.sampled_from(RATES))
def test_poles_are_scipys(spec, rate_hz):
    def poles(order, edge_hz, kind):
        family = "cheby1" if spec.ripple_db else "butter"
        return signal.iirfilter(
            order, edge_hz, spec.ripple_db, None, kind, ftype=family, fs=rate_hz, output="zpk"
        )[1]

    expected = [*poles(spec.high_pass_order, spec.low_hz, "high"), *poles(4, spec.high_hz, "low")]
    ours = np.concatenate([np.roots(np.trim_zeros(row[3:])) for row in design_sections(spec, rate_hz)])
    np.testing.assert_allclose(np.sort_complex(ours), np.sort_complex(expected), atol=1e-8)


@given(specs, st.sampled_from(RATES))
def test_no_input_within_the_limit_can_wrap_any_stage(spec, rate_hz):
    coefficients = design_q31(spec, rate_hz) / COEFFICIENT_ONE
    np.testing.assert_allclose(coefficients[:, :3], design_sections(spec, rate_hz)[:, :3], atol=1e-8)
    response = signal.unit_impulse(int(10 * rate_hz / spec.low_hz))
    for b0, b1, b2, a1, a2 in coefficients:
        response = signal.lfilter([b0, b1, b2], [1, -a1, -a2], response)
        assert np.abs(response).sum() * INPUT_LIMIT < 2**31


@given(st.lists(st.integers(-INPUT_LIMIT, INPUT_LIMIT), min_size=1, max_size=200), st.sampled_from(RATES))
def test_both_kernels_give_the_integer_models_bits(samples, rate_hz):
    coefficients = design_q31(FilterSpec(), rate_hz)
    for kernel in (kernels.new_kernel(coefficients), kernels.PythonKernel(coefficients)):
        assert kernel(np.array(samples, np.int32)).tolist() == integer_model(coefficients, samples)


@given(st.lists(st.floats(-100, 100) | st.floats(), min_size=2, max_size=120), st.lists(st.integers(0, 60)))
def test_any_chunking_of_any_numbers_gives_the_same_bits(values, cuts):
    samples_uv = np.array(values[: len(values) // 2 * 2]).reshape(-1, 2)
    stream = Q31Filter(design_q31(FilterSpec(), 250), STEP_UV.repeat(2))
    pieces = [stream.process(piece) for piece in np.split(samples_uv, sorted(cuts))]
    whole = filtered(samples_uv)
    assert np.isfinite(whole).all()
    np.testing.assert_array_equal(np.vstack(pieces), whole)


def test_a_jump_of_volts_neither_wraps_nor_rings():
    samples_uv = 10 * np.random.default_rng(0).standard_normal((1000, 1))
    samples_uv[500:] += 3e6
    assert np.abs(filtered(samples_uv)).max() < 40


@pytest.mark.parametrize("rate_hz", RATES)
@pytest.mark.parametrize("mains_hz", [49.8, 50, 50.2, 59.8, 60, 60.2])
def test_a_millivolt_of_mains_does_not_alias_into_the_epoch(rate_hz, mains_hz):
    cutter = EpochCutter(FilterSpec(), EpochSpec(), rate_hz, STEP_UV)
    for second in range(4):
        cutter.append(1000 * np.sin(2 * np.pi * mains_hz * (second + np.arange(rate_hz) / rate_hz))[:, None])
    assert np.abs(cutter.cut(3.0, EpochSpec().samples)).max() < 0.1


@pytest.mark.parametrize("rate_hz", RATES)
def test_an_epoch_is_the_same_at_every_rate(rate_hz):
    def epoch(rate_hz):
        cutter = EpochCutter(FilterSpec(), EpochSpec(), rate_hz, STEP_UV)
        for second in range(2):
            times_s = second + np.arange(rate_hz) / rate_hz
            cutter.append(10 * np.exp(-(((times_s - 1.3) / 0.05) ** 2))[:, None])
        return cutter.cut(1.003, EpochSpec().samples)

    np.testing.assert_allclose(epoch(rate_hz), epoch(256), atol=0.25)


@pytest.mark.parametrize("rate_hz", [100, 5000, float("nan")])
def test_an_unsupported_rate_is_named(rate_hz):
    with pytest.raises(UserError, match=f"{rate_hz:g} Hz"):
        design_q31(FilterSpec(), rate_hz)
