"""How wind changes within an episode."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from wind_rllib.arrays import Floats, Ints, wrap
from wind_rllib.errors import InputError
from wind_rllib.wind.conditions import Wind
from wind_rllib.wind.sources import Range, Split, WindSeries, WindSource


class WindProcess(Protocol):
    """Wind that may change from step to step."""

    def paths(
        self, rng: np.random.Generator, count: int, steps: int, step_seconds: float, split: Split
    ) -> tuple[Wind, Ints]:
        """Draw the wind of whole episodes.

        Args:
            rng: The random stream.
            count: The number of episodes.
            steps: The number of steps in each.
            step_seconds: The length of a step.
            split: Whether they are for training, validation or the test.

        Returns:
            Wind of shape (steps + 1, count), and a group for each path, shape (count,). Paths of different
            groups are independent.

        Raises:
            InputError: If the data have no stretch that is long enough.
        """
        ...

    def describe(self) -> str:
        """Say in one line what this wind is."""
        ...


def between(rows: Wind, place: Floats, *more: Ints) -> Wind:
    """Interpolate wind in time. Direction takes the short way round.

    Args:
        rows: Wind whose first axis is time.
        place: Fractional indices along that axis.
        more: Indices along its other axes, which broadcast against `place`.

    Returns:
        Wind of the shape of `place`.
    """
    first = np.minimum(place.astype(int), len(rows) - 2)
    share = place - first
    before = rows[first, *more]
    after = rows[first + 1, *more]
    return Wind(
        (before.direction + share * wrap(after.direction - before.direction)) % 360,
        before.speed + share * (after.speed - before.speed),
        before.turbulence_intensity + share * (after.turbulence_intensity - before.turbulence_intensity),
    )


@dataclass(frozen=True)
class Fixed:
    """One draw from the source for the whole episode."""

    source: WindSource

    def paths(
        self, rng: np.random.Generator, count: int, steps: int, step_seconds: float, split: Split
    ) -> tuple[Wind, Ints]:
        start, groups = self.source.sample(rng, count, split)
        direction, speed, intensity = (np.broadcast_to(array, (steps + 1, count)) for array in start.arrays)
        return Wind(direction, speed, intensity, start.start), groups

    def describe(self) -> str:
        return self.source.describe()


@dataclass(frozen=True)
class RandomWalk:
    """Starts at a draw from the source, then takes uniform steps (Marincioni 2025, section 3.1.3)."""

    source: WindSource
    direction_step: float  # the largest change in one step, in degrees
    speed_step: float  # and in m/s
    speed_bounds: Range

    def paths(
        self, rng: np.random.Generator, count: int, steps: int, step_seconds: float, split: Split
    ) -> tuple[Wind, Ints]:
        start, groups = self.source.sample(rng, count, split)
        path = [start]
        for turn, gust in rng.uniform(-1, 1, (steps, 2, count)):
            direction = (path[-1].direction + self.direction_step * turn) % 360
            speed = np.clip(
                path[-1].speed + self.speed_step * gust, self.speed_bounds[0], self.speed_bounds[1]
            )
            path.append(Wind(direction, speed, start.turbulence_intensity))
        return Wind.stack(path).dated(start.start), groups

    def describe(self) -> str:
        return (
            f"{self.source.describe()}; then a random walk of up to {self.direction_step:g}° and "
            f"{self.speed_step:g} m/s a step"
        )


@dataclass(frozen=True)
class Replay:
    """Stretches of a measured series, interpolated between its rows. None crosses a gap or a split."""

    series: WindSeries

    def paths(
        self, rng: np.random.Generator, count: int, steps: int, step_seconds: float, split: Split
    ) -> tuple[Wind, Ints]:
        seconds = self.series.seconds
        rows = self.series.rows[split]
        joined = (np.diff(rows) == 1) & self.series.consecutive[rows[:-1]]
        ends = np.append(rows[:-1][~joined], rows[-1])
        last = ends[np.searchsorted(ends, rows)]  # of the unbroken stretch that each row lies in
        starts = rows[seconds[last] - seconds[rows] >= steps * step_seconds]
        if not len(starts):
            raise InputError(
                f"{self.series.name}: the longest unbroken stretch of {split} wind is "
                f"{(seconds[last] - seconds[rows]).max():g} s, "
                f"shorter than an episode of {steps * step_seconds:g} s."
            )
        first = rng.choice(starts, count)
        times = seconds[first] + step_seconds * np.arange(steps + 1)[:, None]
        wind = between(self.series.wind, np.interp(times, seconds, np.arange(len(seconds))))
        return wind.dated(seconds[first]), self.series.blocks[first]

    def describe(self) -> str:
        return f"{self.series.describe()}, replayed"


def source_of(process: WindProcess) -> WindSource | None:
    """Return the ranges, rose or series that a process starts from. A fitted process has none."""
    return getattr(process, "series", None) or getattr(process, "source", None)


def dated_series(process: WindProcess) -> WindSeries | None:
    """Return the measurements, if the `start` of the process's paths is one of their times."""
    source = source_of(process)
    return source if isinstance(source, WindSeries) else None
