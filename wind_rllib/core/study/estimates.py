"""Means over seeds and their differences, with Student's 95 % intervals."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import stdtrit

from wind_rllib.core.intervals import TAIL

BySeed = Mapping[int, float | None]  # one figure of each seed; None where it is undefined
Estimate = dict[str, Any]  # `mean` and `interval`


def mean_over_seeds(values: BySeed) -> Estimate:
    """Give the `mean` and its `interval`. One seed has no interval, and a seed without a value no mean."""
    if None in values.values():
        return {"mean": None, "interval": None}
    sample = np.array(list(values.values()), dtype=float)
    count = len(sample)
    return _estimate(sample.mean(), sample.var(ddof=1) / count if count > 1 else None, count - 1)


def difference(values: BySeed, reference: BySeed) -> Estimate:
    """Give the `mean` of `values` less that of `reference`, and its `interval`.

    With the same seeds on both sides, the interval is that of the differences seed by seed. Otherwise it is
    Welch's (1947), for two samples of unequal variance.
    """
    if None in (*values.values(), *reference.values()):
        return {"mean": None, "interval": None}
    first, second = (np.array([one[seed] for seed in sorted(one)], float) for one in (values, reference))
    if values.keys() == reference.keys():
        return mean_over_seeds(dict(enumerate(first - second)))
    mean = first.mean() - second.mean()
    counts = np.array([len(first), len(second)])
    if counts.min() < 2:
        return _estimate(mean, None, 0)
    variances = np.array([first.var(ddof=1), second.var(ddof=1)]) / counts
    total = variances.sum()
    return _estimate(mean, total, 1 / ((variances / total) ** 2 / (counts - 1)).sum() if total else 1)


def _estimate(mean: float, variance: float | None, degrees_of_freedom: float) -> Estimate:
    if variance is None:
        return {"mean": float(mean), "interval": None}
    half = stdtrit(degrees_of_freedom, 1 - TAIL) * np.sqrt(variance)
    return {"mean": float(mean), "interval": [float(mean - half), float(mean + half)]}
