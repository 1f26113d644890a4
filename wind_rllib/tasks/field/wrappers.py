"""One farm with its SCADA as a Gymnasium environment, and as a PettingZoo parallel one."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

import gymnasium
import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from wind_rllib.arrays import Arrays, Floats
from wind_rllib.core.config.load import expect
from wind_rllib.plant.plant import Plant
from wind_rllib.tasks.field.actor import BOUND, actor_space
from wind_rllib.tasks.field.config import FieldConfig
from wind_rllib.tasks.field.env.counterfactual import CounterfactualExperience
from wind_rllib.tasks.field.env.measured import MeasuredExperience
from wind_rllib.tasks.field.evaluation.own_controller import (
    gymnasium_moves,
    gymnasium_observation,
    with_binding_budget,
)
from wind_rllib.tasks.field.observations import Observer, observation_space
from wind_rllib.tasks.field.task import FieldTask
from wind_rllib.tasks.field.values.forecast import ADJUSTMENTS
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
        self._task = FieldTask(with_binding_budget(settings))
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
        plant.step(self._observer.command(gymnasium_moves(self._observer, action)))
        arrays = {"power": plant.power, "heading": plant.headings[:, 0]}
        info = {name: values[0].copy() for name, values in arrays.items()}
        return self._observe(), float(plant.power.sum() / site.rated_power.sum()), False, plant.done, info

    def _observe(self) -> Arrays:
        observer = self._observer
        observer.sense(self._plant.heading, self._plant.readings)
        return {name: values[0] for name, values in gymnasium_observation(observer).items()}


class ParallelFieldEnv(ParallelEnv):
    """One agent, `turbine_<name>`, for each turbine that may be steered, as `field-ippo` meets it.

    Actions
        The five `ADJUSTMENTS` of the fixed rule's values, from -1 to 1. Zeros follow that rule. The turbine
        moves when another heading is worth the travel, within the safety rules of the deployed controllers.
    Observations
        The turbine's row of `Outlook.observation`'s `local`.
    Reward
        What the turbine's yaw adds to the farm's power, less the price of its travel, in minutes of its
        free-stream power; 0 while it is not steered. In a wake model other than `pairwise`, and with
        `training.credit=measured`, it comes from measured power. `info` has the true `power` in watts and
        the true `heading`.
    Episode end
        All are truncated after `env.episode_steps` steps.
    """

    metadata: ClassVar[dict[str, Any]] = {"name": "wind_rllib_field_v0", "render_modes": []}
    render_mode = None

    def __init__(self, config: FieldConfig) -> None:
        task = self._task = FieldTask(config)
        measured = config.training.credit == "measured" or task.model is not None
        self._learning = replace(
            task.learning, experience=MeasuredExperience if measured else CounterfactualExperience
        )
        self._rng = np.random.default_rng()
        farm = task.site.farm
        self._index = {f"turbine_{farm.names[i]}": i for i in np.flatnonzero(farm.active & farm.controlled)}
        self.possible_agents = list(self._index)
        self.agents: list[str] = []
        shape = np.shape(actor_space(task.site, 1, self._learning.features)["local"].sample())[1:]
        self.observation_spaces = {agent: spaces.Box(-BOUND, BOUND, shape) for agent in self._index}
        self.action_spaces = {agent: spaces.Box(-1.0, 1.0, (len(ADJUSTMENTS),)) for agent in self._index}

    def observation_space(self, agent: str) -> spaces.Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Box:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Floats], dict[str, dict]]:
        if seed is not None:
            self._rng = np.random.default_rng(seed)
        task = self._task
        plant = self._plant = Plant(task.scenario, task.scenario.draw(self._rng, 1, "training"))
        self._experience = self._learning.experience(self._learning, task.site, plant.heading, plant.readings)
        self.agents = list(self._index)
        return self._observe(), {agent: {} for agent in self.agents}

    def step(self, actions: dict[str, Floats]) -> tuple[dict, dict, dict, dict, dict]:
        if not self.agents:
            return {}, {}, {}, {}, {}
        plant, index = self._plant, self._index
        joint = np.zeros((*plant.heading.shape, len(ADJUSTMENTS)))
        joint[0, list(index.values())] = [actions[agent] for agent in index]
        plant.step(self._experience.command(joint, joint))
        earned = self._experience.record(plant.state, plant.heading, plant.readings)[0][0]
        rewards = {agent: float(earned[i]) for agent, i in index.items()}
        infos = {
            agent: {"power": plant.power[0, i], "heading": plant.headings[0, 0, i]}
            for agent, i in index.items()
        }
        self.agents = [] if plant.done else self.agents
        return self._observe(), rewards, dict.fromkeys(index, False), dict.fromkeys(index, plant.done), infos

    def _observe(self) -> dict[str, Floats]:
        return {agent: self._experience.observation["local"][0, i].copy() for agent, i in self._index.items()}


def parallel_env(config: str | Path, overrides: Sequence[str]) -> ParallelFieldEnv:
    """Make the parallel environment of a field config; see `api.environments`."""
    return ParallelFieldEnv(expect(load_config(config, overrides), FieldConfig, "this environment"))
