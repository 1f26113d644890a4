"""An RLlib env runner that steps a batch of farms as arrays.

RLlib's own keeps an episode object for each environment, which costs far more than our wake model.
"""

from typing import Any

import numpy as np
import ray
import torch
from gymnasium import spaces
from ray.rllib.core import COMPONENT_RL_MODULE, DEFAULT_MODULE_ID
from ray.rllib.core.columns import Columns
from ray.rllib.env import INPUT_ENV_SPACES
from ray.rllib.env.env_runner import EnvRunner

from wind_rllib.arrays import Floats
from wind_rllib.config.schema import Config
from wind_rllib.envs.batched import BatchedEnv
from wind_rllib.envs.observation import Observation
from wind_rllib.envs.task import Task
from wind_rllib.policies.actor_critic import as_tensors
from wind_rllib.training import distributions
from wind_rllib.training.advantages import advantages
from wind_rllib.training.exploration import SWEEPING_UNTIL, Sweeps, random_start
from wind_rllib.training.schedule import Plan

ROTORS_PER_ITERATION = 4096  # farms times turbines times steps, where `training.envs` is left out

# Columns of a fragment beyond RLlib's. Each is (steps * farms, turbines).
SAMPLED = "sampled"  # 1 where the action is a sample of a learner's policy
GUIDED = "guided"  # 1 where a sweep has found a target for the mean action
GUIDE = "guide"  # that target


def farms_per_runner(config: Config, task: Task, runner: int) -> int:
    """Runners count from 1; 0 is the one in the driver."""
    runners = max(config.training.env_runners, 1)
    total = config.training.envs or max(
        ROTORS_PER_ITERATION // (len(task.farm) * config.fragment_steps), 4, runners
    )
    return total // runners + (max(runner, 1) <= total % runners)


class BatchEnvRunner(EnvRunner):
    def __init__(self, *, config: Any, worker_index: int = 0, **kwargs: Any) -> None:
        super().__init__(config=config, worker_index=worker_index, **kwargs)
        torch.set_num_threads(1)
        self._run: Config = config.env_config["config"]
        self._task: Task = config.env_config["task"]
        self._farms = farms_per_runner(self._run, self._task, worker_index)
        self.env = BatchedEnv(self._task.model, self._task.settings, self._run.network.needs_local)
        self.module = config.get_rl_module_spec(spaces=self.get_spaces(), inference_only=False).build()
        self._needs_reset = True

    def sample(self, *, plan: Plan, **kwargs: Any) -> dict[str, Any]:
        """One fragment, with its steps and farms flattened into one axis."""
        training = self._run.training
        rng = np.random.default_rng([0, self._run.seed, self.worker_index, plan.iteration])
        sweeps = None
        if training.exploration == "oscillating" and plan.progress < SWEEPING_UNTIL:
            sweeps = Sweeps(rng, plan.learners, self._farms, self._task.settings)
        observations, rows, ends, final_values = [], [], [], {}
        for index in range(self._run.fragment_steps):
            if self._needs_reset:
                self._reset(rng, plan)
            observations.append(self.env.observe())
            mean, value = self._forward(observations[-1])
            action = np.where(
                plan.learners, distributions.sample(training.distribution, mean, plan.noise, rng), mean
            )
            if sweeps:
                sweeps.force(index, action, mean)
            step = self.env.step(action, mean)
            # A turbine that stopped in this step never got to carry its action out.
            rows.append((action, mean, value, step.reward * step.active, step.active))
            self._needs_reset = self.env.done
            ends.append(self.env.done)
            if self.env.done or index == self._run.fragment_steps - 1:
                single = self._task.settings.episode_steps == 1
                final_values[index] = np.zeros_like(value) if single else self._forward(self.env.observe())[1]

        actions, means, values, rewards, active = (np.stack(column) for column in zip(*rows, strict=True))
        next_values = np.roll(values, -1, axis=0)
        next_values[list(final_values)] = list(final_values.values())
        columns = self._targets(rewards, values, next_values, np.array(ends)) | {
            Columns.ACTIONS: actions,
            Columns.ACTION_LOGP: distributions.LOG_DENSITY[training.distribution](
                torch.from_numpy(actions), torch.from_numpy(means), plan.noise
            ).numpy(),
            SAMPLED: active & plan.learners,
            GUIDED: np.zeros_like(active),
            GUIDE: np.zeros_like(actions),
        }
        if sweeps:
            columns[SAMPLED][:, sweeps.farms] = False
            columns[GUIDED][:, sweeps.farms, sweeps.turbines] = active[-1, sweeps.farms, sweeps.turbines]
            columns[GUIDE][:, sweeps.farms, sweeps.turbines] = sweeps.best_actions(rewards)
        flat = {name: np.concatenate(column).astype(np.float32) for name, column in columns.items()}
        seen = {name: np.concatenate([one[name] for one in observations]) for name in observations[0]}
        return flat | {Columns.OBS: seen}

    def _reset(self, rng: np.random.Generator, plan: Plan) -> None:
        start = None
        if self._run.training.exploration == "random-yaw":
            start = random_start(rng, plan.learners, self._farms, self._task.settings.yaw_limit)
        self.env.reset(self._task.draw(rng, self._farms, "training"), start)

    def _forward(self, observation: Observation) -> tuple[Floats, Floats]:
        outputs = self.module.forward_exploration({Columns.OBS: as_tensors(observation)})
        return outputs[Columns.ACTION_DIST_INPUTS].numpy(), outputs[Columns.VF_PREDS].numpy()

    def _targets(
        self, rewards: Floats, values: Floats, next_values: Floats, ends: np.ndarray
    ) -> dict[str, Any]:
        training = self._run.training
        gae_lambda = training.gae_lambda
        if training.algorithm == "reinforce":  # plain discounted returns
            values, next_values, gae_lambda = np.zeros_like(values), np.zeros_like(values), 1.0
        # Scaled so that a value is a mean reward whatever the horizon.
        found = advantages(
            (1 - training.gamma) * rewards, values, next_values, ends, training.gamma, gae_lambda
        )
        return {Columns.ADVANTAGES: found, Columns.VALUE_TARGETS: found + values, Columns.REWARDS: rewards}

    def get_spaces(self) -> dict[str, tuple[spaces.Space, spaces.Space]]:
        pair = self.env.observer.space, spaces.Box(-1.0, 1.0, (len(self._task.farm),))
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
