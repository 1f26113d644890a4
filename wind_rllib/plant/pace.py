"""Running a controller that takes long steps in a plant that takes steps of about a minute.

A turbine's own yaw control does not wait for a farm controller, so only such a plant can compare the two.
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from wind_rllib.arrays import Arrays, Floats, wrap
from wind_rllib.control.base import FarmControllers
from wind_rllib.control.readings import DIRECTION, INPUTS
from wind_rllib.control.settings import DriveSettings
from wind_rllib.plant.scenario import Scenario
from wind_rllib.wind.processes import RandomWalk

PLANT_SECONDS = 60.0

ScenarioT = TypeVar("ScenarioT", bound=Scenario)


def in_minute_steps(scenario: ScenarioT) -> ScenarioT:
    """Split each of a scenario's steps into equal ones of about a minute. Shorter steps stay as they are."""
    env, wind = scenario.env, scenario.wind
    parts = round(env.step_seconds / PLANT_SECONDS)
    if parts < 2:
        return scenario
    if isinstance(wind, RandomWalk):  # whose changes are given for a step, not for a time
        wind = replace(
            wind, direction_step=wind.direction_step / parts**0.5, speed_step=wind.speed_step / parts**0.5
        )
    split = {"step_seconds": env.step_seconds / parts, "episode_steps": env.episode_steps * parts}
    return replace(scenario, env=env.model_copy(update=split), wind=wind)


class Paced:
    """Steps controllers at their own pace: they get mean readings, and their commands hold in between.

    Args:
        controllers: Their `env.step_seconds` is a whole multiple of the plant's.
        plant_env: The plant's step and its drives' rate.
    """

    def __init__(self, controllers: FarmControllers, plant_env: DriveSettings) -> None:
        self._controllers = controllers
        self._largest_turn = plant_env.largest_turn
        self._parts = round(controllers.site.env.step_seconds / plant_env.step_seconds)
        self._steps = 0
        self._readings: list[Arrays] = []

    def step(self, heading: Floats, readings: Arrays) -> Floats:
        """As `FarmControllers.step`, for one of the plant's steps. A nacelle that is to stay may get NaN."""
        if self._parts < 2:
            return self._controllers.step(heading, readings)
        self._readings.append(readings)
        is_due = self._steps % self._parts == 0
        self._steps += 1
        if is_due:
            self._wanted = self._controllers.step(heading, _mean(self._readings))
            self._readings = []
            self._degrees_left = np.abs(wrap(self._wanted - heading))
            return self._wanted
        # A drive stops when its move is done, and does not start again if its encoder jumps afterwards.
        self._degrees_left = self._degrees_left - self._largest_turn
        return np.where(self._degrees_left > 0, self._wanted, np.nan)


def _mean(steps: list[Arrays]) -> Arrays:
    """Average each measurement over the steps that have it. Of a turbine's status, the latest counts."""
    means = dict(steps[-1])
    for name in set(INPUTS) & set(means):
        values = np.array([readings[name] for readings in steps])
        count = np.isfinite(values).sum(axis=0)
        if name == DIRECTION:
            mean = np.angle(np.nansum(np.exp(1j * np.radians(values)), axis=0), deg=True) % 360
        else:
            mean = np.nansum(values, axis=0) / np.maximum(count, 1)
        means[name] = np.where(count > 0, mean, np.nan)
    return means
