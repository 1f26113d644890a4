"""SAC (Haarnoja et al. 2018) and TD3 (Fujimoto et al. 2018).

A critic gives one value for each agent, of that agent's own rewards; the actor raises their sum. That is the
usual team objective, with as many targets in each transition as there are agents. Log densities and
penalties are summed over the dimensions of an agent's action.
"""

from typing import Any

import numpy as np
import torch
from ray.rllib.core.columns import Columns
from torch import Tensor, nn

from wind_rllib.arrays import Arrays
from wind_rllib.core.networks.actor_critic import squashed_mean
from wind_rllib.core.networks.layers import Tensors
from wind_rllib.training.algorithms.base import BatchAlgorithm
from wind_rllib.training.algorithms.replay import Replay
from wind_rllib.training.learning.distributions import gaussian_entropy, squashed_sample
from wind_rllib.training.learning.learner import BatchLearner, Gradients, masked_mean
from wind_rllib.training.learning.module import AUXILIARY, PRE_TANH, OffPolicyModule
from wind_rllib.training.sampling.env_runner import BatchEnvRunner
from wind_rllib.training.sampling.experience import Batch
from wind_rllib.training.sampling.fragment import Decision, Fragment
from wind_rllib.training.schedule import Plan

REWARD_SCALE = 10.0  # the rewards of steering are a few hundredths of rated power
TARGET_NOISE = 0.2  # TD3
TARGET_NOISE_CLIP = 0.5  # TD3
ACTOR_DELAY = 2  # TD3
SATURATED = 2.0  # TD3: further out on the tanh, an actor misled by its first critic would never come back
CONTINUES = "continues"  # (rows, 1): 0 where the episode terminated


class OffPolicyRunner(BatchEnvRunner):
    """Explores with SAC's learnt standard deviation or TD3's Gaussian noise, and gives plain transitions."""

    def act(self, observation: Arrays, plan: Plan, rng: np.random.Generator, step: int) -> Decision:
        outputs = self.forward(observation)
        mean = outputs[Columns.ACTION_DIST_INPUTS]
        normal = torch.from_numpy(rng.standard_normal(mean.shape, dtype=np.float32))
        if self.run.training.algorithm == "sac":
            action = squashed_sample(outputs[PRE_TANH], outputs[AUXILIARY], normal)[0]
        else:
            action = (mean + plan.noise * normal).clamp(-1, 1)
        return Decision(action.numpy(), mean.numpy())

    def to_batch(self, fragment: Fragment, plan: Plan) -> Batch:
        return {
            Columns.OBS: fragment.acted_on,
            Columns.NEXT_OBS: fragment.following,
            Columns.ACTIONS: np.concatenate(fragment.stacked("action")),
            Columns.REWARDS: np.concatenate(fragment.stacked("rewards")).astype(np.float32),
            CONTINUES: (~fragment.stacked("terminated")).reshape(-1, 1).astype(np.float32),
        }


class _OffPolicyLearner(BatchLearner):
    def configure_optimizers_for_module(self, module_id: str, config: Any = None) -> None:
        super().configure_optimizers_for_module(module_id, config)
        networks = self.networks
        self._critic_weights = list(networks.critics.parameters())
        self._online_weights = [*networks.actor.parameters(), *self._critic_weights]
        self._target_weights = [*networks.target_actor.parameters(), *networks.target_critics.parameters()]

    def critic_loss(
        self, batch: dict[str, Any], values: Tensor, next_action: Tensor, bonus: Tensor | float
    ) -> Tensor:
        """Give the squared temporal-difference error. Values are scaled to a mean reward.

        Args:
            batch: One minibatch.
            values: Both critics' values of the actions that were taken, (2, rows, agents).
            next_action: The action at the next observation, (rows, agents, dimensions).
            bonus: SAC's entropy bonus for that action, (rows, agents).
        """
        gamma = self.settings.gamma
        following = batch[Columns.NEXT_OBS]
        with torch.no_grad():
            ahead = (
                _pessimistic_values(self.networks.target_critics, following, next_action)
                + (1 - gamma) * bonus
            )
            target = (1 - gamma) * REWARD_SCALE * batch[Columns.REWARDS] + gamma * batch[CONTINUES] * ahead
        return masked_mean(((values - target) ** 2).sum(dim=0), batch[Columns.OBS]["active"])

    def actor_objective(self, observation: Tensors, action: Tensor, critics: nn.ModuleList) -> Tensor:
        """Give the return of an action, less its penalty, (rows, agents). The critics get no gradient."""
        for weight in self._critic_weights:
            weight.requires_grad_(False)
        value = _pessimistic_values(critics, observation, action)
        for weight in self._critic_weights:
            weight.requires_grad_(True)
        return value / (1 - self.settings.gamma) - self.settings.action_penalty * (action**2).sum(dim=-1)

    def apply_gradients(self, gradients_dict: Gradients) -> None:
        super().apply_gradients(gradients_dict)
        with torch.no_grad():
            torch._foreach_lerp_(self._target_weights, self._online_weights, self.settings.tau)
            self.networks.updates += 1


