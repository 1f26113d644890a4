"""PPO (Schulman et al. 2017) and REINFORCE, with a ratio, an advantage and a value for each turbine."""

from typing import Any

import numpy as np
import torch
import tree
from ray.rllib.core.columns import Columns
from torch import Tensor

from wind_rllib.arrays import Bools, Floats
from wind_rllib.config.schema import Config
from wind_rllib.envs.credit import credit, delayed_credit
from wind_rllib.envs.observer import Observation
from wind_rllib.policies.actor_critic import as_tensors
from wind_rllib.policies.layers import Tensors
from wind_rllib.training import distributions
from wind_rllib.training.advantages import advantages, standardised
from wind_rllib.training.algorithm import FarmAlgorithm
from wind_rllib.training.env_runner import Batch, BatchEnvRunner
from wind_rllib.training.exploration import SWEEPING_UNTIL, Sweeps
from wind_rllib.training.fragment import Fragment, joined
from wind_rllib.training.learner import FarmLearner, Gradients, masked_mean
from wind_rllib.training.module import OnPolicyModule
from wind_rllib.training.schedule import Plan

# Columns of a batch beyond RLlib's. Each is (rows, turbines).
SAMPLED = "sampled"  # 1 where the action is a sample of a learner's policy
GUIDED = "guided"  # 1 where a sweep has found a target for the mean action
GUIDE = "guide"  # that target


class OnPolicyRunner(BatchEnvRunner):
    def reset(self, plan: Plan, rng: np.random.Generator) -> None:
        super().reset(plan, rng)
        sweeping = self.run.training.exploration == "oscillating" and plan.progress < SWEEPING_UNTIL
        self._sweeps = Sweeps(rng, plan.learners, self.farms, self.run.env) if sweeping else None

    def explore(self, outputs: Tensors, plan: Plan, rng: np.random.Generator) -> Floats:
        mean = outputs[Columns.ACTION_DIST_INPUTS].numpy()
        sampled = distributions.sample(self.run.training.distribution, mean, plan.noise, rng)
        action = np.where(plan.learners, sampled, mean)
        if self._sweeps:
            self._sweeps.force(self.env.moment, action, mean)
        return action

    def to_batch(self, fragment: Fragment, plan: Plan) -> Batch:
        training, seen = self.run.training, joined(fragment.observations)
        actions, active = np.stack(fragment.actions), np.stack(fragment.active)
        rewards, known = self._rewards(fragment, seen)
        # A turbine that stopped in a step never got to carry its action out.
        rewards, sampled = rewards * active, active & known & plan.learners
        values, gae_lambda = np.zeros((len(actions) + 1, *actions.shape[1:])), 1.0  # REINFORCE: plain returns
        if training.algorithm == "ppo":
            gae_lambda = training.gae_lambda
            values[:-1] = self._values(seen, np.concatenate(fragment.heads)).reshape(actions.shape)
            if fragment.last_observation:
                values[-1] = self._values(fragment.last_observation)
        # Scaled so that a value is a mean reward whatever the horizon.
        found = advantages((1 - training.gamma) * rewards, values, training.gamma, gae_lambda)
        guided, guide = np.zeros_like(active), np.zeros_like(actions)
        if sweeps := self._sweeps:
            sampled[:, sweeps.farms] = False
            guided[:, sweeps.farms, sweeps.turbines] = active[-1, sweeps.farms, sweeps.turbines]
            guide[:, sweeps.farms, sweeps.turbines] = sweeps.best_actions(rewards)
        density = distributions.LOG_DENSITY[training.distribution](
            torch.from_numpy(actions), torch.from_numpy(np.stack(fragment.means)), plan.noise
        )
        columns = {
            Columns.ACTIONS: actions,
            Columns.ACTION_LOGP: density.numpy(),
            Columns.ADVANTAGES: found,
            Columns.VALUE_TARGETS: found + values[:-1],
            SAMPLED: sampled,
            GUIDED: guided,
            GUIDE: guide,
        }
        return {name: np.concatenate(column).astype(np.float32) for name, column in columns.items()} | {
            Columns.OBS: seen
        }

    def _rewards(self, fragment: Fragment, seen: Observation) -> tuple[Floats, Bools]:
        """(steps, farms, turbines), and where they are complete."""
        gains, settings = np.stack(fragment.gains), self.run.env
        if settings.credit == "neighbours" and self.task.model.has_memory:
            run = np.stack(fragment.speeds) * settings.step_seconds / self.task.farm.diameter
            return delayed_credit(gains, seen, run, self.run.training.gamma)
        return credit(settings.credit, np.concatenate(gains), seen).reshape(gains.shape), np.ones(
            gains.shape, bool
        )

    def _values(self, seen: Observation, head: Floats | None = None) -> Floats:
        with torch.no_grad():
            at_hand = None if head is None else torch.from_numpy(head)
            return self.module.compute_values({Columns.OBS: as_tensors(seen)}, at_hand).numpy()


