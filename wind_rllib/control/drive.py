"""The rules that every command obeys: the drive's rate, the travel allowance and the yaw limit."""

import numpy as np

from wind_rllib.arrays import Floats, wrap
from wind_rllib.control.allowance import Allowance
from wind_rllib.control.settings import DriveSettings
from wind_rllib.control.site import Site

RESERVE_DEGREES = 22.0  # a turbine keeps enough allowance to follow such a turn of the wind
SMALLEST_MOVE = 2.0  # degrees
MARGIN = 3.0  # degrees inside the yaw limit at which a move ends


def turn_towards(target: Floats, yaw: Floats, settings: DriveSettings) -> Floats:
    """Turn as far towards a target as the yaw limit and the drive's rate allow in one step.

    Where the wind has left a turbine outside its bounds, every allowed target lies on one side of it: it
    returns at full rate, whatever it is asked, until it can reach the bound.

    Args:
        target: The wanted degrees from the wind, (farms, turbines).
        yaw: The present degrees from the wind, of the same shape.
        settings: The yaw limit and the drive's rate.

    Returns:
        Degrees counter-clockwise, (farms, turbines).
    """
    allowed = np.minimum(np.maximum(target, -settings.yaw_limit), settings.yaw_limit)
    return np.minimum(np.maximum(allowed - yaw, -settings.largest_turn), settings.largest_turn)


class Drive(Allowance):
    """Charges each turbine's allowance with what its nacelle really turned.

    Only the yaw limit can overdraw the allowance, when the wind outruns a turbine's reserve. The
    turbine then makes no other move until it has paid that back.

    Attributes:
        turned: Degrees clockwise that each turned in the last step, (farms, turbines).
        heading: The last compass bearings that were known, (farms, turbines). NaN before the first.
    """

    remembered = (*Allowance.remembered, "heading")

    def __init__(self, site: Site, farms: int) -> None:
        self._env = site.env
        shape = farms, len(site.farm)
        super().__init__(site.env, shape)
        self.heading = np.full(shape, np.nan)
        self.turned = np.zeros(shape)

    @property
    def mean_heading(self) -> Floats:
        """Over the last step, for a drive that turned at its full rate from the step's start."""
        return self.heading - self.turned * np.minimum(np.abs(self.turned) / self._env.largest_turn, 1) / 2

    def charge(self, heading: Floats) -> None:
        """Take in where the nacelles stand now. One whose heading is NaN is taken not to have moved."""
        env = self._env
        self.turned = np.nan_to_num(wrap(heading - self.heading))
        self.heading = np.where(np.isnan(heading), self.heading, heading)
        # More than a step's turn is a nacelle position that was reset, or a gap in the calls.
        self.pay(np.minimum(np.abs(self.turned), 10 * env.largest_turn))

    def allowed(self, move: Floats, yaw: Floats, lowest: Floats, highest: Floats) -> Floats:
        """Cut moves down to what can be paid for, and force those that the yaw limit demands.

        Args:
            move: Degrees clockwise that are wanted. All arrays are (farms, turbines).
            yaw: The turbines' yaw now; a move clockwise lessens it.
            lowest: The lowest yaw that is allowed.
            highest: The highest.

        Returns:
            Degrees clockwise.
        """
        inside = yaw - np.clip(yaw - move, lowest + MARGIN, highest - MARGIN)
        move = np.where(move == 0, 0.0, inside)
        after = yaw - move
        room = np.minimum(after - lowest, highest - after)
        reserve = np.minimum(np.maximum(RESERVE_DEGREES - room, 0), 0.4 * self._env.travel_budget)
        affordable = np.maximum(self.allowance - reserve, 0)
        move = np.clip(move, -affordable, affordable)
        move = np.where(np.abs(move) < SMALLEST_MOVE, 0.0, move)
        after = yaw - move
        beyond = (after < lowest) | (after > highest)
        return np.where(beyond, yaw - np.clip(after, lowest + MARGIN, highest - MARGIN), move)
