"""Designing the band-pass for a source's rate, as Q31 biquads."""

from dataclasses import dataclass

import numpy as np

from p300_bridge.errors import UserError

MIN_RATE_HZ, MAX_RATE_HZ = 125.0, 2048.0
MAINS_HZ = (50.0, 60.0)
POST_SHIFT = 1  # coefficients lie in [-2, 2)
COEFFICIENT_ONE = 1 << (31 - POST_SHIFT)


@dataclass(frozen=True)
class FilterSpec:
    """A high-pass, then a fourth-order low-pass whose zeros lie on both mains frequencies.

    The zeros keep mains from aliasing into the epoch, which is sampled far more slowly.
    """

    low_hz: float = 1.5
    high_hz: float = 16.0
    high_pass_order: int = 2  # 1, 2 or 4
    ripple_db: float = 0.0  # Butterworth poles at 0, otherwise Chebyshev I

    def __post_init__(self) -> None:
        in_range = 0.05 <= self.low_hz <= 4 and 6 <= self.high_hz <= 30 and 0 <= self.ripple_db <= 1
        if not in_range or self.high_pass_order not in (1, 2, 4):
            raise ValueError(f"{self} is outside the range in which the filter cannot overflow")


def design_sections(spec: FilterSpec, rate_hz: float) -> np.ndarray:
    """The filter in floating point, as SciPy's second-order sections: (stages, 6)."""
    if not 0.98 * MIN_RATE_HZ <= rate_hz <= 1.02 * MAX_RATE_HZ:
        raise UserError(
            f"The EEG is sampled at {rate_hz:g} Hz, and spelling needs {MIN_RATE_HZ:g} to "
            f"{MAX_RATE_HZ:g} Hz. Set the amplifier to a rate in that range, or resample the recording."
        )
    sections = []
    for pole in _prototype_poles(spec.high_pass_order, spec.ripple_db):
        a = _denominator(np.tan(np.pi * spec.low_hz / rate_hz) / pole)
        b = np.array([1.0, -2.0, 1.0] if a[2] else [1.0, -1.0, 0.0])
        sections.append([*b * (a[0] - a[1] + a[2]) / (b[0] - b[1] + b[2]), *a])
    for pole, mains_hz in zip(_prototype_poles(4, spec.ripple_db), MAINS_HZ, strict=True):
        a = _denominator(np.tan(np.pi * spec.high_hz / rate_hz) * pole)
        b = np.array([1.0, -2 * np.cos(2 * np.pi * mains_hz / rate_hz), 1.0])
        sections.append([*b * a.sum() / b.sum(), *a])
    return np.array(sections)


def design_q31(spec: FilterSpec, rate_hz: float) -> np.ndarray:
    """The filter as CMSIS-DSP takes it: (stages, 5) int32, each row b0, b1, b2, -a1, -a2."""
    sections = design_sections(spec, rate_hz)
    coefficients = np.rint(np.hstack([sections[:, :3], -sections[:, 4:]]) * COEFFICIENT_ONE).astype(np.int64)
    # Rounded one by one, a high-pass stage would let a little of the electrodes' offset through.
    high_pass = coefficients[: -len(MAINS_HZ)]
    high_pass[:, 1] = -(high_pass[:, 0] + high_pass[:, 2])
    return coefficients.astype(np.int32)


def _prototype_poles(order: int, ripple_db: float) -> np.ndarray:
    """One of each conjugate pair of the analogue low-pass with its edge at 1 rad/s, most damped first."""
    angles = np.pi * (2 * np.arange((order + 1) // 2)[::-1] + 1) / (2 * order)
    width = height = 1.0
    if ripple_db:
        spread = np.arcsinh((10 ** (ripple_db / 10) - 1) ** -0.5) / order
        width, height = np.sinh(spread), np.cosh(spread)
    return -width * np.sin(angles) + 1j * height * np.cos(angles)


def _denominator(pole: complex) -> np.ndarray:
    """The bilinear transform of a prewarped analogue pole, with its conjugate if it has one."""
    z = (1 + pole) / (1 - pole)
    if abs(z.imag) < 1e-12:
        return np.array([1.0, -z.real, 0.0])
    return np.array([1.0, -2 * z.real, abs(z) ** 2])
