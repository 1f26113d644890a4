"""The frame of every field controller. The same objects run in training, in evaluation and on a farm."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from wind_rllib.arrays import Arrays, Floats, wrap
from wind_rllib.control.drive import Drive
from wind_rllib.control.pooling import PooledWind
from wind_rllib.control.readings import Screen
from wind_rllib.control.site import Site
from wind_rllib.control.state import Stateful
from wind_rllib.control.wake_fit import WakeFit

STANDARD_DEAD_BAND = 8.0  # degrees
STANDARD_FILTER_SECONDS = 180.0
JUMP = 30.0  # degrees; a filter that is this far behind the pooled direction starts afresh


class Frame(Stateful):
    """What comes before and after a controller's decision, for each of a batch of farms.

    Whatever is decided, turbines yaw as standard while they stand still or their farm has too few good
    readings, and `Drive` has the last word.

    Args:
        site: The farm and its drives.
        farms: How many copies of it are controlled.
        own_filter_seconds: The time constant of each turbine's own vane, for standard yawing.

    Attributes:
        reads_wakes: Whether the pooled direction is corrected from the wakes.
    """

    reads_wakes: ClassVar[bool] = False
    remembered: ClassVar[tuple[str, ...]] = "screen", "wind", "fit", "drive", "own_direction"

    def __init__(self, site: Site, farms: int, own_filter_seconds: float = STANDARD_FILTER_SECONDS) -> None:
        self.site = site
        self.screen = Screen(site, farms)
        self.wind = PooledWind(site, farms)
        self.fit = WakeFit(site, farms)
        self.drive = Drive(site, farms)
        self.own_direction = np.full((farms, len(site.farm)), np.nan)
        self._own_memory = site.memory(own_filter_seconds)

    def sense(self, heading: Floats, readings: Arrays) -> None:
        """Bring the estimates up to date.

        It sets `readings`; `direction`, the best estimate at each turbine; `yaw` from that; and the `lowest`
        and `highest` yaw allowed, which keep within the limit of the uncorrected direction too.
        """
        self.readings = self.screen.screen(readings)
        self.wind.update(self.readings)
        self.drive.charge(heading)
        pooled = self.wind.local_direction
        if self.reads_wakes:
            self.fit.update(self.readings, self.wind, np.nan_to_num(wrap(pooled - self.drive.mean_heading)))
        correction = self.fit.correction[:, None]
        self.direction = pooled + correction
        self.yaw = np.nan_to_num(wrap(self.direction - self.drive.heading))
        limit = np.full(pooled.shape, self.site.env.yaw_limit)
        self.lowest = np.maximum(correction, 0) - limit
        self.highest = np.minimum(correction, 0) + limit

        vane = np.where(np.isnan(self.readings.direction), pooled, self.readings.direction)
        behind = wrap(self.own_direction - vane)
        own = np.where(np.abs(behind) < 2 * JUMP, vane + self._own_memory * behind, vane)
        self.own_direction = np.where(self.wind.started[:, None], own, np.nan)

    def standard_moves(self) -> Floats:
        """Each turbine follows its own filtered vane, or the pooled direction while that vane is bad."""
        error = np.nan_to_num(wrap(self.own_direction - self.drive.heading))
        return np.where(np.abs(error) > STANDARD_DEAD_BAND, error, 0.0)

    def command(self, moves: Floats) -> Floats:
        """Turn the moves that are wanted into safe compass bearings."""
        steering = self.readings.running & self.wind.trusted[:, None]
        moves = np.where(steering, moves, self.standard_moves())
        moves = self.drive.allowed(moves, self.yaw, self.lowest, self.highest)
        started = self.wind.started[:, None]
        wanted = self.drive.heading + moves * (started & self.site.farm.active)
        return np.where(np.isnan(wanted) & started, self.direction, wanted) % 360


class FarmControllers(Frame, ABC):
    """One controller for each of a batch of farms. A subclass says where the turbines should go."""

    def step(self, heading: Floats, readings: Arrays) -> Floats:
        """Take one step.

        Args:
            heading: The nacelles' compass bearings now, (farms, turbines).
            readings: Means over the last step under the names `INPUTS`, each (farms, turbines).

        Returns:
            The compass bearings that are wanted, (farms, turbines).
        """
        self.sense(heading, readings)
        return self.command(self.moves())

    @abstractmethod
    def moves(self) -> Floats:
        """The degrees clockwise that each turbine should turn, (farms, turbines). Zero is to stay."""
