"""A farm's SCADA as arrays, and statistics that bear with its gaps."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from wind_rllib.arrays import Bools, Floats, Ints

DAY = 86_400
SAMPLE = 20_000  # times that are enough for a look at the values
SPREAD_PER_MEDIAN = 1.4826  # a normal distribution's standard deviation over its median absolute deviation


@dataclass(frozen=True)
class Scada:
    """Readings of shape (times, turbines), in the layout's order, with NaN where there is none.

    Attributes:
        seconds: Since 1970, rising, shape (times,). Times at which nothing was logged are left out.
        step: The logging interval in seconds.
        signals: The readings by the keys of `titles.SIGNALS`, in W, m/s, degrees and °C. There is always a
            `direction`, and a `power` or a `speed`. A `status` is a number for each distinct value. Two more
            are 0 or 1, and may be absent: `borrowed` marks a direction that is not the turbine's own,
            and `across_north` one that was set aside as a wrong mean.
    """

    seconds: Floats
    step: float
    signals: dict[str, Floats] = field(repr=False)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of times and of turbines."""
        times, turbines = self.signals["direction"].shape
        return times, turbines

    @cached_property
    def days(self) -> Ints:
        """Each time's day, counted from 0 over the days that have any, shape (times,)."""
        return np.unique(self.seconds // DAY, return_inverse=True)[1]

    @cached_property
    def dates(self) -> list[str]:
        """The date of each of `days`, such as 2024-01-31."""
        return [str(day) for day in np.unique(self.seconds // DAY).astype(int).astype("datetime64[D]")]

    def describe(self) -> str:
        """Say in one line how much there is."""
        times, turbines = self.shape
        period = f"from {self.dates[0]} to {self.dates[-1]}"
        return f"{times:,} times of {turbines} turbines, {self.step:g} s apart, {period}"

    def during(self, times: Bools) -> "Scada":
        """Keep the times that are marked, shape (times,)."""
        return Scada(self.seconds[times], self.step, {key: one[times] for key, one in self.signals.items()})

    def steps_in(self, seconds: float) -> int:
        """Give the number of logging intervals in so many seconds, and at least one."""
        return max(round(seconds / self.step), 1)

    def followed(self, steps: int) -> Bools:
        """Tell which times but the last `steps` are followed by that many without a gap."""
        return self.seconds[steps:] - self.seconds[:-steps] < (steps + 0.5) * self.step


def sample_of(values: Floats) -> Floats:
    """Take evenly spaced times of an array of (times, turbines), and all of a short one."""
    return values[:: len(values) // SAMPLE + 1]


def quantile(values: Floats, share: float = 0.5, axis: int = -1) -> Floats:
    """Take a quantile along an axis without the NaNs, many times faster than NumPy. It is NaN if all are."""
    if not values.shape[axis]:
        return np.full(np.delete(values.shape, axis), np.nan)
    ordered = np.sort(values, axis=axis)
    place = share * np.maximum(np.isfinite(ordered).sum(axis=axis, keepdims=True) - 1, 0)
    below, above = (np.take_along_axis(ordered, at(place).astype(int), axis) for at in (np.floor, np.ceil))
    return (below + (place % 1).astype(values.dtype) * (above - below)).squeeze(axis)


def spread(values: Floats) -> float:
    """Estimate a standard deviation about zero that outliers and NaNs do not move, or NaN without values."""
    known = np.abs(values[np.isfinite(values)])
    return SPREAD_PER_MEDIAN * float(np.median(known)) if len(known) else np.nan


def ratio(total: Floats | Ints, count: Floats | Ints, otherwise: float = np.nan) -> Floats:
    """Divide, and give `otherwise` where the count is zero."""
    return np.where(count > 0, total / np.where(count > 0, count, 1), otherwise)


def group_sums(values: Floats, groups: Ints, count: int) -> tuple[Floats, Floats]:
    """Sum the rows of each group without the NaNs.

    Args:
        values: Shape (rows, columns).
        groups: From 0 to `count` − 1, shape (rows,).
        count: The number of groups.

    Returns:
        The sums, and how many values each has. Both have shape (count, columns).
    """
    from scipy.sparse import csr_array

    members = csr_array((np.ones(len(groups)), (groups, np.arange(len(groups)))), (count, len(groups)))
    known = np.isfinite(values)
    return members @ np.where(known, values, 0), members @ known
