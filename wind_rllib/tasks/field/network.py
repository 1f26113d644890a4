"""The network that fitted Q-iteration trains: what standing at each heading is worth to a turbine."""

import torch
from torch import Tensor, nn

from wind_rllib.core.networks.layers import Tensors, perceptron, zero_linear
from wind_rllib.core.networks.settings import NetworkSettings
from wind_rllib.tasks.field.values.forecast import INPUTS, OUTPUTS, OWN_SCALE, RULE, VIEW_SCALE, VIEWS
from wind_rllib.tasks.field.values.kernel import OFFSETS


class HeadingValues(nn.Module):
    """A learned mixture of the model's curves over directions, plus a learned curve of its own.

    All turbines share the weights. Untrained, it is the fixed rule of `values.forecast`, which also runs the
    trained network.
    """

    rule: Tensor
    views: Tensor

    def __init__(self, settings: NetworkSettings) -> None:
        super().__init__()
        # As one matrix on the flattened curves, the views take a third of the time of a batch of products.
        views = torch.kron(VIEW_SCALE * torch.tensor(VIEWS), torch.eye(len(OFFSETS)))
        self.register_buffer("views", views.T.contiguous(), persistent=False)
        self.register_buffer("rule", torch.tensor(RULE), persistent=False)
        self.body = perceptron([INPUTS, *[settings.width] * settings.layers], nn.SiLU).append(nn.SiLU())
        self.head = zero_linear(settings.width, OUTPUTS)

    def forward(self, observation: Tensors) -> Tensor:
        """From entries with any leading axes to values, (..., offsets), whose mean over offsets is zero."""
        curves = observation["curves"]
        seen = curves.flatten(-2) @ self.views
        outputs = self.head(self.body(torch.cat([observation["local"], seen], dim=-1)))
        mixture, own = outputs.tensor_split([len(RULE)], dim=-1)
        values = ((self.rule + mixture)[..., None] * curves).sum(dim=-2) + OWN_SCALE * own
        return values - values.mean(dim=-1, keepdim=True)
