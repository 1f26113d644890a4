"""Distributions of wind conditions, each with separate training, validation and test wind."""

from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from wind_rllib.arrays import Floats, Ints
from wind_rllib.errors import InputError, notify
from wind_rllib.wind.conditions import Wind

Split = Literal["training", "validation", "test"]
Range = tuple[float, float]

DAY = 86_400.0
ROW_SECONDS = 600.0  # assumed, from 1 January on, where a series has no times
USUAL_TURBULENCE = 0.06
BLOCK_SECONDS = 2 * DAY
# Blocks take their split in turn, so that every season reaches every split.
BLOCK_CYCLE: tuple[Split, ...] = (
    *("training", "training", "test", "training", "training"),
    *("validation", "training", "test", "training", "training"),
)


class WindSource(Protocol):
    def sample(self, rng: np.random.Generator, count: int, split: Split) -> tuple[Wind, Ints]:
        """`count` conditions and a group for each. Conditions of different groups are independent."""
        ...

    def describe(self) -> str: ...


@dataclass(frozen=True)
class WindRanges:
    """Independent uniform draws. The splits differ by the random stream that their callers pass."""

    direction: Range  # clockwise from the first to the second, so (350, 10) spans north
    speed: Range
    turbulence_intensity: Range

    def sample(self, rng: np.random.Generator, count: int, split: Split) -> tuple[Wind, Ints]:
        first, last = self.direction
        direction = rng.uniform(first, last if last >= first else last + 360, count) % 360
        wind = Wind(
            direction, rng.uniform(*self.speed, count), rng.uniform(*self.turbulence_intensity, count)
        )
        return wind, np.arange(count)

    def describe(self) -> str:
        direction, speed, intensity = (
            f"{low:g}" if low == high else f"{low:g}–{high:g}"
            for low, high in (self.direction, self.speed, self.turbulence_intensity)
        )
        return f"{direction}°, {speed} m/s, turbulence intensity {intensity}"


class WindSeries:
    """Measured conditions, split in blocks of days because neighbouring rows are nearly equal."""

    def __init__(self, wind: Wind, seconds: Floats, name: str) -> None:
        """`seconds` is the time of each row since 1970, rising."""
        self.wind, self.seconds, self.name = wind, seconds, name
        self.blocks = _blocks(seconds, name)
        gaps = np.diff(seconds)
        self.row_seconds = float(np.median(gaps))
        self.consecutive = np.abs(gaps - self.row_seconds) < 0.5 * self.row_seconds  # each row with the next
        turns = self.blocks % len(BLOCK_CYCLE)
        self.rows = {
            split: np.flatnonzero((np.array(BLOCK_CYCLE) == split)[turns]) for split in set(BLOCK_CYCLE)
        }

    def sample(self, rng: np.random.Generator, count: int, split: Split) -> tuple[Wind, Ints]:
        """No row comes twice before every row of the split has come once."""
        rows = self.rows[split]
        chosen = np.resize(rng.choice(rows, min(count, len(rows)), replace=False), count)
        return self.wind[chosen].dated(self.seconds[chosen]), self.blocks[chosen]

    def describe(self) -> str:
        return f"{self.name}, {len(self.wind):,} rows, mean {self.wind.speed.mean():.1f} m/s"


def turbulence_or_usual(own: Floats | None, given: Range | None, count: int, source: str) -> Floats:
    """Draws from the range that is `given` replace a file's own."""
    if given:
        return np.random.default_rng(0).uniform(*given, count)
    if own is None:
        notify(
            f"{source} gives no turbulence, so an intensity of {USUAL_TURBULENCE} is assumed. "
            "Set wind.turbulence_intensity."
        )
    return np.full(count, USUAL_TURBULENCE) if own is None else own


def _blocks(seconds: Floats, name: str) -> Ints:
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
