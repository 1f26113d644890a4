import numpy as np

from wind_rllib.arrays import wrap


def test_wrapping_gives_exactly_the_remainder():
    edges = 180.0 * np.arange(-40, 41)
    beside = [np.nextafter(edges, side) for side in (-np.inf, np.inf)]
    angles = np.concatenate([np.random.default_rng(0).normal(0, 2000, 100_000), edges, *beside, [np.nan]])
    for kind in (np.float64, np.float32):
        degrees = angles.astype(kind)
        assert wrap(degrees).dtype == kind
        assert np.array_equal(wrap(degrees), (degrees + 180) % 360 - 180, equal_nan=True)
