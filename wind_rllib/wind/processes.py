"""How wind changes within an episode."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from wind_rllib.arrays import Ints
from wind_rllib.wind.conditions import Wind
from wind_rllib.wind.sources import Range, Split, WindSource


class WindProcess(Protocol):
    def paths(
        self, rng: np.random.Generator, count: int, steps: int, step_seconds: float, split: Split
    ) -> tuple[Wind, Ints]:
        """Wind of shape (steps + 1, count), and a group for each path. Groups are independent."""
        ...

    def describe(self) -> str: ...


@dataclass(frozen=True)
class Fixed:
    """One draw from the source for the whole episode."""

    source: WindSource

    def paths(
        self, rng: np.random.Generator, count: int, steps: int, step_seconds: float, split: Split
    ) -> tuple[Wind, Ints]:
        start, groups = self.source.sample(rng, count, split)
        return Wind(*(np.broadcast_to(array, (steps + 1, count)) for array in start.arrays)), groups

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
            speed = np.clip(path[-1].speed + self.speed_step * gust, *self.speed_bounds)
            path.append(Wind(direction, speed, start.turbulence_intensity))
        return Wind.stack(path), groups

    def describe(self) -> str:
        return (
            f"{self.source.describe()}; then a random walk of up to {self.direction_step:g}° and "
            f"{self.speed_step:g} m/s a step"
        )
