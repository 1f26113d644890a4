"""Fitted Q-iteration (Ernst et al. 2005) with λ-returns, for a task that knows every choice's reward.

The environment gives a target for all of an agent's choices at once, so the policy never has to explore.
"""

from typing import Any, cast

import numpy as np
from ray.rllib.core.columns import Columns
from ray.rllib.core.rl_module.rl_module import RLModuleSpec
from torch import Tensor, nn

from wind_rllib.arrays import Arrays, Floats
from wind_rllib.core.networks.layers import Tensors
from wind_rllib.core.networks.settings import NetworkSettings
from wind_rllib.core.value_env import ValueEnv, ValueTask
from wind_rllib.training.algorithms.base import BatchAlgorithm
from wind_rllib.training.algorithms.config import BatchAlgorithmConfig
from wind_rllib.training.learning.learner import BatchLearner
from wind_rllib.training.learning.module import BatchModule
from wind_rllib.training.sampling.env_runner import BatchEnvRunner
from wind_rllib.training.sampling.experience import Batch, Experience, Update, shuffled
from wind_rllib.training.sampling.fragment import Decision, Fragment
from wind_rllib.training.schedule import Plan

WEIGHTS = "weights"  # the column that says how much each agent's targets count, (rows, agents)


class FittedQModule(BatchModule):
    """The task's value network. Its `actions` are each agent's value of every choice."""

    def build_networks(self, settings: NetworkSettings) -> nn.Module:
        return nn.ModuleDict({"actor": self.model_config["value_network"](settings)})

    def _forward(self, batch: dict[str, Any], **kwargs: Any) -> Tensors:
        return {Columns.ACTIONS: self.networks.actor(batch[Columns.OBS])}


class FittedQRunner(BatchEnvRunner):
    """Acts greedily, and asks the environment for the targets."""

    envs: ValueEnv

    def act(self, observation: Arrays, plan: Plan, rng: np.random.Generator, step: int) -> Decision:
        values = self._values(observation)
        return Decision(values, values)

    def to_batch(self, fragment: Fragment, plan: Plan) -> Batch:
        training = self.run.training
        last_values = self._values(fragment.observations[-1])
        targets, weights = self.envs.value_targets(last_values, training.gamma, training.gae_lambda)
        columns = {
            Columns.REWARDS: fragment.stacked("rewards"),
            Columns.VALUE_TARGETS: targets,
            WEIGHTS: weights,
        }
        batch: Batch = {name: np.concatenate(column, dtype=np.float32) for name, column in columns.items()}
        return batch | {Columns.OBS: fragment.acted_on}

    def _values(self, observation: Arrays) -> Floats:
        return self.forward(observation)[Columns.ACTIONS].numpy()


class FittedQExperience(Experience):
    """Shuffles the new samples. None is kept, as targets hold only for the policy that sampled."""

    def add(self, batch: Batch, rng: np.random.Generator) -> Update:
        return self.in_minibatches(shuffled(batch, rng))


class FittedQLearner(BatchLearner):
    """Fits the values to their targets by weighted least squares."""

    def losses(self, batch: dict[str, Any], outputs: dict[str, Tensor]) -> dict[str, Tensor]:
        errors = ((outputs[Columns.ACTIONS] - batch[Columns.VALUE_TARGETS]) ** 2).mean(dim=-1)
        return {"value_loss": (errors * batch[WEIGHTS]).mean()}


class FittedQConfig(BatchAlgorithmConfig):
    """Gives the module the task's value network."""

    def get_default_rl_module_spec(self) -> RLModuleSpec:
        spec = super().get_default_rl_module_spec()
        spec.model_config["value_network"] = cast(ValueTask, self.task).value_network_class()
        return spec


class FittedQ(BatchAlgorithm):
    """Fitted Q-iteration, for a `ValueTask`."""

    runner_class = FittedQRunner
    experience_class = FittedQExperience
    module_class = FittedQModule
    learner_class = FittedQLearner
    setting_keys = {"num_epochs": "training.epochs", "lambda_": "training.gae_lambda"}
    own_settings = ("minibatch_size",)

    @classmethod
    def get_default_config(cls) -> FittedQConfig:
        return FittedQConfig(cls)
