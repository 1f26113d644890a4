"""The classical controller of a farm that measures its wind directly."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from wind_rllib.arrays import Arrays, Floats, wrap
from wind_rllib.control.drive import turn_towards
from wind_rllib.control.estimator import Estimator, Quantity
from wind_rllib.control.settings import DriveSettings
from wind_rllib.farm.farm import Farm
from wind_rllib.optimize.robust import with_hysteresis
from wind_rllib.wind.conditions import Wind


@dataclass(frozen=True)
class OffsetController:
    """Tracks offsets from the measured wind with a proportional controller that the drive saturates.

    Attributes:
        offsets: Gives degrees, (farms, turbines) or (turbines,), for measured wind of shape (farms,).
        filter_seconds: The time constant of the low-pass filter on the readings.
        dead_band: A turbine waits until it is this many degrees from its target, and then turns all the way.
        hysteresis: An offset changes side only once the wind is this many degrees past the jump.
    """

    offsets: Callable[[Wind], Floats]
    filter_seconds: float = 0.0
    dead_band: float = 0.0
    hysteresis: float = 0.0

    def start(
        self, farm: Farm, env: DriveSettings, channels: dict[str, Quantity], farms: int
    ) -> Callable[[Floats, Arrays], Floats]:
        """Start it on a batch of farms.

        Args:
            farm: The turbines.
            env: Their drives.
            channels: What each reading measures, by its name.
            farms: How many copies are controlled.

        Returns:
            A function to call once a step, from the nacelles' compass bearings and the readings to the
            bearings that are wanted, (farms, turbines).
        """
        estimator = Estimator(channels, self.filter_seconds, env.step_seconds)
        moving = np.zeros((farms, len(farm)), dtype=bool)
        offsets = np.zeros(moving.shape)

        def step(heading: Floats, readings: Arrays) -> Floats:
            wind = estimator.update(readings)
            yaw = wrap(wind.direction[:, None] - heading)
            offsets[:] = with_hysteresis(
                lambda direction: self.offsets(replace(wind, direction=direction)),
                wind.direction,
                offsets,
                self.hysteresis,
            )
            target = offsets * farm.may_steer(wind.speed)[:, None]
            moving[np.abs(target - yaw) > self.dead_band] = True
            turn = turn_towards(target, yaw, env) * moving
            moving[np.abs(target - yaw) <= env.largest_turn] = False
            return heading - turn

        return step
