"""Ratios of sums, such as an energy gain, and their confidence intervals."""

import numpy as np

from wind_rllib.arrays import Floats, Ints

RESAMPLES = 2000
FEWEST_GROUPS = 5
TAIL = 0.025  # on each side of a 95 % interval
NUMBERS_AT_ONCE = 1_000_000  # resamples times groups that are held in memory together


def percent(part: Floats, whole: Floats) -> float | None:
    """Give the sum of `part` in per cent of the sum of `whole`, or None unless that is above zero."""
    return float(100 * part.sum() / whole.sum()) if whole.sum() > 0 else None


def interval(part: Floats, whole: Floats, groups: Ints) -> list[float] | None:
    """Give a paired 95 % interval for `percent`, by the studentised bootstrap.

    A gain often comes from a few episodes, so a small sample tends to miss its long tail, and a
    percentile or Student interval then covers the truth three times in four. Studentising follows the skew.
    On the side of the long tail the level is widened for the sample's size, as Hesterberg (2015) does for
    percentile intervals, and neither side is narrower than Student's.

    Args:
        part: The numerator, such as the power gained, of shape (steps, episodes).
        whole: The denominator, of the same shape. It is resampled together with `part`.
        groups: A number for each episode, (episodes,). Whole groups are resampled, because the episodes of
            one, such as a block of days, are not independent.

    Returns:
        The lower and the upper end in per cent. None if the sample sets no bounds: it has fewer than five
        groups, nearly all of them are alike, or `whole` can vanish.
    """
    group = np.unique(groups, return_inverse=True)[1]
    count = int(group.max()) + 1
    sums = np.array([np.bincount(group, values.sum(axis=0)) for values in (part, whole)])
    if count < FEWEST_GROUPS or sums[1].sum() <= 0:
        return None
    ratio, error = _estimate(*sums)
    if error <= 1e-12 * abs(ratio):
        return [100 * float(ratio)] * 2

    rng = np.random.default_rng(0)
    blocks = np.array_split(np.arange(RESAMPLES), min(RESAMPLES * count // NUMBERS_AT_ONCE + 1, RESAMPLES))
    scores = []
    for block in blocks:
        parts, wholes = sums[:, rng.integers(count, size=(len(block), count))]
        if (wholes.sum(axis=1) <= 0).any():
            return None
        ratios, errors = _estimate(parts, wholes)
        unbounded = np.copysign(np.inf, ratios - ratio)  # a resample without spread
        scores.append(np.divide(ratios - ratio, errors, out=unbounded, where=errors > 1e-9 * error))

    from scipy.special import ndtr, stdtrit  # not for a deployed controller to load

    student = stdtrit(count - 1, 1 - TAIL)
    levels = [ndtr(-student), TAIL, 1 - TAIL, ndtr(student)]
    far_low, low, high, far_high = np.quantile(np.concatenate(scores), levels, method="nearest")
    low, high = (far_low, high) if -low > high else (low, far_high)
    ends = 100 * (ratio - error * np.array([max(high, student), min(low, -student)]))
    return ends.tolist() if np.isfinite(ends).all() else None


def _estimate(part: Floats, whole: Floats) -> tuple[Floats, Floats]:
    """Give the ratio of the sums over the last axis, and its standard error by the delta method."""
    count = part.shape[-1]
    total = whole.sum(axis=-1)
    ratio = part.sum(axis=-1) / total
    residuals = part - ratio[..., None] * whole
    return ratio, np.sqrt((residuals**2).sum(axis=-1) * count / (count - 1)) / total
