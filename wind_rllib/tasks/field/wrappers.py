"""One farm with its SCADA as a Gymnasium environment."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from wind_rllib.arrays import Arrays, Floats
from wind_rllib.core.config.load import expect
from wind_rllib.plant.plant import Plant
from wind_rllib.tasks.field.config import FieldConfig
from wind_rllib.tasks.field.observations import Observer, observation_space
from wind_rllib.tasks.field.task import FieldTask
from wind_rllib.tasks.loading import load_config


class FieldYawEnv(gymnasium.Env[Arrays, Floats]):
    """Steer a farm from its SCADA, behind the estimator and the safety rules of the deployed controllers.

    Actions
        One number from -1 to 1 for each turbine: the yaw from the estimated direction, as a share of
        the wider side of `env.yaw_limit`. A move of under 2° is not made, and one beyond a limit or the
        travel allowance is cut short. A turbine that is not `active` follows its own vane instead.
        In episodes shorter than `env.budget_hours`, the budget holds hour by hour.
    Observations
        Those of `Observer.observe`, and `yaw`: each turbine's present yaw on the scale of the actions.
    Reward
        The farm's power, in units of its rated power. `info` has each turbine's true `power` in watts and
        true `heading`.
    Episode end
        Truncated after `env.episode_steps` steps.
    """

    def __init__(self, config: str | Path = "field-grid-16", overrides: Sequence[str] = ()) -> None:
        """Make the environment of a preset or a YAML file, with `key.path=value` overrides.

        Raises:
            InputError: If the config or a file that it names cannot be used.
        """
        settings = expect(load_config(config, overrides), FieldConfig, "this environment")
        env = settings.env
        if env.budget_hours and env.budget_hours > env.episode_steps * env.step_hours:
            env = env.model_copy(update={"budget_hours": None})  # or it would never bind; see `Actions`
        self._task = FieldTask(settings.model_copy(update={"env": env}))
        turbines = len(self._task.site.farm)
        self.action_space = spaces.Box(-1.0, 1.0, (turbines,))
        self.observation_space = spaces.Dict({**observation_space(turbines), "yaw": self.action_space})

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Arrays, dict[str, Any]]:
        super().reset(seed=seed)
        task = self._task
        episode = task.scenario.draw(self.np_random, 1, "training")
        self._plant = Plant(task.scenario, episode)
        self._observer = Observer(task.site, 1)
        return self._observe(), {}

    def step(self, action: Floats) -> tuple[Arrays, float, bool, bool, dict[str, Any]]:
        plant = self._plant
        site = self._task.site
        if plant.done:
            raise gymnasium.error.ResetNeeded("The episode is over: call reset().")
        wanted = np.clip(action, -1, 1) * site.limits.widest
        plant.step(self._observer.command(self._observer.yaw - wanted))
        arrays = {"power": plant.power, "heading": plant.headings[:, 0]}
        info = {name: values[0].copy() for name, values in arrays.items()}
        return self._observe(), float(plant.power.sum() / site.rated_power.sum()), False, plant.done, info

    def _observe(self) -> Arrays:
        observer = self._observer
        observer.sense(self._plant.heading, self._plant.readings)
        yaw = np.clip(observer.yaw / observer.site.limits.widest, -1, 1).astype(np.float32)
        return {name: values[0] for name, values in (observer.observe() | {"yaw": yaw}).items()}
