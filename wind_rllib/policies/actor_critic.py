"""An actor and a critic, each with one output for every turbine."""

from collections.abc import Callable, Iterator

import torch
from gymnasium import spaces
from torch import Tensor, nn

from wind_rllib.envs.observation import Observation
from wind_rllib.policies.dense_networks import FlatNetwork, LocalNetwork
from wind_rllib.policies.graph_networks import GenConvNetwork, WakeGraphNetwork
from wind_rllib.policies.layers import Shapes, Tensors
from wind_rllib.policies.settings import NetworkSettings

NETWORKS: dict[str, Callable[[Shapes, NetworkSettings, int], nn.Module]] = {
    "graph": WakeGraphNetwork,
    "genconv": GenConvNetwork,
    "mlp": FlatNetwork,
    "local": LocalNetwork,
}


def shapes_of(space: spaces.Dict) -> Shapes:
    return {name: tuple(entry.shape or ()) for name, entry in space.items()}


def as_tensors(observation: Observation) -> Tensors:
    return {name: torch.from_numpy(values) for name, values in observation.items()}


class Actor(nn.Module):
    """The part that is deployed: the mean action, between -1 and 1."""

    def __init__(self, shapes: Shapes, settings: NetworkSettings) -> None:
        super().__init__()
        self.network = NETWORKS[settings.actor](shapes, settings, 2 if settings.critic == "head" else 1)

    def forward(self, observation: Tensors) -> tuple[Tensor, Tensor]:
        """The mean action, and the network's last output, which is the value if the critic is a head."""
        outputs = self.network(observation)
        return torch.tanh(outputs[..., 0]) * observation["active"], outputs[..., -1]


class ActorCritic(nn.Module):
    def __init__(self, shapes: Shapes, settings: NetworkSettings) -> None:
        super().__init__()
        self.actor = Actor(shapes, settings)
        self.critic = None if settings.critic == "head" else NETWORKS[settings.critic](shapes, settings, 1)

    def forward(self, observation: Tensors) -> tuple[Tensor, Tensor]:
        """The mean action and the value, each (cases, turbines)."""
        mean, value = self.actor(observation)
        if self.critic is not None:
            value = self.critic(observation)[..., 0]
        return mean, value * observation["active"]

    def own_parameters(self, turbine: int) -> Iterator[nn.Parameter]:
        """The weights that this turbine shares with no other."""
        for network in (self.actor.network, self.critic):
            if isinstance(network, LocalNetwork) and len(network.agents) > 1:
                yield from network.agents[turbine].parameters()
