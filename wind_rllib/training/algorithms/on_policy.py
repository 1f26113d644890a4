"""PPO (Schulman et al. 2017) and REINFORCE.

Each agent has one probability ratio, one advantage and one value, however many dimensions its action has.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from ray.rllib.core.columns import Columns
from torch import Tensor, nn

from wind_rllib.arrays import Arrays, Floats
from wind_rllib.training.algorithms.advantages import advantages, standardised
from wind_rllib.training.algorithms.base import BatchAlgorithm
from wind_rllib.training.learning import distributions
from wind_rllib.training.learning.learner import BatchLearner, masked_mean
from wind_rllib.training.learning.module import AUXILIARY, OnPolicyModule
from wind_rllib.training.sampling.env_runner import BatchEnvRunner
from wind_rllib.training.sampling.experience import Batch, Experience, Update, shuffled
from wind_rllib.training.sampling.fragment import Decision, Fragment
from wind_rllib.training.sampling.sequences import EPISODE, shuffled_sequences
from wind_rllib.training.schedule import Plan

# Columns of a batch beyond RLlib's. The two masks are (rows, agents).
SAMPLED = "sampled"  # 1 where the action is a sample of a learning agent's policy
GUIDED = "guided"  # 1 where guided exploration has found a target for the mean action
GUIDE = "guide"  # that target, (rows, agents, dimensions)
LARGEST_LOG_RATIO = 10.0


class OnPolicyRunner(BatchEnvRunner):
    """Adds noise to the mean action, and works out advantages and value targets."""

    def begin(self, plan: Plan, rng: np.random.Generator) -> bool:
        fresh = super().begin(plan, rng)
        self._guide = self.envs.guide(rng, plan.learning, plan.progress) if fresh else None
        return fresh

    def act(self, observation: Arrays, plan: Plan, rng: np.random.Generator, step: int) -> Decision:
        outputs = self.forward(observation)
        mean = outputs[Columns.ACTION_DIST_INPUTS].numpy()
        sampled = distributions.sample(self.run.training.distribution, mean, plan.noise, rng)
        action = np.where(plan.learning[:, None], sampled, mean)
        if self._guide:
            self._guide.force(step, action, mean)
        memory = outputs[Columns.STATE_OUT].numpy() if Columns.STATE_OUT in outputs else None
        return Decision(action, mean, {AUXILIARY: outputs[AUXILIARY].numpy()}, memory)

    def to_batch(self, fragment: Fragment, plan: Plan) -> Batch:
        training = self.run.training
        observations = fragment.acted_on
        memory = fragment.remembered
        last = fragment.transitions[-1]
        actions = fragment.stacked("action")
        active = fragment.stacked("active")
        rewards, complete = self.envs.assign_credit(fragment.transitions, observations, training.gamma)
        rewards = rewards * active  # an agent that stopped in a step never got to carry its action out
        sampled = active & complete & plan.learning
        values = np.zeros((len(active) + 1, *active.shape[1:]))
        gae_lambda = 1.0  # with values of zero, that gives REINFORCE's plain returns
        if training.algorithm == "ppo":
            gae_lambda = training.gae_lambda
            auxiliary = np.concatenate([decision.extras[AUXILIARY] for decision in fragment.decisions])
            values[:-1] = self._values(observations, memory, auxiliary).reshape(active.shape)
            if not last.terminated.all():
                ahead = self._values(fragment.observations[-1], fragment.decisions[-1].memory)
                values[-1] = ahead * ~last.terminated[:, None]
        # A lost step's reward is set to the critic's value, which truncates the episode at the step before.
        rewards[-1, last.lost] = values[-1, last.lost] = values[-2, last.lost]
        # Scaled so that a value is a mean reward whatever the horizon.
        estimates = advantages((1 - training.gamma) * rewards, values, training.gamma, gae_lambda)
        guided = np.zeros_like(active)
        targets = np.zeros_like(actions)
        if guide := self._guide:
            sampled[:, guide.envs] = False
            if len(fragment) == guide.steps and not last.lost.any():
                guided[:, guide.envs, guide.agents] = active[-1, guide.envs, guide.agents]
                targets[:, guide.envs, guide.agents] = guide.best_actions(rewards)
        means = torch.from_numpy(fragment.stacked("mean_action"))
        log_density = distributions.log_density(
            training.distribution, torch.from_numpy(actions), means, plan.noise
        )
        columns = {
            Columns.ACTIONS: actions,
            Columns.REWARDS: rewards,
            Columns.ACTION_LOGP: log_density.numpy(),
            Columns.ADVANTAGES: estimates,
            Columns.VALUE_TARGETS: estimates + values[:-1],
            SAMPLED: sampled,
            GUIDED: guided,
            GUIDE: targets,
        }
        batch: Batch = {name: np.concatenate(column).astype(np.float32) for name, column in columns.items()}
        if training.temporal_smoothness:
            batch[Columns.NEXT_OBS] = fragment.following
        if memory is not None:
            batch[Columns.STATE_IN] = memory
        return batch | {Columns.OBS: observations}

    def _values(self, observation: Arrays, memory: Floats | None, auxiliary: Floats | None = None) -> Floats:
        with torch.no_grad():
            known = None if auxiliary is None else torch.from_numpy(auxiliary)
            return self.module.compute_values(self.module_input(observation, memory), known).numpy()


class OnPolicyExperience(Experience):
    """Shuffles the new samples and standardises their advantages. No sample is kept for later.

    For an actor with memory it shuffles sequences, each of which starts from the state that was sampled.
    """

    def add(self, batch: Batch, rng: np.random.Generator) -> Update:
        if EPISODE in batch:
            batch = shuffled_sequences(batch, self.settings.sequence_steps, rng)
        else:
            batch = shuffled(batch, rng)
        batch[Columns.ADVANTAGES] = standardised(
            batch[Columns.ADVANTAGES], batch[SAMPLED], by_agent=not self.config.run.network.shared_weights
        )
        if self.settings.algorithm == "reinforce":  # its gradient holds only for the policy that sampled
            return Update(batch)
        return self.in_minibatches(batch)


class OnPolicyLearner(BatchLearner):
    """PPO's clipped objective and value loss, or REINFORCE's policy gradient."""

    def losses(self, batch: dict[str, Any], outputs: dict[str, Tensor]) -> dict[str, Tensor]:
        settings = self.settings
        mean = outputs[Columns.ACTION_DIST_INPUTS]
        sampled = batch[SAMPLED]
        guided = batch[GUIDED]
        self._idle = (sampled + guided).sum(dim=0) == 0
        log_density = distributions.log_density(
            settings.distribution, batch[Columns.ACTIONS], mean, self.plan.noise
        )
        log_ratio = (log_density - batch[Columns.ACTION_LOGP]) * sampled
        advantage = batch[Columns.ADVANTAGES]
        counted = sampled
        if settings.ratio == "joint":
            advantage = (advantage * sampled).sum(dim=1) / sampled.sum(dim=1).clamp(min=1)
            log_ratio = log_ratio.sum(dim=1)
            counted = sampled.amax(dim=1)
        self._log_ratios = log_ratio, counted

        if settings.algorithm == "reinforce":
            losses = {"policy_loss": -masked_mean(log_ratio * advantage, counted)}
        else:
            ratio = log_ratio.clamp(max=LARGEST_LOG_RATIO).exp()
            clipped = ratio.clamp(1 - settings.clip, 1 + settings.clip)
            losses = {
                "policy_loss": -masked_mean(torch.minimum(ratio * advantage, clipped * advantage), counted),
                "value_loss": masked_mean(
                    (outputs[Columns.VF_PREDS] - batch[Columns.VALUE_TARGETS]) ** 2, sampled
                ),
            }
        losses["guide_loss"] = masked_mean(((mean - batch[GUIDE]) ** 2).sum(dim=-1), guided)
        # Above rated, yaw changes no power and nothing else would bring it back to zero.
        losses["action_loss"] = settings.action_penalty * masked_mean((mean**2).sum(dim=-1), sampled)
        return losses | self.smoothness_losses(batch, mean, outputs.get(Columns.STATE_OUT))

    def statistics(self, batch: dict[str, Any], outputs: dict[str, Tensor]) -> dict[str, Tensor]:
        """Give RLlib's figures of PPO over the sampled actions. Without any they are NaN."""
        settings = self.settings
        sampled = batch[SAMPLED] > 0
        mean = outputs[Columns.ACTION_DIST_INPUTS][sampled]
        figures = {"entropy": distributions.entropy(settings.distribution, mean, self.plan.noise).mean()}
        if settings.algorithm == "reinforce":
            return figures
        log_ratio, counted = self._log_ratios
        log_ratio = log_ratio[counted > 0].clamp(max=LARGEST_LOG_RATIO)
        targets = batch[Columns.VALUE_TARGETS][sampled]
        unexplained = _variance(targets - outputs[Columns.VF_PREDS][sampled]) / _variance(targets)
        return figures | {
            # From the policy that sampled to this one, by Schulman's estimator that is never negative.
            "mean_kl": (log_ratio.expm1() - log_ratio).mean(),
            "clip_fraction": (log_ratio.expm1().abs() > settings.clip).float().mean(),
            "vf_explained_var": (1 - unexplained).clamp(min=-1),
        }

    def frozen_parameters(self) -> Iterator[nn.Parameter]:
        """Give the own weights of the agents that took no sampled and no guided action."""
        for agent in self._idle.nonzero()[:, 0].tolist():
            yield from self.networks.own_parameters(agent)


class Reinforce(BatchAlgorithm):
    """One gradient step on plain discounted returns in each iteration (Williams 1992)."""

    runner_class = OnPolicyRunner
    experience_class = OnPolicyExperience
    module_class = OnPolicyModule
    learner_class = OnPolicyLearner


class PPO(Reinforce):
    """Proximal policy optimisation (Schulman et al. 2017)."""

    setting_keys = {
        "num_epochs": "training.epochs",
        "lambda_": "training.gae_lambda",
        "clip_param": "training.clip",
    }
    own_settings = ("minibatch_size",)


def _variance(values: Tensor) -> Tensor:
    """Torch's own warns of an empty tensor."""
    return ((values - values.mean()) ** 2).mean()
