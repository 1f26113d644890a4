"""The networks as RLlib modules."""

from collections.abc import Callable
from typing import Any, ClassVar

import torch
from ray.rllib.core.columns import Columns
from ray.rllib.core.rl_module.torch import TorchRLModule
from torch import Tensor, nn

from wind_rllib.core.networks.actor_critic import ActionValueNetworks, ValueNetworks
from wind_rllib.core.networks.layers import Tensors
from wind_rllib.core.networks.settings import shapes_of

# The actor's two outputs, each (envs, agents).
RAW = "raw"  # the mean action before it is squashed
SECOND = "second"  # PPO's value head, or the log of SAC's spread


class BatchModule(TorchRLModule):
    """Builds an algorithm's networks from the run's seed. Subclasses add `_forward` and `_forward_train`.

    Attributes:
        networks_class: Takes the shapes of an observation and the `network` settings.
        networks: What that made. The weights of its attribute `actor` become the stored policy.
    """

    networks_class: ClassVar[Callable[..., nn.Module]]

    def setup(self) -> None:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(self.model_config["seed"])
            self.networks: Any = self.networks_class(
                shapes_of(self.observation_space), self.model_config["network"]
            )

    def train(self, mode: bool = True) -> "BatchModule":
        """No layer depends on the mode, and RLlib would walk them all twice for every step."""
        self.training = mode
        return self


class _MeanActionModule(BatchModule):
    """Its `action_dist_inputs` are the mean actions from -1 to 1, (envs, agents)."""

    def _forward(self, batch: dict[str, Any], **kwargs: Any) -> Tensors:
        raw, second = self.networks.actor(batch[Columns.OBS])
        mean = torch.tanh(raw) * batch[Columns.OBS]["active"]
        return {Columns.ACTION_DIST_INPUTS: mean, RAW: raw, SECOND: second}

    def _forward_inference(self, batch: dict[str, Any], **kwargs: Any) -> Tensors:
        outputs = self._forward(batch)
        return outputs | {Columns.ACTIONS: outputs[Columns.ACTION_DIST_INPUTS]}


class OnPolicyModule(_MeanActionModule):
    """An actor, and a state value for each agent."""

    networks_class = ValueNetworks

    def _forward_train(self, batch: dict[str, Any], **kwargs: Any) -> Tensors:
        outputs = self._forward(batch)
        return outputs | {Columns.VF_PREDS: self.compute_values(batch, outputs[SECOND])}

    def compute_values(self, batch: dict[str, Any], head: Tensor | None = None) -> Tensor:
        """Give each agent's value, (envs, agents). `head` is the actor's second output, if at hand."""
        observation = batch[Columns.OBS]
        if self.networks.critic is not None:
            return self.networks.critic(observation)
        return (self.networks.actor(observation)[1] if head is None else head) * observation["active"]


class OffPolicyModule(_MeanActionModule):
    """An actor, and twin action values. In training `vf_preds` is (2, envs, agents)."""

    networks_class = ActionValueNetworks

    def _forward_train(self, batch: dict[str, Any], **kwargs: Any) -> Tensors:
        values = [critic(batch[Columns.OBS], batch[Columns.ACTIONS]) for critic in self.networks.critics]
        return {Columns.VF_PREDS: torch.stack(values)}
