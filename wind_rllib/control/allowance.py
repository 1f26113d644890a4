"""The budget of yaw travel, as an allowance that each turbine earns and spends."""

from typing import ClassVar

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.control.settings import FieldEnvSettings
from wind_rllib.control.state import Stateful

ROUNDING = 0.999  # of the budget is paid out, so that rounding cannot take a turbine over it
# With `env.budget_hours`:
ADVANCE = 1 / 7  # of that period's budget is there at the start, and twice as much can be saved up
WIDEST_SCARCITY = 4.0
# Without it:
HOURLY_ADVANCE = 0.25  # of the first period's budget
FIRST_HOURS = 2.0  # that period; a shorter episode takes its place
SAVINGS_HOURS = 1.0  # of the budget, that a turbine can save up


class Allowance(Stateful):
    """A token bucket for each turbine. It starts with an advance, which is taken back over the first period.

    From the end of that period on, a turbine that keeps within its allowance has not turned more than the
    budget times the hours since the start.

    Attributes:
        allowance: Degrees that each turbine may still turn, (farms, turbines).
        capacity: The most degrees that can be saved up.
    """

    remembered: ClassVar[tuple[str, ...]] = "allowance", "_steps"

    def __init__(self, env: FieldEnvSettings, shape: tuple[int, int]) -> None:
        self._income = ROUNDING * env.travel_budget * env.step_hours
        self._first_steps = max(int((env.budget_hours or FIRST_HOURS) / env.step_hours), 1)
        if env.budget_hours:
            self._advance = ADVANCE
            self.capacity = 2 * ADVANCE * env.budget_hours * env.travel_budget
        else:
            self._first_steps = min(self._first_steps, env.episode_steps)
            self._advance = HOURLY_ADVANCE
            self.capacity = SAVINGS_HOURS * env.travel_budget
        self.allowance = np.full(shape, self._advance * self._first_steps * self._income)
        self._steps = np.zeros(())

    @property
    def spent_share(self) -> Floats:
        """How empty each bucket is, from 0 to 1, (farms, turbines)."""
        return 1 - (self.allowance / self.capacity).clip(0, 1)

    @property
    def scarcity(self) -> Floats:
        """A factor on a dead band or a price of travel that keeps a long budget's bucket near half full."""
        return WIDEST_SCARCITY ** (2 * self.spent_share - 1)

    def pay(self, degrees: Floats) -> None:
        """Take in one step's income, and charge each turbine's travel, (farms, turbines)."""
        income = self._income * (1 - self._advance * (self._steps < self._first_steps))
        self.allowance = np.minimum(self.allowance + income - degrees, self.capacity)
        self._steps = self._steps + 1
