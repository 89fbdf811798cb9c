import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from p300_bridge.series import differences, median

NUMBERS = st.floats(-1e12, 1e12)


@given(arrays(float, array_shapes(max_dims=2), elements=NUMBERS))
def test_the_median_is_numpys(values):
    np.testing.assert_array_equal(median(values), np.median(values, axis=0))


@given(arrays(float, array_shapes(max_dims=1), elements=NUMBERS), NUMBERS)
def test_the_differences_are_numpys(values, before):
    np.testing.assert_array_equal(differences(values, before), np.diff(values, prepend=before))
