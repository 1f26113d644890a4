"""The yaw drive."""

import numpy as np

from wind_rllib.arrays import Floats


def turn(yaw: Floats, target: Floats, limit: float, largest_turn: float) -> Floats:
    """Yaw, in degrees from the wind, after one step towards `target`.

    Where the wind has left a turbine outside ±`limit`, every target within lies on one side of it: it
    returns at full rate, whatever it is asked, until it can reach the bound.
    """
    return np.clip(np.clip(target, -limit, limit), yaw - largest_turn, yaw + largest_turn)
