import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from wind_rllib.arrays import cubic_weights


@pytest.mark.parametrize(("coarse", "fine"), [(4, 9), (13, 61), (16, 51)])
def test_the_spline_is_scipys(coarse, fine):
    expected = CubicSpline(np.linspace(0, 1, coarse), np.eye(coarse))(np.linspace(0, 1, fine))
    np.testing.assert_allclose(cubic_weights(coarse, fine), expected.T, atol=1e-12)
