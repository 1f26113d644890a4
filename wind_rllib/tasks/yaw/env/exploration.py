"""Guided exploration for turbines that yaw slowly (Verberne 2024, chapter 6)."""

import numpy as np

from wind_rllib.arrays import Bools, Floats, Ints
from wind_rllib.tasks.yaw.config import EnvSettings

OSCILLATING_SHARE = 1 / 3  # of the farms
OSCILLATING_UNTIL = 0.5  # of the training; what follows refines the peak that the oscillations found


def random_start(rng: np.random.Generator, learning: Bools, farms: int, limit: float) -> Floats:
    """Start each learning turbine at a bound or at zero, so that it meets all three equally often.

    Args:
        rng: Decides which farm gets which.
        learning: The turbines that learn, (turbines,). The others start at zero.
        farms: The number of farms.
        limit: The yaw limit in degrees.

    Returns:
        Degrees from the wind, (farms, turbines).
    """
    places = rng.random((farms, len(learning))).argsort(axis=0) + rng.integers(3, size=len(learning))
    return limit * (places % 3 - 1) * learning


class Oscillation:
    """A `Guide` that drives one learning turbine in some farms from bound to bound.

    It is a search for that turbine's best response: the yaw at which its reward was highest. Forced actions
    are not samples of the policy, so they give no policy gradient and no value target. That yaw becomes a
    regression target for the turbine's mean action instead. The steps count towards the budget.
    """

    def __init__(self, rng: np.random.Generator, learning: Bools, farms: int, settings: EnvSettings) -> None:
        # Random rounding keeps the share right however few farms a runner has.
        count = int(OSCILLATING_SHARE * farms + rng.random())
        self.envs: Ints = np.arange(count)
        self.agents: Ints = rng.choice(np.flatnonzero(learning), count)
        self.steps = settings.episode_steps
        # A triangle wave from zero, at the drive's full rate or in 20 steps a crossing, whichever is slower.
        pace = min(settings.largest_turn / settings.yaw_limit, max(0.1, 3 / settings.episode_steps))
        phase = pace * np.arange(1, settings.episode_steps + 1)
        self._actions = (np.abs((phase - 1) % 4 - 2) - 1)[:, None] * rng.choice([-1, 1], count)
        # On the way to the first bound the other turbines are still leaving zero, which moves the reward too.
        self._counted = phase >= 1

    def force(self, step: int, action: Floats, mean_action: Floats) -> None:
        """Drive the chosen turbines, and keep the others of their farms free of noise."""
        action[self.envs] = mean_action[self.envs]
        action[self.envs, self.agents, 0] = self._actions[step]

    def best_actions(self, rewards: Floats) -> Floats:
        """Give each driven turbine's best action, (guided, 1), from rewards (steps, farms, turbines)."""
        own = rewards[self._counted][:, self.envs, self.agents]
        return self._actions[self._counted][own.argmax(axis=0), np.arange(len(self.envs)), None]
