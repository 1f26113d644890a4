"""The actor and critic as an RLlib module."""

from typing import Any

import torch
from ray.rllib.core.columns import Columns
from ray.rllib.core.rl_module.torch import TorchRLModule

from wind_rllib.policies.actor_critic import ActorCritic, shapes_of


class FarmModule(TorchRLModule):
    """Gives each turbine's mean action and value. `model_config` holds `network` and `seed`."""

    def setup(self) -> None:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(self.model_config["seed"])
            self.networks = ActorCritic(shapes_of(self.observation_space), self.model_config["network"])

    def _forward(self, batch: dict[str, Any], **kwargs: Any) -> dict[str, torch.Tensor]:
        mean, value = self.networks(batch[Columns.OBS])
        return {Columns.ACTION_DIST_INPUTS: mean, Columns.VF_PREDS: value}

    def train(self, mode: bool = True) -> "FarmModule":
        """No layer depends on the mode, and RLlib would walk them all twice for every step."""
        self.training = mode
        return self
