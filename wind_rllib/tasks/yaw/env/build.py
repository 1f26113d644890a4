"""From a config to the scenario of a yaw task."""

import numpy as np

from wind_rllib.errors import InputError
from wind_rllib.site.build import build_site, random_layouts
from wind_rllib.tasks.yaw.config import YawConfig
from wind_rllib.tasks.yaw.env.scenario import Scenario
from wind_rllib.tasks.yaw.env.sensors import Sensors
from wind_rllib.wakes.bastankhah import Bastankhah
from wind_rllib.wakes.gch.model import GaussCurlHybrid
from wind_rllib.wakes.surrogate import Surrogate


def build_scenario(config: YawConfig) -> Scenario:
    """Read a config's farm and wind, and try out what would otherwise fail in a training episode.

    Raises:
        InputError: With the file, key or row at fault.
    """
    model, wind = build_site(config)
    if isinstance(model, Surrogate) and config.env.yaw_limit > model.description.yaw_limit:
        raise InputError(f"env.yaw_limit: the surrogate was learnt up to {model.description.yaw_limit:g}°.")
    scenario = Scenario(model, config.env, config.sensors, wind, random_layouts(config.farm, model.farm))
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
