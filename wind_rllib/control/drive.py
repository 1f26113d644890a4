"""The rules that every command obeys: the drive's rate, the budgets of travel and starts, and the limits."""

import numpy as np

from wind_rllib.arrays import Bools, Floats, wrap
from wind_rllib.control.allowance import Allowance
from wind_rllib.control.readings import or_zero
from wind_rllib.control.settings import DriveSettings, FieldEnvSettings
from wind_rllib.control.site import Site

RESERVE_DEGREES = 22.0  # a turbine keeps enough allowance to follow such a turn of the wind
RESERVE_STARTS = 0.75  # are kept for following the wind too
SMALLEST_MOVE = 2.0  # degrees
MARGIN = 3.0  # degrees inside the yaw limit at which a move ends
STANDARD_DEAD_BAND = 8.0  # degrees, of a turbine's own yaw control
# In hours of a budget:
DEEPEST_DEBT = 0.25  # what following the wind costs beyond this is written off
RESTING_DEBT = 0.15  # from which a turbine is not steered
RESUMING_SAVINGS = 0.1  # from which it is steered again
STILL = 0.3  # degrees in a step; a nacelle that turns less has not moved
DISOBEYING_SECONDS = 300.0  # for which a nacelle must ignore a large move, and three steps at least
RETRY_SECONDS = 3600.0  # a nacelle that has been asked for nothing for so long gets another chance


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


class Budget(Allowance):
    """An allowance that following the wind may overdraw, but never by much.

    Attributes:
        resting: Whether a turbine is in debt, and must not be steered until it has paid, (farms, turbines).
    """

    remembered = (*Allowance.remembered, "resting")

    def __init__(self, env: FieldEnvSettings, shape: tuple[int, int]) -> None:
        super().__init__(env, shape)
        self._hourly = env.travel_budget
        self.resting = np.zeros(shape, dtype=bool)

    def spend(self, amount: Floats, producing: Bools) -> None:
        """Take one step. What a turbine spends while it makes no power comes only out of ample savings."""
        floor = np.where(producing, -np.inf, np.minimum(self.allowance, self.capacity / 2))
        self.pay(amount)
        self.allowance = np.maximum(self.allowance, np.maximum(floor, -DEEPEST_DEBT * self._hourly))
        self.resting = self.allowance < self._hourly * np.where(self.resting, RESUMING_SAVINGS, -RESTING_DEBT)

    def skip(self, steps: int) -> None:
        """Earn the income of steps that were missed."""
        for _ in range(steps):
            if (self.allowance >= self.capacity).all():
                break
            self.pay(np.zeros(self.allowance.shape))


