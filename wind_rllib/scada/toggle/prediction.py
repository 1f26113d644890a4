"""What reference turbines say that the others should make."""

from collections.abc import Iterable

import numpy as np
from scipy.ndimage import gaussian_filter1d

from wind_rllib.arrays import Floats, Ints
from wind_rllib.scada.records import group_sums, ratio

FOLDS = 5
STRETCHES = 50  # of time, which the folds take in turn
SECTORS = 120
LEVELS = 16  # of a reference's load, evenly in its square root
PRIOR = 2.0  # readings' worth of belief that a cell needs no correction
SECTOR_PRIOR = 30.0  # the same for the scatter in a sector

# Gaussian kernels over the sectors, which wrap, and over the levels. Each peaks at 1.
_OVER_SECTORS = gaussian_filter1d(np.eye(SECTORS, dtype=np.float32), 1.0, mode="wrap")
_OVER_SECTORS /= _OVER_SECTORS.max()
_OVER_LEVELS = np.exp(-0.5 * np.subtract.outer(np.arange(LEVELS), np.arange(LEVELS)) ** 2).astype(np.float32)


def predict(load: Floats, sources: Iterable[Floats], direction: Floats) -> Floats:
    """Predict turbines' loads from each source, and take the mean, weighted by how well each does so.

    A prediction is the source's load plus the mean difference at that direction and load, in both states of
    the toggle. That mean is taken over other stretches of time, or it would absorb some of the uplift.

    Args:
        load: Power over its top, with NaN for none, (times, turbines).
        sources: Each a reference's load, by its power or its anemometer, with NaN for none, shape (times,).
        direction: The farm's in degrees, shape (times,).

    Returns:
        Loads, (times, turbines), with NaN where no source has a reading.
    """
    times, turbines = load.shape
    folds = np.arange(times) * STRETCHES // times % FOLDS
    sectors = (np.nan_to_num(direction) * SECTORS / 360).astype(int) % SECTORS
    total, weights = np.zeros((2, times, turbines), np.float32)
    for source in sources:
        rows = np.flatnonzero(np.isfinite(source))
        own = source[rows, None].astype(np.float32)
        levels = (np.sqrt(own[:, 0].clip(0, 0.999)) * LEVELS).astype(int)
        cells = (folds[rows] * SECTORS + sectors[rows]) * LEVELS + levels
        difference = load[rows] - own
        sums, counts = (
            one.astype(np.float32).reshape(FOLDS, SECTORS, LEVELS, turbines)
            for one in group_sums(difference, cells, FOLDS * SECTORS * LEVELS)
        )
        expected = _smoothed(sums.sum(axis=0) - sums, counts.sum(axis=0) - counts).reshape(-1, turbines)[
            cells
        ]
        weight = _precision((difference - expected) ** 2, sectors[rows])[sectors[rows]]
        total[rows] += weight * (own + expected)
        weights[rows] += weight
    return ratio(total, weights)


def _smoothed(sums: Floats, counts: Floats) -> Floats:
    """Means of shape (folds, sectors, levels, turbines), drawn towards those of all directions."""

    def spread_out(cells: Floats) -> Floats:
        return (_OVER_SECTORS @ (_OVER_LEVELS @ cells).reshape(FOLDS, SECTORS, -1)).reshape(cells.shape)

    by_level = sums.sum(axis=1, keepdims=True) / (counts.sum(axis=1, keepdims=True) + PRIOR)
    return by_level + spread_out(sums - counts * by_level) / (spread_out(counts) + PRIOR)


def _precision(squares: Floats, sectors: Ints) -> Floats:
    """One over the mean square error in each sector, (sectors, turbines)."""
    sums, counts = group_sums(squares, sectors, SECTORS)
    overall = ratio(sums.sum(axis=0), counts.sum(axis=0), 1.0)
    variance = (_OVER_SECTORS @ sums + SECTOR_PRIOR * overall) / (_OVER_SECTORS @ counts + SECTOR_PRIOR)
    return (1 / (variance + 1e-9)).astype(np.float32)
