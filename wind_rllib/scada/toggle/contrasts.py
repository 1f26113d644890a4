"""On less off within pairs of blocks, which is all that a toggle test measures."""

from dataclasses import dataclass

import numpy as np

from wind_rllib.arrays import Floats, Ints
from wind_rllib.scada.records import group_sums, ratio
from wind_rllib.scada.toggle.blocks import UNPAIRED, Blocks, groups_of


@dataclass(frozen=True)
class Sides:
    """Weighted means of both halves of each pair. Arrays have shape (pairs, columns).

    Attributes:
        on: The mean while the toggle is on, or 0 without readings.
        off: The same while it is off.
        weight: How much their difference tells. It is 0 unless both halves have readings.
    """

    on: Floats
    off: Floats
    weight: Floats

    @classmethod
    def of(
        cls, blocks: Blocks, values: Floats, weights: Floats | None = None, rows: Ints | None = None
    ) -> "Sides":
        """Take the means.

        Args:
            blocks: The pairs.
            values: With NaN for no reading, (times, columns).
            weights: Of the same shape. By default all are 1.
            rows: The times to use. By default all that have a pair.
        """
        rows = np.arange(len(values)) if rows is None else rows
        rows = rows[blocks.pair[rows] != UNPAIRED]
        halves = 2 * blocks.pair[rows] + blocks.on[rows]
        values = values[rows]
        if weights is None:
            sums, totals = group_sums(values, halves, 2 * blocks.count)
        else:
            used = np.where(np.isnan(values), np.nan, weights[rows])
            sums, totals = (group_sums(one, halves, 2 * blocks.count)[0] for one in (values * used, used))
        means = ratio(sums, totals, 0.0)
        on, off = totals[1::2], totals[::2]
        return cls(means[1::2], means[::2], ratio(on * off, on + off, 0.0))

    @property
    def change(self) -> Floats:
        """On less off, times `weight`."""
        return self.weight * (self.on - self.off)

    @property
    def level(self) -> Floats:
        """The mean of on and off, times `weight`."""
        return self.weight * (self.on + self.off) / 2


@dataclass(frozen=True)
class Contrast:
    """A change and what it is a share of. The estimate is the ratio of their sums over the pairs.

    Attributes:
        change: Shape (pairs,), without the pairs that tell nothing.
        whole: Of the same shape.
    """

    change: Floats
    whole: Floats

    @classmethod
    def of(cls, change: Floats, whole: Floats) -> "Contrast":
        """Add up the columns of arrays of shape (pairs, columns)."""
        telling = (whole != 0).any(axis=1)
        return cls(change[telling].sum(axis=1), whole[telling].sum(axis=1))

    def __len__(self) -> int:
        return len(self.whole)

    @property
    def estimate(self) -> float:
        """The ratio, or NaN unless `whole` adds up to more than zero."""
        return float(ratio(self.change.sum(), self.whole.sum()))

    @property
    def error(self) -> float:
        """The standard error of `estimate` over `groups_of` the pairs, or NaN with fewer than two groups."""
        residuals = np.bincount(groups_of(len(self)), self.change - self.estimate * self.whole)
        if len(residuals) < 2:
            return np.nan
        squares = (residuals**2).sum() * len(residuals) / (len(residuals) - 1)
        return float(ratio(np.sqrt(squares), self.whole.sum()))
