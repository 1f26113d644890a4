"""Networks without message passing. Each gives (cases, turbines, outputs)."""

import math

import torch
from torch import Tensor, nn

from wind_rllib.policies.layers import Shapes, Tensors, perceptron, zero_linear
from wind_rllib.policies.settings import NetworkSettings


def _dense(
    inputs: int, settings: NetworkSettings, outputs: int, activation: type[nn.Module]
) -> nn.Sequential:
    hidden = perceptron([inputs, *[settings.width] * settings.layers], activation)
    return hidden.extend([activation(), zero_linear(settings.width, outputs)])


class FlatNetwork(nn.Module):
    """One perceptron from the whole farm to every turbine. It sees what the graph network sees, flattened."""

    def __init__(self, shapes: Shapes, settings: NetworkSettings, outputs: int) -> None:
        super().__init__()
        turbines, features = shapes["turbines"]
        self.layers = _dense(
            turbines * (features + math.prod(shapes["edges"][1:]) + 3), settings, turbines * outputs, nn.ReLU
        )

    def forward(self, observation: Tensors) -> Tensor:
        rows = [
            observation["turbines"],
            4 * observation["position"],
            observation["active"][..., None],
            observation["edges"].flatten(2),
        ]
        return self.layers(torch.cat(rows, dim=-1).flatten(1)).unflatten(1, (rows[0].shape[1], -1))


class LocalNetwork(nn.Module):
    """A perceptron for each turbine, or one that they share, which sees only that turbine's `local` row."""

    def __init__(self, shapes: Shapes, settings: NetworkSettings, outputs: int) -> None:
        super().__init__()
        turbines, features = shapes["local"]
        count = 1 if settings.shared_weights else turbines
        self.agents = nn.ModuleList(_dense(features, settings, outputs, nn.Tanh) for _ in range(count))

    def forward(self, observation: Tensors) -> Tensor:
        if len(self.agents) == 1:
            return self.agents[0](observation["local"])
        # All agents' layers of one depth as one batched product: several times faster than a loop.
        values = observation["local"].transpose(0, 1)
        for layers in zip(*(agent.children() for agent in self.agents), strict=True):
            if isinstance(layers[0], nn.Linear):
                weights = torch.stack([layer.weight for layer in layers]).mT
                values = torch.baddbmm(
                    torch.stack([layer.bias for layer in layers])[:, None], values, weights
                )
            else:
                values = layers[0](values)
        return values.transpose(0, 1)