class SacLearner(_OffPolicyLearner):
    """Tunes the temperature so that an action has the entropy of Gaussian noise of the plan's size."""

    def losses(self, batch: dict[str, Any], outputs: dict[str, Tensor]) -> dict[str, Tensor]:
        networks = self.networks
        observation = batch[Columns.OBS]
        following = batch[Columns.NEXT_OBS]
        active = observation["active"]
        temperature = networks.log_temperature.detach().exp()
        with torch.no_grad():
            pre_tanh, auxiliary = networks.actor(following)
            next_action, next_log_density = squashed_sample(pre_tanh, auxiliary, self.normal(pre_tanh))
        bonus = -temperature * next_log_density * following["active"]
        pre_tanh, auxiliary = networks.actor(observation)
        action, log_density = squashed_sample(pre_tanh, auxiliary, self.normal(pre_tanh))
        self._log_density = log_density
        target_entropy = gaussian_entropy(self.plan.noise, networks.actor.dimensions)
        return self.smoothness_losses(batch, squashed_mean(pre_tanh, observation)) | {
            "critic_loss": self.critic_loss(batch, outputs[Columns.VF_PREDS], next_action, bonus),
            "policy_loss": masked_mean(
                temperature * log_density - self.actor_objective(observation, action, networks.critics),
                active,
            ),
            "temperature_loss": -0.1
            * networks.log_temperature
            * masked_mean(log_density.detach() + target_entropy, active),
        }

    def statistics(self, batch: dict[str, Any], outputs: dict[str, Tensor]) -> dict[str, Tensor]:
        return {"entropy": -masked_mean(self._log_density, batch[Columns.OBS]["active"])}


class Td3Learner(_OffPolicyLearner):
    """The actor learns at every second step, and targets are taken at a smoothed action."""

    def losses(self, batch: dict[str, Any], outputs: dict[str, Tensor]) -> dict[str, Tensor]:
        networks = self.networks
        observation = batch[Columns.OBS]
        with torch.no_grad():
            smoothing = (TARGET_NOISE * self.normal(batch[Columns.ACTIONS])).clamp(
                -TARGET_NOISE_CLIP, TARGET_NOISE_CLIP
            )
            next_action = (networks.target_actor.mean(batch[Columns.NEXT_OBS]) + smoothing).clamp(-1, 1)
        losses = {"critic_loss": self.critic_loss(batch, outputs[Columns.VF_PREDS], next_action, 0.0)}
        if networks.updates % ACTOR_DELAY == ACTOR_DELAY - 1:
            pre_tanh = networks.actor(observation)[0]
            mean = squashed_mean(pre_tanh, observation)
            losses["saturation_loss"] = masked_mean(
                ((pre_tanh.abs() - SATURATED).relu() ** 2).sum(dim=-1), observation["active"]
            )
            losses["policy_loss"] = -masked_mean(
                self.actor_objective(observation, mean, networks.critics[:1]), observation["active"]
            )
            losses |= self.smoothness_losses(batch, mean)
        return losses


class _OffPolicyAlgorithm(BatchAlgorithm):
    runner_class = OffPolicyRunner
    experience_class = Replay
    module_class = OffPolicyModule
    setting_keys = {"tau": "training.tau"}
    replays = True


class SAC(_OffPolicyAlgorithm):
    """Soft actor-critic (Haarnoja et al. 2018)."""

    learner_class = SacLearner


class TD3(_OffPolicyAlgorithm):
    """Twin delayed deep deterministic policy gradient (Fujimoto et al. 2018)."""

    learner_class = Td3Learner


def _pessimistic_values(critics: nn.ModuleList, observation: Tensors, action: Tensor) -> Tensor:
    """Give each agent's value by the critic that expects less of the whole team."""
    values = torch.stack([critic(observation, action) for critic in critics])
    totals = values.sum(dim=-1, keepdim=True)
    return torch.where(totals[0] <= totals[-1], values[0], values[-1])
