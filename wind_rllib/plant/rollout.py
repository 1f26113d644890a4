"""Running a controller through a batch of episodes."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.control.settings import DriveSettings
from wind_rllib.plant.plant import Plant, Step

STILL = 1e-3  # degrees in a step


@dataclass(frozen=True)
class Rollout:
    """What a controller did.

    Attributes:
        power: The farm's watts, (steps, episodes).
        yaw: Degrees from the farm's mean wind at the end of each step, (steps, episodes, turbines).
        travel: The degrees an hour that each nacelle turned, (episodes, turbines).
        starts: How often an hour each yaw drive started, (episodes, turbines).
        mean_reward: Of a running turbine in a step, where the task gives rewards.
        evaluations: For an optimiser, the farm solutions that it spent on each wind case.
        tuning: For a classical controller, the constants that it was tuned to.
    """

    power: Floats
    yaw: Floats
    travel: Floats
    starts: Floats
    mean_reward: float = 0.0
    evaluations: float | None = None
    tuning: dict[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, env: DriveSettings, power: Floats, yaw: Floats, turned: Floats) -> "Rollout":
        """Count the travel and the starts in `turned`: degrees of shape (steps, episodes, turbines)."""
        moving = np.abs(turned) > STILL
        # A drive that turned for the whole of the step before, and the same way, has not stopped in between.
        flat_out = np.abs(turned[:-1]) > env.largest_turn - STILL
        goes_on = flat_out & (turned[:-1] * turned[1:] > 0) & moving[1:]
        hours = len(turned) * env.step_hours
        starts = moving.sum(axis=0) - goes_on.sum(axis=0)
        return cls(power, yaw, np.abs(turned).sum(axis=0) / hours, starts / hours)


def roll_out(plant: Plant, take_step: Callable[[], Step]) -> Rollout:
    """Run a fresh plant to its end. `take_step` is the controller: it steps that plant once."""
    history = []
    while not plant.done:
        step = take_step()
        history.append((step.flow.power[:, 0].sum(axis=1), plant.yaw, step.turned[:, 0]))
    return Rollout.of(plant.settings.env, *map(np.array, zip(*history, strict=True)))
