"""RLlib env runners that step a batch of farms as arrays.

RLlib's own keeps an episode object for each environment, which costs far more than our wake model.
"""

from abc import abstractmethod
from typing import Any

import numpy as np
import ray
import torch
import tree
from gymnasium import spaces
from ray.rllib.core import COMPONENT_RL_MODULE, DEFAULT_MODULE_ID
from ray.rllib.core.columns import Columns
from ray.rllib.env import INPUT_ENV_SPACES
from ray.rllib.env.env_runner import EnvRunner

from wind_rllib.arrays import Floats
from wind_rllib.config.schema import Config
from wind_rllib.envs.batched import BatchedEnv
from wind_rllib.envs.task import Task
from wind_rllib.policies.actor_critic import as_tensors
from wind_rllib.policies.layers import Tensors
from wind_rllib.training.exploration import random_start
from wind_rllib.training.fragment import Fragment
from wind_rllib.training.module import SECOND
from wind_rllib.training.schedule import Plan

ROTORS_PER_ITERATION = 4096  # farms times turbines times steps, where `training.envs` is left out

Batch = dict[str, Any]  # arrays with steps and farms in their first axis


def farms_per_runner(config: Config, task: Task, runner: int) -> int:
    """Runners count from 1; 0 is the one in the driver."""
    runners = max(config.training.env_runners, 1)
    total = config.training.envs or max(
        ROTORS_PER_ITERATION // (len(task.farm) * config.fragment_steps), 4, runners
    )
    return total // runners + (max(runner, 1) <= total % runners)


def concatenated(batches: list[Batch]) -> Batch:
    return (
        batches[0]
        if len(batches) == 1
        else tree.map_structure(lambda *parts: np.concatenate(parts), *batches)
    )


class BatchEnvRunner(EnvRunner):
    """Subclasses say how to explore, and what the learner needs of a fragment."""

    def __init__(self, *, config: Any, worker_index: int = 0, **kwargs: Any) -> None:
        super().__init__(config=config, worker_index=worker_index, **kwargs)
        torch.set_num_threads(1)
        self.run: Config = config.env_config["config"]
        self.task: Task = config.env_config["task"]
        self.farms = farms_per_runner(self.run, self.task, worker_index)
        self.env = BatchedEnv(self.task.plant, self.run.network.needs_local)
        self.module = config.get_rl_module_spec(spaces=self.get_spaces(), inference_only=False).build()
        self._needs_reset = True

    @abstractmethod
    def explore(self, outputs: Tensors, plan: Plan, rng: np.random.Generator) -> Floats:
        """The action to take, from the module's outputs."""

    @abstractmethod
    def to_batch(self, fragment: Fragment, plan: Plan) -> Batch: ...

    def sample(self, *, plan: Plan, **kwargs: Any) -> Batch:
        rng = np.random.default_rng([0, self.run.seed, self.worker_index, plan.iteration])
        batches, left = [], self.run.fragment_steps
        while left:
            if self._needs_reset:
                self.reset(plan, rng)
            fragment = self._roll(left, plan, rng)
            batches.append(self.to_batch(fragment, plan))
            left, self._needs_reset = left - len(fragment.actions), self.env.done
        return concatenated(batches)

    def reset(self, plan: Plan, rng: np.random.Generator) -> None:
        start = None
        if self.run.training.exploration == "random-yaw":
            start = random_start(rng, plan.learners, self.farms, self.run.env.yaw_limit)
        self.env.reset(self.task.draw(rng, self.farms, "training"), start)

    def _roll(self, steps: int, plan: Plan, rng: np.random.Generator) -> Fragment:
        """Up to `steps` steps, within one episode."""
        fragment, env = Fragment(), self.env
        while len(fragment.actions) < steps and not env.done:
            observation = env.observe()
            outputs = self.module.forward_exploration({Columns.OBS: as_tensors(observation)})
            mean, action = outputs[Columns.ACTION_DIST_INPUTS].numpy(), self.explore(outputs, plan, rng)
            step = env.step(action, mean)
            fragment.observations.append(observation)
            fragment.actions.append(action)
            fragment.means.append(mean)
            fragment.heads.append(outputs[SECOND].numpy())
            fragment.gains.append(step.gain)
            fragment.active.append(step.active)
            fragment.speeds.append(env.cases.wind.speed)
        if self.run.env.episode_steps > 1:
            fragment.last_observation = env.observe()
        return fragment

    def get_spaces(self) -> dict[str, tuple[spaces.Space, spaces.Space]]:
        pair = self.env.observer.space, spaces.Box(-1.0, 1.0, (len(self.task.farm),))
        return {INPUT_ENV_SPACES: pair, DEFAULT_MODULE_ID: pair}

    def get_state(self, *args: Any, **kwargs: Any) -> dict[str, Any]:
        """Nothing is worth keeping: weights come from the learner, and random streams from the plan."""
        return {}

    def set_state(self, state: dict[str, Any]) -> None:
        weights = state.get(COMPONENT_RL_MODULE)
        if isinstance(weights, ray.ObjectRef):
            weights = ray.get(weights)
        if weights:
            self.module.set_state(weights[DEFAULT_MODULE_ID])

    def assert_healthy(self) -> None:
        """A runner that could be built has all that it needs."""
