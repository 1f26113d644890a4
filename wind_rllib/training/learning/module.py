"""The networks as RLlib modules."""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import torch
from ray.rllib.core.columns import Columns
from ray.rllib.core.rl_module.torch import TorchRLModule
from torch import Tensor, nn

from wind_rllib.core.networks.actor_critic import ActionValueNetworks, ValueNetworks, squashed_mean
from wind_rllib.core.networks.layers import Tensors
from wind_rllib.core.networks.settings import NetworkSettings, shapes_of
from wind_rllib.training.sampling.sequences import FIRST

# The two outputs of `Actor.forward`, each (envs, agents, dimensions).
PRE_TANH = "pre_tanh"  # the mean action before it is squashed
AUXILIARY = "auxiliary"  # SAC's log standard deviations; for PPO, the first is the value head


class BatchModule(TorchRLModule):
    """Holds an algorithm's networks. Subclasses write `build_networks`, `_forward` and `_forward_train`.

    Attributes:
        networks: What `build_networks` made. The weights of its attribute `actor` become the stored policy.
    """

    @abstractmethod
    def build_networks(self, settings: NetworkSettings) -> nn.Module:
        """Make the networks of the config's `network` section. Torch is seeded from the run's seed."""

    def setup(self) -> None:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(self.model_config["seed"])
            self.networks: Any = self.build_networks(self.model_config["network"])

    def train(self, mode: bool = True) -> "BatchModule":
        """Set the mode without visiting each layer: none depends on it, and RLlib sets it twice a step."""
        self.training = mode
        return self


class _MeanActionModule(BatchModule):
    """A module whose `action_dist_inputs` are the mean actions from -1 to 1, (envs, agents, dimensions).

    Inference gives them as `actions` too, in the shape of the action space. An actor with memory takes it as
    `state_in`, (envs, rows, size), and gives the next as `state_out`.

    Attributes:
        networks_class: Takes the shapes of an observation, the `network` settings and the action dimensions.
    """

    networks_class: ClassVar[Callable[..., nn.Module]]

    def build_networks(self, settings: NetworkSettings) -> nn.Module:
        dimensions = math.prod(self.action_space.shape[1:])  # see `BatchEnvRunner.get_spaces`
        return self.networks_class(shapes_of(self.observation_space), settings, dimensions)

    def _forward(self, batch: dict[str, Any], **kwargs: Any) -> Tensors:
        observation = batch[Columns.OBS]
        pre_tanh, auxiliary, memory = self.networks.actor.step(
            observation, batch.get(Columns.STATE_IN), batch.get(FIRST)
        )
        mean = squashed_mean(pre_tanh, observation)
        outputs = {Columns.ACTION_DIST_INPUTS: mean, PRE_TANH: pre_tanh, AUXILIARY: auxiliary}
        return outputs if memory is None else outputs | {Columns.STATE_OUT: memory}

    def _forward_inference(self, batch: dict[str, Any], **kwargs: Any) -> Tensors:
        outputs = self._forward(batch)
        mean = outputs[Columns.ACTION_DIST_INPUTS]
        return outputs | {Columns.ACTIONS: mean.reshape(-1, *self.action_space.shape)}


class OnPolicyModule(_MeanActionModule):
    """An actor, and a state value for each agent."""

    networks_class = ValueNetworks

    def _forward_train(self, batch: dict[str, Any], **kwargs: Any) -> Tensors:
        outputs = self._forward(batch)
        return outputs | {Columns.VF_PREDS: self.compute_values(batch, outputs[AUXILIARY])}

    def compute_values(self, batch: dict[str, Any], auxiliary: Tensor | None = None) -> Tensor:
        """Give each agent's value, (envs, agents). Passing the actor's `auxiliary` outputs saves a pass."""
        observation = batch[Columns.OBS]
        if self.networks.critic is not None:
            return self.networks.critic(observation, memory=batch.get(Columns.STATE_IN))
        if auxiliary is None:
            auxiliary = self._forward(batch)[AUXILIARY]
        return auxiliary[..., 0] * observation["active"]


class OffPolicyModule(_MeanActionModule):
    """An actor, and twin action values. In training `vf_preds` is (2, envs, agents)."""

    networks_class = ActionValueNetworks

    def _forward_train(self, batch: dict[str, Any], **kwargs: Any) -> Tensors:
        values = [critic(batch[Columns.OBS], batch[Columns.ACTIONS]) for critic in self.networks.critics]
        return {Columns.VF_PREDS: torch.stack(values)}
