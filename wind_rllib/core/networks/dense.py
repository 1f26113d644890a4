"""Networks without message passing. Each gives (envs, agents, outputs)."""

import math
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn

from wind_rllib.core.networks.layers import Tensors, perceptron, zero_linear
from wind_rllib.core.networks.settings import NetworkSettings, Shapes, own_rows


def _dense(
    inputs: int, settings: NetworkSettings, outputs: int, activation: type[nn.Module]
) -> nn.Sequential:
    hidden = perceptron([inputs, *[settings.width] * settings.layers], activation)
    return hidden.extend([activation(), zero_linear(settings.width, outputs)])


class FlatNetwork(nn.Module):
    """One perceptron for all agents. It reads a wake graph flattened, or else the entry `local`."""

    def __init__(self, shapes: Shapes, settings: NetworkSettings, outputs: int) -> None:
        super().__init__()
        self._has_graph = "turbines" in shapes
        self._agents = shapes["active"][0]
        seen = ("turbines", "position", "active", "edges") if self._has_graph else ("local",)
        inputs = sum(math.prod(shapes[name]) for name in seen)
        self.layers = _dense(inputs, settings, self._agents * outputs, nn.ReLU)

    def forward(self, observation: Tensors) -> Tensor:
        if self._has_graph:
            place = 4 * observation["position"], observation["active"][..., None]
            rows = torch.cat([observation["turbines"], *place, observation["edges"].flatten(2)], dim=-1)
        else:
            rows = observation["local"]
        return self.layers(rows.flatten(1)).unflatten(1, (self._agents, -1))


class LocalNetwork(nn.Module):
    """A perceptron for each agent, or one that they share, which sees only that agent's `local` row."""

    def __init__(self, shapes: Shapes, settings: NetworkSettings, outputs: int) -> None:
        super().__init__()
        count = 1 if settings.shared_weights else shapes["active"][0]
        features = shapes["local"][1]
        self.agents = nn.ModuleList(_dense(features, settings, outputs, nn.Tanh) for _ in range(count))

    def forward(self, observation: Tensors) -> Tensor:
        if len(self.agents) == 1:
            return self.agents[0](observation["local"])
        # All agents' layers of one depth as one batched product: several times faster than a loop.
        values = observation["local"].transpose(0, 1).expand(len(self.agents), -1, -1)
        for layers in zip(*(agent.children() for agent in self.agents), strict=True):
            if isinstance(layers[0], nn.Linear):
                weights = torch.stack([layer.weight for layer in layers]).mT
                values = torch.baddbmm(
                    torch.stack([layer.bias for layer in layers])[:, None], values, weights
                )
            else:
                values = layers[0](values)
        return values.transpose(0, 1)


class SeparateNetworks(nn.Module):
    """A copy of a user's actor for each agent, which sees that agent's rows as if there were no other."""

    def __init__(
        self, make: Callable[..., nn.Module], shapes: Shapes, settings: NetworkSettings, outputs: int
    ) -> None:
        super().__init__()
        self._seen = list(own_rows(shapes))
        self.agents = nn.ModuleList(
            make(own_rows(shapes), settings, outputs) for _ in range(shapes["active"][0])
        )

    @property
    def memory_size(self) -> Any:
        """That of each copy, or None if the user's class does not say."""
        return getattr(self.agents[0], "memory_size", None)

    def forward(self, observation: Tensors, *memory: Tensor) -> Any:
        """Join the copies' outputs, and with `network.memory: own` their next memories too."""
        returned = []
        for agent, network in enumerate(self.agents):
            rows = {name: _row(observation[name], agent) for name in self._seen}
            returned.append(network(rows, *(_row(one, agent) for one in memory)))
        if isinstance(returned[0], tuple):
            return tuple(torch.cat(parts, dim=1) for parts in zip(*returned, strict=True))
        return torch.cat(returned, dim=1)


def _row(values: Tensor, agent: int) -> Tensor:
    """Give an agent's row of (envs, agents, ...), or the one row that all agents see."""
    return values if values.shape[1] == 1 else values[:, agent : agent + 1]
