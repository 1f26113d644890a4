"""One farm as a Gymnasium environment, and as a PettingZoo parallel one."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar

import gymnasium
import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from wind_rllib.arrays import Arrays, Floats
from wind_rllib.core.config.load import expect
from wind_rllib.tasks.loading import load_config, task_class
from wind_rllib.tasks.yaw.config import YawConfig
from wind_rllib.tasks.yaw.env.credit import credit
from wind_rllib.tasks.yaw.env.scenario import YawScenario
from wind_rllib.tasks.yaw.observations import BOUND
from wind_rllib.tasks.yaw.task import YawTask


class YawEnv(gymnasium.Env[Arrays, Floats]):
    """Steer the wakes of one farm.

    Actions
        One number from -1 to 1 for each turbine, read as `env.action` says. By default it is the yaw from
        the measured wind, as a share of `env.yaw_limit`.
    Observations
        A dictionary of arrays with one row for each turbine; see `Observer`.
    Reward
        The farm's power less that at zero yaw (with `env.baseline: none`, just its power), less the cost
        of turning, in units of one turbine's rated power.
        `info` has each turbine's `power` in watts and `yaw` in degrees.
    Episode end
        An episode of one step is a single decision, and terminates. A longer one is truncated after
        `env.episode_steps` steps.
    """

    metadata = {"render_modes": ["rgb_array"], "render_fps": 8}

    def __init__(
        self, config: str | Path = "grid-16", overrides: Sequence[str] = (), render_mode: str | None = None
    ) -> None:
        """Make the environment of a config.

        Args:
            config: A preset's name or a YAML file.
            overrides: Words of the form `key.path=value`.
            render_mode: "rgb_array" makes `render` draw the flow.

        Raises:
            InputError: If the config or a file that it names cannot be used.
        """
        self._scenario = _scenario(config, overrides)
        self._env = self._scenario.make_env()
        self.render_mode = render_mode
        self.observation_space = self._env.observation_space
        self.action_space = spaces.Box(-1.0, 1.0, (len(self._scenario.farm),))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Arrays, dict[str, Any]]:
        super().reset(seed=seed)
        self._env.reset(self._scenario.draw(self.np_random, 1, "training"))
        return self._observe(), {}

    def step(self, action: Floats) -> tuple[Arrays, float, bool, bool, dict[str, Any]]:
        env = self._env
        if env.plant.done:
            raise gymnasium.error.ResetNeeded("The episode is over: call reset().")
        step = env.step(np.asarray(action, dtype=float).reshape(env.plant.heading.shape))
        arrays = {"power": step.power, "yaw": env.plant.yaw} | step.info
        info = {name: values[0].copy() for name, values in arrays.items()}
        return (
            self._observe(),
            float(step.rewards.sum()),
            env.terminated,
            env.truncated,
            info,
        )

    def render(self) -> np.ndarray | None:  # type: ignore[override]
        if self.render_mode is None:
            return None
        from wind_rllib.tasks.yaw.env.render import FlowMap  # loads Matplotlib

        plant = self._env.plant
        chart = FlowMap(plant.cases, self._scenario.farm.diameter, 2e4)
        return chart.frame(
            plant.cases, plant.yaw[0], plant.wakes, plant.moment * plant.settings.env.step_seconds
        )

    def _observe(self) -> Arrays:
        return {name: values[0].copy() for name, values in self._env.observe().items()}


class ParallelYawEnv(ParallelEnv):
    """One agent, `turbine_<name>`, for each turbine that runs.

    Actions
        One number from -1 to 1, as for `YawEnv`.
    Observations
        The `local` row of `Observer`: what a turbine can work out from its own instruments and the layout.
    Reward
        As `env.credit` says: the team's reward, its own, or its own and its downstream neighbours'.
    Episode end
        An agent terminates when its turbine stops, or in the first step if it stands still from the start.
        Otherwise as for `YawEnv`.
    """

    metadata: ClassVar[dict[str, Any]] = {"name": "wind_rllib_yaw_v0", "render_modes": []}
    render_mode = None

    def __init__(self, scenario: YawScenario) -> None:
        self._scenario = scenario
        self._env = scenario.make_env(local=True)
        self._rng = np.random.default_rng()
        self._index = {f"turbine_{scenario.farm.names[i]}": i for i in np.flatnonzero(scenario.farm.active)}
        self.possible_agents = list(self._index)
        self.agents: list[str] = []
        shape = np.shape(self._env.observation_space["local"].sample())[1:]
        self.observation_spaces = {agent: spaces.Box(-BOUND, BOUND, shape) for agent in self._index}
        self.action_spaces = {agent: spaces.Box(-1.0, 1.0, (1,)) for agent in self._index}

    def observation_space(self, agent: str) -> spaces.Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Box:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Floats], dict[str, dict]]:
        if seed is not None:
            self._rng = np.random.default_rng(seed)
        self._env.reset(self._scenario.draw(self._rng, 1, "training"))
        self.agents = list(self._index)  # RLlib takes those of the first episode for all that there are
        return self._observe(self.agents), {agent: {} for agent in self.agents}

    def step(self, actions: dict[str, Floats]) -> tuple[dict, dict, dict, dict, dict]:
        env = self._env
        acting = {agent: self._index[agent] for agent in self.agents}
        if not acting:
            return {}, {}, {}, {}, {}
        joint = np.zeros(env.plant.heading.shape)
        joint[0, list(acting.values())] = [np.asarray(actions[agent]).item() for agent in acting]
        observation = env.observe()
        step = env.step(joint)
        credited = credit(env.settings.credit, step.rewards, observation)[0] * step.cases.active[0]
        terminated = {agent: env.terminated or not step.cases.active[0, i] for agent, i in acting.items()}
        truncated = {agent: env.plant.done and not terminated[agent] for agent in acting}
        rewards = {agent: float(credited[i]) for agent, i in acting.items()}
        infos = {
            agent: {"power": step.power[0, i], "yaw": env.plant.yaw[0, i]} for agent, i in acting.items()
        }
        self.agents = [agent for agent in acting if not (terminated[agent] or truncated[agent])]
        return self._observe(list(acting)), rewards, terminated, truncated, infos

    def _observe(self, agents: list[str]) -> dict[str, Floats]:
        local = self._env.observe()["local"][0]
        return {agent: local[self._index[agent]].copy() for agent in agents}


def parallel_env(config: str | Path = "ippo", overrides: Sequence[str] = ()) -> ParallelYawEnv:
    """Make a PettingZoo parallel environment with one agent for each turbine.

    Args:
        config: A preset's name or a YAML file.
        overrides: Words of the form `key.path=value`.

    Raises:
        InputError: If the config or a file that it names cannot be used.
    """
    return ParallelYawEnv(_scenario(config, overrides))


def _scenario(source: str | Path, overrides: Sequence[str]) -> YawScenario:
    """Build the scenario of a yaw config, or of a task that builds on yaw."""
    config = expect(load_config(source, overrides), YawConfig, "this environment")
    task = task_class(config.task)(config)
    assert isinstance(task, YawTask)
    return task.scenario
