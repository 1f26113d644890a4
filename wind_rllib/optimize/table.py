"""Yaw tables: offsets on a grid of wind directions, speeds and turbulence intensities."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from wind_rllib.arrays import Floats, Ints, mean_direction, wrap
from wind_rllib.farm.farm import Farm
from wind_rllib.settings import Fraction, Positive, Settings
from wind_rllib.wind.conditions import Wind

AXES = ("wind_direction", "wind_speed", "turbulence_intensity")  # the first columns of a table's file
TOP_SPEED = 1.5  # times rated; no usual spacing leaves a wake loss there


class TableSettings(Settings):
    """The `table` section of a config. What is left out is chosen to cover the config's wind."""

    direction_step: Annotated[float, Field(ge=0.1, le=90)] | None = None
    speeds: Annotated[list[Positive], Field(min_length=1)] | None = None
    turbulence_intensities: Annotated[list[Fraction], Field(min_length=1)] | None = None


@dataclass(frozen=True)
class Grid:
    """The rising values of a table's three axes: compass degrees, m/s and fractions."""

    directions: Floats
    speeds: Floats
    turbulence_intensities: Floats

    @classmethod
    def covering(cls, wind: Wind, farm: Farm, settings: TableSettings, fine: bool) -> "Grid":
        """Choose the axes that the settings leave out.

        Args:
            wind: A large sample of the site's, (cases,).
            farm: Its turbines bound the speeds at which steering matters.
            settings: The config's `table`.
            fine: Whether rows are cheap, as a policy's are and an optimiser's are not.
        """
        narrow = np.ptp(wrap(wind.direction - mean_direction(wind.direction))) < 15
        step = settings.direction_step or (1.0 if fine else 2.0) / (4 if narrow else 1)
        directions = _steps_over(wind.direction, step) % 360
        if np.diff(np.unique(np.append(directions, directions[0] + 360))).max() < 10 + step:
            directions = np.arange(0, 360, step)  # a gap that small is chance
        turbine = max(farm.types, key=lambda kind: kind.rated_speed)
        useful = np.clip(wind.speed, turbine.operating_speeds[0] + 1, TOP_SPEED * turbine.rated_speed)
        intensities = np.round(
            np.percentile(wind.turbulence_intensity, [3, 20, 50, 80, 97] if fine else [50]), 3
        )
        return cls(
            np.unique(directions),
            np.unique(settings.speeds or _steps_over(useful, 1.0 if fine else 2.0)),
            np.unique(settings.turbulence_intensities or intensities),
        )

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of directions, speeds and turbulence intensities."""
        return len(self.directions), len(self.speeds), len(self.turbulence_intensities)

    @property
    def wind(self) -> Wind:
        """Every grid point, directions outermost."""
        axes = np.meshgrid(self.directions, self.speeds, self.turbulence_intensities, indexing="ij")
        return Wind(*(axis.ravel() for axis in axes))

    def describe(self) -> str:
        """Say how large the grid is."""
        return "{} directions × {} speeds × {} turbulence intensities".format(*self.shape)

    def nearest(self, wind: Wind) -> Ints:
        """Give the place in `self.wind` of the point nearest to each condition, (cases,)."""
        gaps = (
            wrap(wind.direction[:, None] - self.directions),
            wind.speed[:, None] - self.speeds,
            wind.turbulence_intensity[:, None] - self.turbulence_intensities,
        )
        return np.ravel_multi_index(tuple(np.abs(gap).argmin(axis=1) for gap in gaps), self.shape)


@dataclass(frozen=True)
class YawTable:
    """Offsets for every point of a grid."""

    grid: Grid
    yaw: Floats  # (grid points, turbines), degrees

    def look_up(self, wind: Wind) -> Floats:
        """Give the nearest row for each condition, in degrees, (cases, turbines).

        Interpolating would give zero yaw just where the best one changes sign.
        """
        return self.yaw[self.grid.nearest(wind)]


def _steps_over(values: Floats, step: float) -> Floats:
    """The multiples of `step` that are nearest to some value; a constant stands for itself."""
    return values[:1] if np.ptp(values) == 0 else np.unique(np.round(values / step)) * step
