"""The quick stand-ins for NumPy's functions."""

import numpy as np
import pytest
from gnuradio.blindsnr.core.numerics import quantile


@pytest.mark.parametrize("count", [1, 2, 3, 4, 5, 256])
def test_the_quantile_is_numpys(count):
    values = np.random.default_rng(count).normal(size=count)
    for fraction in 0, 0.25, 0.5, 0.9, 1:
        assert quantile(values, fraction) == pytest.approx(np.quantile(values, fraction))
