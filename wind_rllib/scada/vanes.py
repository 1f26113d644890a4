"""The turbines' directions against each other. This leaves open the one offset that all of them share."""

from dataclasses import dataclass, replace

import numpy as np

from wind_rllib.arrays import Floats, Ints, mean_direction, wrap
from wind_rllib.progress import track
from wind_rllib.scada.records import group_sums, quantile, spread
from wind_rllib.scada.steps import changes, cheapest_path, periods

SMALLEST_JUMP = 3.0  # degrees; terrain and seasons move a real vane by less
WORST_DAY = 12.0  # degrees; a day that is further off counts no more, so that one wild day makes no jump
JUMP_PENALTY = (30.0, 25.0)  # degree-days: at least, and for each degree of scatter from day to day
FEWEST_IN_DAY = 6  # readings, unless the log is sparse
WIDEST_SCATTER = 20.0  # degrees; a direction that strays more from the others' is not the wind's
COMPARED_DAYS = 21  # either side of a jump
TOGETHER_DAYS = 7  # jumps that are this close may be one campaign of recalibration
PASSES = 3


@dataclass(frozen=True)
class Vanes:
    """How the directions are brought to agree.

    Attributes:
        offsets: Degrees to add to each turbine's, (days, turbines). They are level between jumps, and NaN
            for a turbine that cannot be compared with the others.
        daily: What each day by itself would give, of the same shape, with NaN for a day with few readings.
        errors: The standard error of each turbine's last offset in degrees, (turbines,).
    """

    offsets: Floats
    daily: Floats
    errors: Floats

    def aligned(self, direction: Floats, days: Ints) -> Floats:
        """Add the offsets to directions of shape (times, turbines), whose `days` have shape (times,)."""
        return direction + self.offsets.astype(np.float32)[days]

    def about_their_median(self) -> "Vanes":
        """Take the median turbine to be right, which is the best guess if the wakes tell nothing."""
        middle = np.nan_to_num(consensus(self.offsets[-1:])[0])
        return replace(self, offsets=self.offsets - middle, daily=self.daily - middle)

    def breaks(self) -> list[int]:
        """List the days on which most turbines jump, or all but one."""
        offsets = self.offsets[:, np.isfinite(self.offsets[0])]
        jumps = np.diff(offsets, axis=0, prepend=offsets[:1]) != 0
        breaks: list[int] = []
        for day in sorted(np.flatnonzero(jumps.any(axis=1)), key=lambda day: -jumps[day].sum()):
            together = jumps[max(day - 1, 0) : day + 2].any(axis=0)
            if (~together).sum() < max(len(together) / 2, 2) and all(
                abs(day - one) > TOGETHER_DAYS for one in breaks
            ):
                breaks.append(int(day))
        return sorted(breaks)


def consensus(direction: Floats) -> Floats:
    """Take the median of each row of compass directions, without the NaNs. It is NaN for a row of them."""
    angle = np.radians(direction)
    centre = np.degrees(np.arctan2(np.nansum(np.sin(angle), axis=1), np.nansum(np.cos(angle), axis=1)))
    return (centre + quantile(wrap(direction - centre[:, None]))) % 360


def align(direction: Floats, days: Ints) -> Vanes:
    """Find the offsets that make each turbine agree with the median of all, and the days on which they jump.

    Args:
        direction: As logged in normal operation, with NaN otherwise, (times, turbines).
        days: Each time's, rising from 0, shape (times,).
    """
    count = days[-1] + 1
    known = np.isfinite(direction)
    direction = np.where(
        known.sum(axis=1, keepdims=True) >= min(known.any(axis=0).sum(), 2), direction, np.nan
    )
    farm = direction[:, known.sum(axis=0).argmax()]
    for _ in range(PASSES):  # level offsets first, so that the few turbines that jump do not move the others
        daily = _daily(farm[:, None] - direction, days, count)
        offsets = np.tile([_level(column) for column in daily.T], (count, 1))
        farm = consensus(direction + offsets[0].astype(np.float32))
    for _ in track("Comparing the vanes", range(PASSES), PASSES):
        daily = _daily(farm[:, None] - direction, days, count)
        daily = wrap(daily - _drift_of_farm(daily, _all_with_jumps(daily)[0])[:, None])
        offsets, errors = _all_with_jumps(daily)
        aligned = direction + offsets.astype(np.float32)[days]
        farm = consensus(aligned)
    scatter = np.array([spread(wrap(column - farm)) for column in aligned.T])
    offsets[:, ~(scatter < WIDEST_SCATTER) | np.isnan(errors)] = np.nan
    return Vanes(offsets, daily, errors)