class Drive(Budget):
    """Follows the nacelles: where they stand, whether they obey, and what they have spent.

    Arrays are (farms, turbines). Turns are degrees clockwise.

    Attributes:
        heading: Compass bearings, corrected for faults of the encoders. One that is not reported is taken to
            have done as it was asked. NaN before the first.
        turned: In the last step.
        asked: The turn that the last command asked for. NaN if that is not known.
        starts: The budget of drive starts, if there is one.
        disobeys: Whether a nacelle has been ignoring its commands.
    """

    remembered = (*Budget.remembered, "heading", "asked", "starts", "_flat_out", "_ignored", "_reported")

    def __init__(self, site: Site, farms: int) -> None:
        env = self._env = site.env
        shape = farms, len(site.farm)
        super().__init__(env, shape)
        self.heading = np.full(shape, np.nan)
        self.turned = np.zeros(shape)
        self.asked = np.full(shape, np.nan)
        hourly = env.model_copy(update={"travel_budget": env.start_budget, "budget_hours": None})
        self.starts = Budget(hourly, shape) if env.start_budget else None
        self._flat_out = np.zeros(shape)  # the sign of a turn that lasted to the end of the last step
        self._ignored = np.zeros(shape)  # seconds
        self._reported = np.ones(shape, dtype=bool)
        self._patience = max(DISOBEYING_SECONDS, 3 * env.step_seconds)

    @property
    def mean_heading(self) -> Floats:
        """Over the last step, for a drive that turned at its full rate from the step's start."""
        return self.heading - self.lag(self.turned)

    @property
    def disobeys(self) -> Bools:
        return self._ignored >= self._patience

    def lag(self, turned: Floats) -> Floats:
        """Give how far a step's mean heading lies behind its last."""
        return turned * np.minimum(np.abs(turned) / self._env.largest_turn, 1) / 2

    def expected(self) -> Floats:
        """Give the turn that the last command should have brought about in one step."""
        return or_zero(self.asked).clip(-self._env.largest_turn, self._env.largest_turn)

    def slip(self, turned: Floats) -> Floats:
        """Give the part of a reported turn that was not asked for; NaN where that cannot be told."""
        slip = np.where(np.abs(turned) < STILL, 0.0, wrap(turned - self.expected()))
        return np.where(self._reported & ~np.isnan(self.asked), slip, np.nan)

    def follow(self, heading: Floats, recalibrated: Bools, producing: Bools) -> None:
        """Take in where the nacelles stand now, and charge what they really turned.

        Args:
            heading: Corrected compass bearings; NaN where none was reported.
            recalibrated: Whose corrections have just changed, so that their turn cannot be measured.
            producing: Which turbines make power and are ours to command.
        """
        env = self._env
        expected = self.expected()
        reported = ~np.isnan(heading)
        measured = reported & ~recalibrated
        turned = self.turned = np.where(measured, or_zero(wrap(heading - self.heading)), expected)
        self.heading = np.where(reported, heading, self.heading + expected)
        # More than a step's turn is a nacelle position that was reset, or a gap in the calls.
        self.spend(np.minimum(np.abs(turned), env.largest_turn), producing)
        if self.starts:
            self.starts.spend(1.0 * (np.abs(turned) > STILL) * (turned * self._flat_out <= 0), producing)
            self._flat_out = np.sign(turned) * (np.abs(turned) > env.largest_turn - STILL)

        judged = measured & self._reported & producing
        obeyed = judged & (turned * expected > 0.25 * expected**2)
        ignored = judged & ~obeyed & (np.abs(self.asked) > STANDARD_DEAD_BAND)
        fading = self._patience / RETRY_SECONDS
        waited = self._ignored + env.step_seconds * np.where(ignored, 1, -fading)
        self._ignored = (np.where(ignored & (waited >= self._patience), 2 * self._patience, waited)).clip(0)
        self._ignored *= ~obeyed
        self._reported = reported

    def withdraw(self, which: Bools) -> None:
        """Take note that the last command never reached some nacelles, so that they were asked nothing."""
        self.asked = np.where(which, 0 * self.asked, self.asked)
        self._ignored = self._ignored * ~which

    def skip(self, steps: int) -> None:
        super().skip(steps)
        if self.starts:
            self.starts.skip(steps)
        self.asked = np.full(self.asked.shape, np.nan)

    def allowed(
        self, move: Floats, yaw: Floats, ends: Floats, bounds: Floats, misalignment: Floats
    ) -> Floats:
        """Cut moves down to what can be paid for, and force those that the wind or the yaw limit demands.

        Args:
            move: The turns that are wanted.
            yaw: The turbines' yaw now; a turn clockwise lessens it.
            ends: The lowest and the highest yaw at which a move may end, (2, farms, turbines).
            bounds: The lowest and the highest at which a turbine may stay, likewise.
            misalignment: The turn that would face each turbine into its own filtered wind.
        """
        target = np.clip(yaw - move, *ends)
        wanted = np.where(move == 0, 0.0, yaw - target)
        after = yaw - wanted
        room = np.minimum(after - bounds[0], bounds[1] - after)
        reserve = np.minimum(
            np.maximum(RESERVE_DEGREES - room, STANDARD_DEAD_BAND), 0.4 * self._env.travel_budget
        )
        affordable = np.maximum(self.allowance - reserve, 0)
        move = np.clip(wanted, -affordable, affordable)
        smallest: Floats | float = SMALLEST_MOVE
        if self.starts:  # as they run short, they are kept for large moves
            smallest = SMALLEST_MOVE + (STANDARD_DEAD_BAND - SMALLEST_MOVE) * self.starts.spent_share**2
            smallest = np.where(self.starts.allowance < 1 + RESERVE_STARTS, np.inf, smallest)
            smallest = np.where(move * self._flat_out > 0, SMALLEST_MOVE, smallest)
        move = np.where(np.abs(move) < smallest, 0.0, move)

        # No budget leaves a turbine further behind the wind than its own yaw control would.
        side = np.sign(wanted)
        kept = np.maximum(side * target, 0)  # the offset that it wants on the side where it stands
        behind = np.minimum(side * yaw, side * misalignment) - kept
        left_behind = side * (misalignment - move) - kept > STANDARD_DEAD_BAND
        move = np.where(left_behind, side * np.maximum(behind, side * move), move)
        after = yaw - move
        return np.where((after < bounds[0]) | (after > bounds[1]), yaw - np.clip(after, *ends), move)
