"""The filters and epochs that several papers share, as near as the causal path can give them."""

from p300_runtime.signal.design import FilterSpec
from p300_runtime.signal.epochs import EpochSpec

HOFFMANN = FilterSpec(1.0, 12.0, high_pass_order=4), EpochSpec(0.0, 1.0, 32.0)
CHEBYSHEV = FilterSpec(0.1, 20.0, high_pass_order=4, ripple_db=0.5)
LIAO = CHEBYSHEV, EpochSpec(0.0, 160 / 240, 240.0)
