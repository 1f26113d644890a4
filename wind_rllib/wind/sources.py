"""Distributions of wind conditions, each with separate training, validation and test wind."""

from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from wind_rllib.arrays import Floats, Ints
from wind_rllib.errors import InputError, notify
from wind_rllib.files.clock import DAY, Clock
from wind_rllib.wind.conditions import Wind
from wind_rllib.wind.site import Site

Split = Literal["training", "validation", "test"]
Range = tuple[float, float]

ROW_SECONDS = 600.0  # assumed, from 1 January on, where a series has no times
USUAL_TURBULENCE = 0.06
BLOCK_SECONDS = 2 * DAY
# Blocks take their split in turn, so that every season reaches every split.
BLOCK_CYCLE: tuple[Split, ...] = (
    "training", "training", "test", "training", "training",
    "validation", "training", "test", "training", "training",
)  # fmt: skip


class WindSource(Protocol):
    """A distribution of wind conditions."""

    def sample(self, rng: np.random.Generator, count: int, split: Split) -> tuple[Wind, Ints]:
        """Draw wind conditions.

        Args:
            rng: The random stream.
            count: How many.
            split: Whether they are for training, validation or the test.

        Returns:
            The conditions, and a group for each, both of shape (count,). Conditions of different groups are
            independent, so confidence intervals resample whole groups.
        """
        ...

    def describe(self) -> str:
        """Say in one line what this wind is."""
        ...


@dataclass(frozen=True)
class WindRanges:
    """A `WindSource` of independent uniform draws. The splits differ by the stream that callers pass."""

    direction: Range  # clockwise from the first to the second, so (350, 10) spans north
    speed: Range
    turbulence_intensity: Range

    def sample(self, rng: np.random.Generator, count: int, split: Split) -> tuple[Wind, Ints]:
        first, last = self.direction
        direction = rng.uniform(first, last if last >= first else last + 360, count) % 360
        speed = rng.uniform(self.speed[0], self.speed[1], count)
        intensity = rng.uniform(self.turbulence_intensity[0], self.turbulence_intensity[1], count)
        return Wind(direction, speed, intensity), np.arange(count)

    def describe(self) -> str:
        direction, speed, intensity = (
            f"{low:g}" if low == high else f"{low:g}–{high:g}"
            for low, high in (self.direction, self.speed, self.turbulence_intensity)
        )
        return f"{direction}°, {speed} m/s, turbulence intensity {intensity}"


class WindSeries:
    """A `WindSource` of measurements, split in blocks of days because neighbouring rows are nearly equal.

    Attributes:
        wind: The rows, shape (rows,).
        seconds: Their times since 1970, rising, shape (rows,). They are in UTC if there is a `clock`.
        name: What messages call it.
        site: What its file says of height, shear and air.
        clock: The file's own clock, if anything gives its time zone.
        row_seconds: The usual step between rows.
        consecutive: Whether each row is one step from the next, shape (rows - 1,).
        blocks: The block of each row, shape (rows,).
        rows: The indices of the rows of each split.

    Raises:
        InputError: On construction, if there are too few rows to split.
    """

    def __init__(
        self, wind: Wind, seconds: Floats, name: str, site: Site | None = None, clock: Clock | None = None
    ) -> None:
        self.site = site or Site()
        self.clock = clock
        self.wind = wind
        self.seconds = seconds
        self.name = name
        self.blocks = _blocks(seconds, name)
        gaps = np.diff(seconds)
        self.row_seconds = float(np.median(gaps))
        self.consecutive = np.abs(gaps - self.row_seconds) < 0.5 * self.row_seconds
        turns = self.blocks % len(BLOCK_CYCLE)
        self.rows = {
            split: np.flatnonzero((np.array(BLOCK_CYCLE) == split)[turns]) for split in set(BLOCK_CYCLE)
        }

    def sample(self, rng: np.random.Generator, count: int, split: Split) -> tuple[Wind, Ints]:
        """As `WindSource.sample`. No row comes twice before every row of the split has come once."""
        rows = self.rows[split]
        chosen = np.resize(rng.choice(rows, min(count, len(rows)), replace=False), count)
        return self.wind[chosen].dated(self.seconds[chosen]), self.blocks[chosen]

    def describe(self) -> str:
        return f"{self.name}, {len(self.wind):,} rows, mean {self.wind.speed.mean():.1f} m/s"


def turbulence_or_usual(own: Floats | None, given: Range | None, count: int, source: str) -> Floats:
    """Choose the turbulence intensity of a file's rows.

    Args:
        own: The file's, shape (count,), if it has any.
        given: The user's range. Draws from it replace the file's.
        count: The number of rows.
        source: The file, for the notice that a usual value is taken when there is neither.

    Returns:
        Fractions, shape (count,).
    """
    if given:
        return np.random.default_rng(0).uniform(given[0], given[1], count)
    if own is None:
        notify(
            f"{source} gives no turbulence, so an intensity of {USUAL_TURBULENCE} is assumed. "
            "Set wind.turbulence_intensity."
        )
    return np.full(count, USUAL_TURBULENCE) if own is None else own


def _blocks(seconds: Floats, name: str) -> Ints:
    """The block of each row, counted from 0."""
    cycle = len(BLOCK_CYCLE)
    if len(seconds) < cycle:
        raise InputError(
            f"{name}: {len(seconds)} usable rows are too few to split into training, validation and test "
            f"wind. Give at least {cycle}, or ranges in wind.direction and wind.speed."
        )
    blocks = np.unique((seconds - seconds[0]) // BLOCK_SECONDS, return_inverse=True)[1]
    if blocks[-1] + 1 >= cycle:
        return blocks
    notify(f"{name} covers under 20 days, so its test wind lies close in time to its training wind.")
    return np.arange(len(seconds)) * cycle // len(seconds)
