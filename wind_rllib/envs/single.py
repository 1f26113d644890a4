"""One farm as a Gymnasium environment."""

from typing import Any

import gymnasium
import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.envs.batched import BatchedEnv
from wind_rllib.envs.observation import Observation
from wind_rllib.envs.task import Task


class YawEnv(gymnasium.Env[Observation, Floats]):
    """Steer the wakes of one farm.

    Actions
        One number from -1 to 1 for each turbine: its yaw from the wind, as a share of `env.yaw_limit`.
    Observations
        A dictionary of arrays with one row for each turbine; see `Observer`.
    Reward
        The farm's power less that at zero yaw (with `env.baseline: none`, just its power), in units of one
        turbine's rated power. `info` has each turbine's `power` in watts and `yaw` in degrees.
    Episode end
        An episode of one step is a single decision, and terminates. A longer one is truncated after
        `env.episode_steps` steps.
    """

    def __init__(self, task: Task) -> None:
        self._task, self._batch = task, BatchedEnv(task.model, task.settings)
        self.observation_space = self._batch.observer.space
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (len(task.farm),))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        self._batch.reset(self._task.draw(self.np_random, 1, "training"))
        return self._observe(), {}

    def step(self, action: Floats) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        if self._batch.done:
            raise gymnasium.error.ResetNeeded("The episode is over: call reset().")
        step = self._batch.step(np.asarray(action, dtype=float).reshape(1, len(self._task.farm)))
        terminated = self._task.settings.episode_steps == 1
        info = {"power": step.power[0], "yaw": self._batch.yaw[0].copy()}
        return self._observe(), float(step.gain.sum()), terminated, self._batch.done and not terminated, info

    def _observe(self) -> Observation:
        return {name: values[0].copy() for name, values in self._batch.observe().items()}
