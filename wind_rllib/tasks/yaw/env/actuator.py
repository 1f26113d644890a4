"""What an action asks of the yaw drive. Yaw here is from the measured wind, never the true one."""

import numpy as np

from wind_rllib.arrays import Floats, wrap
from wind_rllib.tasks.yaw.env.settings import EnvSettings

ABSOLUTE_ZERO = 270.0  # the heading that an absolute action of 0 asks for


def target_yaw(action: Floats, yaw: Floats, direction: Floats, settings: EnvSettings) -> Floats:
    """Decode actions in one of the three encodings of Neustroev et al. (2022), section 3.2.

    Args:
        action: From -1 to 1, (farms, turbines). Positive is counter-clockwise in every encoding.
        yaw: The present degrees from the measured wind, (farms, turbines).
        direction: The measured compass degrees that the wind comes from, (farms,).
        settings: Their `action` names the encoding.

    Returns:
        The wanted degrees from the measured wind, (farms, turbines).
    """
    action = np.minimum(np.maximum(action, -1.0), 1.0)
    if settings.action == "wind":
        return action * settings.yaw_limit
    if settings.action == "change":
        return yaw + action * settings.largest_turn
    return wrap(direction[:, None] - (ABSOLUTE_ZERO - 180 * action))