def _daily(difference: Floats, days: Ints, count: int) -> Floats:
    angle = np.radians(difference)
    sines, readings = group_sums(np.sin(angle), days, count)
    cosines, _ = group_sums(np.cos(angle), days, count)
    fewest = np.clip(np.median(np.bincount(days)) / 4, 1, FEWEST_IN_DAY)
    return np.where(readings >= fewest, np.degrees(np.arctan2(sines, cosines)), np.nan)


def _level(daily: Floats) -> float:
    """The median of angles, or NaN if there are none."""
    known = daily[np.isfinite(daily)]
    if not len(known):
        return np.nan
    centre = mean_direction(known)
    return float(wrap(np.array(centre + np.median(wrap(known - centre)))))


def _drift_of_farm(daily: Floats, offsets: Floats) -> Floats:
    """How far the median of a few turbines has been dragged along by those that jump, (days,).

    At each jump, the largest group of turbines that move alike is taken not to have moved.
    """
    drift = np.zeros(len(daily))
    starts = np.flatnonzero((np.abs(np.diff(offsets, axis=0)) > 0).any(axis=1)) + 1
    starts = starts[np.diff(starts, prepend=-2) > 1].tolist()
    between = periods(starts, len(daily))
    for day, before, after in zip(starts, between, between[1:], strict=False):
        sides = daily[before][-COMPARED_DAYS:], daily[after][:COMPARED_DAYS]
        moves = wrap(
            np.array(
                [_level(late) - _level(early) for early, late in zip(*map(np.transpose, sides), strict=True)]
            )
        )
        moves = moves[np.argsort(np.abs(moves))]
        alike = np.abs(wrap(moves[:, None] - moves)) < SMALLEST_JUMP / 2
        group = moves[alike[alike.sum(axis=1).argmax()]]
        if len(group) > 1 and abs(_level(group)) > SMALLEST_JUMP / 3:
            drift[day:] += _level(group)
    return drift


def _all_with_jumps(daily: Floats) -> tuple[Floats, Floats]:
    offsets = np.full(daily.shape, np.nan)
    errors = np.full(daily.shape[1], np.nan)
    for turbine in np.flatnonzero(np.isfinite(daily).any(axis=0)):
        offsets[:, turbine], errors[turbine] = _with_jumps(daily[:, turbine])
    return offsets, errors


def _with_jumps(daily: Floats) -> tuple[Floats, float]:
    """One turbine's offset on each day, and the standard error of the last."""
    seen = np.flatnonzero(np.isfinite(daily))
    values = daily[seen]
    scatter = np.nan_to_num(spread(wrap(np.diff(values))) / np.sqrt(2), nan=SMALLEST_JUMP)
    costs = np.minimum(np.abs(wrap(values[:, None] - np.arange(360))), WORST_DAY)
    starts = changes(cheapest_path(costs, max(JUMP_PENALTY[0], JUMP_PENALTY[1] * scatter)))
    while True:
        levels = np.array([_level(values[period]) for period in periods(starts, len(values))])
        jumps = np.abs(wrap(np.diff(levels)))
        if not starts or jumps.min() >= SMALLEST_JUMP:
            break
        del starts[jumps.argmin()]
    offsets = levels[np.searchsorted(seen[starts], np.arange(len(daily)), side="right")]
    last = values[starts[-1] if starts else 0 :]
    # The weather lasts for days, so only every third counts as new.
    error = np.fmax(spread(wrap(last - levels[-1])), scatter) / np.sqrt(max(len(last) / 3, 1))
    return offsets, float(error)
