"""The yaw task's setting of the plant, and making it from a config."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from wind_rllib.errors import InputError
from wind_rllib.plant.scenario import Scenario
from wind_rllib.plant.sensors import Sensors
from wind_rllib.plant.settings import SensorSettings
from wind_rllib.site.build import build_site, random_layouts
from wind_rllib.tasks.yaw.config import EnvSettings, YawConfig
from wind_rllib.tasks.yaw.env.farm_env import FarmEnv
from wind_rllib.wakes.base import WakeModel
from wind_rllib.wakes.bastankhah import Bastankhah
from wind_rllib.wakes.gch.model import GaussCurlHybrid
from wind_rllib.wakes.surrogate import Surrogate
from wind_rllib.wind.conditions import Wind


@dataclass(frozen=True, kw_only=True)
class YawScenario(Scenario):
    """Wind sensors, and a farm that is exactly its wake model."""

    model: WakeModel
    env: EnvSettings
    sensors: SensorSettings

    @property
    def solve_cost(self) -> float:
        """The rough time that an optimiser needs for one trial, as a multiple of a solution of `gch`."""
        return self.model.cost

    def make_env(self, local: bool = False) -> FarmEnv:
        """Make an environment, which needs a reset. `local` adds the observation's entry of that name."""
        return FarmEnv(self, local)

    def for_evaluation(self) -> Self:
        """Give the same scenario without the counterfactual that only learning needs."""
        return replace(self, env=self.env.for_evaluation())

    def sample_training_wind(self, count: int) -> Wind:
        """Give the same `count` paths on every call, each of up to 100 steps: (steps + 1, count)."""
        steps = min(self.env.episode_steps, 100)
        return self.wind.paths(np.random.default_rng(0), count, steps, self.env.step_seconds, "training")[0]


def build_scenario(config: YawConfig) -> YawScenario:
    """Read a config's farm and wind, and try out what would otherwise fail in a training episode.

    Raises:
        InputError: With the file, key or row at fault.
    """
    model, wind = build_site(config)
    if isinstance(model, Surrogate) and config.env.yaw_limit > model.description.yaw_limit:
        raise InputError(f"env.yaw_limit: the surrogate was learnt up to {model.description.yaw_limit:g}°.")
    layouts = random_layouts(config.farm, model.farm)
    scenario = YawScenario(
        model.farm, model=model, env=config.env, sensors=config.sensors, wind=wind, layouts=layouts
    )
    episodes = scenario.draw(np.random.default_rng(0), 1, "training")
    needs_flow = Sensors(model.farm, config.sensors, anemometers=False).needs_flow
    if needs_flow and not isinstance(model, GaussCurlHybrid | Bastankhah):
        try:
            model.speed_at(episodes.at(0), 0 * episodes.x, episodes.x - 1, episodes.y)
        except NotImplementedError:
            raise InputError(
                "sensors: this wake model has no flow field for masts or lidars to read."
            ) from None
    return scenario
