"""Where controllers come to rest in wind that never changes."""

import numpy as np

from wind_rllib.arrays import Floats, wrap
from wind_rllib.control.base import FarmControllers
from wind_rllib.control.readings import INPUTS
from wind_rllib.wakes.pairwise.model import State
from wind_rllib.wind.conditions import Wind

SETTLING_STEPS = 30


def settled_yaw(controllers: FarmControllers, wind: Wind) -> Floats:
    """Run fresh controllers on exact readings of their own model, with drives that turn at once.

    Args:
        controllers: One for each case.
        wind: Shape (cases,).

    Returns:
        Degrees from the wind, counter-clockwise positive, (cases, turbines).
    """
    site = controllers.site
    direction, free, intensity = (np.repeat(one[:, None], len(site.farm), axis=1) for one in wind.arrays)
    running = np.broadcast_to(site.farm.active, direction.shape)
    physics = site.physics(len(wind), site.loss_exponent)
    yaw: Floats = np.zeros(direction.shape)
    for _ in range(SETTLING_STEPS):
        state = State(wind.direction, 0 * yaw, free, wind.turbulence_intensity, yaw, running, physics)
        speed = free * site.model.speed_ratios(state)[..., 0]
        power = running * site.model.power(speed * np.cos(np.radians(yaw)) ** (site.loss_exponent / 3))
        readings = dict(zip(INPUTS, (direction, speed, power, intensity), strict=True))
        yaw = wrap(direction - controllers.step(direction - yaw, readings))
    return np.round(yaw, 6)