class OnPolicyLearner(FarmLearner):
    def losses(self, batch: dict[str, Any], outputs: dict[str, Tensor]) -> dict[str, Tensor]:
        settings = self.settings
        mean, sampled, guided = outputs[Columns.ACTION_DIST_INPUTS], batch[SAMPLED], batch[GUIDED]
        self._idle = (sampled + guided).sum(dim=0) == 0
        density = distributions.LOG_DENSITY[settings.distribution](
            batch[Columns.ACTIONS], mean, self.plan.noise
        )
        log_ratio = (density - batch[Columns.ACTION_LOGP]) * sampled
        advantage, counted = batch[Columns.ADVANTAGES], sampled
        if settings.ratio == "joint":
            advantage = (advantage * sampled).sum(dim=1) / sampled.sum(dim=1).clamp(min=1)
            log_ratio, counted = log_ratio.sum(dim=1), sampled.amax(dim=1)

        if settings.algorithm == "reinforce":
            losses = {"policy_loss": -masked_mean(log_ratio * advantage, counted)}
        else:
            ratio = log_ratio.clamp(max=10).exp()
            clipped = ratio.clamp(1 - settings.clip, 1 + settings.clip)
            losses = {
                "policy_loss": -masked_mean(torch.minimum(ratio * advantage, clipped * advantage), counted),
                "value_loss": masked_mean(
                    (outputs[Columns.VF_PREDS] - batch[Columns.VALUE_TARGETS]) ** 2, sampled
                ),
            }
        losses["guide_loss"] = masked_mean((mean - batch[GUIDE]) ** 2, guided)
        # Above rated, yaw changes no power and nothing else would bring it back to zero.
        losses["yaw_loss"] = settings.yaw_penalty * masked_mean(mean**2, sampled)
        return losses

    def postprocess_gradients(self, gradients_dict: Gradients) -> Gradients:
        """Take the gradients of idle turbines away. Zero would not do: Adam's momentum would move them."""
        for turbine in self._idle.nonzero()[:, 0].tolist():
            for parameter in self.networks.own_parameters(turbine):
                parameter.grad = None
        return super().postprocess_gradients(gradients_dict)


class OnPolicyAlgorithm(FarmAlgorithm):
    runner_class, module_class, learner_class = OnPolicyRunner, OnPolicyModule, OnPolicyLearner

    def learn(self, batch: Batch, run: Config, rng: np.random.Generator) -> None:
        shuffle = rng.permutation(len(batch[SAMPLED]))
        batch = tree.map_structure(lambda column: column[shuffle], batch)
        batch[Columns.ADVANTAGES] = standardised(
            batch[Columns.ADVANTAGES], batch[SAMPLED], not run.network.shared_weights
        )
        if run.training.algorithm == "reinforce":  # its gradient holds only for the policy that sampled
            self.update(batch, epochs=1, minibatch_size=None)
        else:
            self.update(batch, run.training.epochs, max(len(shuffle) // run.training.minibatches, 1))
