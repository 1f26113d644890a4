"""Networks that pass messages between turbines. Each gives (envs, turbines, outputs)."""

import sys
from pathlib import Path

import torch
from torch import Tensor, nn
from torch.nn.functional import silu
from torch_geometric.nn import GENConv, MessagePassing

from wind_rllib.core.networks.layers import Tensors, perceptron, zero_linear
from wind_rllib.core.networks.settings import NetworkSettings, Shapes, feature_entries
from wind_rllib.wakes.graph import EDGE_FEATURES, STRENGTH

Edges = tuple[Tensor, Tensor]  # index (2, edges) of sender and receiver; features (edges, EDGE_FEATURES)


class WakeConv(MessagePassing):
    """Sums messages along one direction of the wake graph. They fade as an edge nears leaving the graph."""

    def __init__(self, width: int) -> None:
        super().__init__(aggr="sum", node_dim=0)
        # The library generates `propagate` in a temporary file, and would leave one behind for each process.
        if source := getattr(sys.modules.get(f"{__name__}_WakeConv_propagate"), "__file__", None):
            Path(source).unlink(missing_ok=True)
        # One linear layer over receiver, sender and edge, split so that nodes are multiplied only once.
        self.receiver = nn.Linear(width, width, bias=False)
        self.sender = nn.Linear(width, width, bias=False)
        self.edge = nn.Linear(EDGE_FEATURES, width)

    def forward(self, nodes: Tensor, edges: Edges) -> Tensor:
        return self.propagate(edges[0], own=self.receiver(nodes), other=self.sender(nodes), features=edges[1])

    def message(self, own_i: Tensor, other_j: Tensor, features: Tensor) -> Tensor:
        return silu(own_i + other_j + self.edge(features)) * (2 * features[:, STRENGTH, None])

    def aggregate(self, inputs: Tensor, index: Tensor, dim_size: int) -> Tensor:
        """Sum the messages to each node, faster than the library's own sum."""
        return inputs.new_zeros(dim_size, inputs.shape[1]).index_add_(0, index, inputs)


class WakeLayer(nn.Module):
    """Updates each turbine from the messages of its downstream and its upstream neighbours."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.from_downstream = WakeConv(width)
        self.from_upstream = WakeConv(width)
        self.update = perceptron([3 * width, width, width], nn.SiLU)

    def forward(self, nodes: Tensor, downstream: Edges, upstream: Edges) -> Tensor:
        messages = [nodes, self.from_downstream(nodes, downstream), self.from_upstream(nodes, upstream)]
        return nodes + self.update(torch.cat(messages, dim=-1))


class WakeGraphNetwork(nn.Module):
    """Message passing on the sparse wake graph; its cost grows in proportion to the number of turbines."""

    def __init__(self, shapes: Shapes, settings: NetworkSettings, outputs: int) -> None:
        super().__init__()
        width = settings.width
        [self._entry] = feature_entries("graph", shapes)
        self.encode = nn.Sequential(nn.Linear(shapes[self._entry][-1], width), nn.SiLU())
        self.layers = nn.ModuleList(WakeLayer(width) for _ in range(settings.layers))
        self.decode = nn.Sequential(nn.Linear(width, width), nn.SiLU(), zero_linear(width, outputs))

    def forward(self, observation: Tensors) -> Tensor:
        cases, turbines, slots = observation["neighbours"].shape
        first = turbines * torch.arange(cases, device=observation["edges"].device)[:, None, None]
        senders = (observation["neighbours"] + first).flatten(0, 1)
        features = observation["edges"].flatten(0, 1)
        directions = []
        for half in (slice(0, slots // 2), slice(slots // 2, None)):
            receiver, slot = features[:, half, STRENGTH].nonzero(as_tuple=True)
            directions.append(
                (torch.stack([senders[:, half][receiver, slot], receiver]), features[:, half][receiver, slot])
            )
        nodes = self.encode(observation[self._entry].flatten(0, 1))
        for layer in self.layers:
            nodes = layer(nodes, *directions)
        return self.decode(nodes).unflatten(0, (cases, turbines))


class GenConvNetwork(nn.Module):
    """Van Berkel (2024), section 6.2.2: GENConv over all pairs, with distance and bearing on the edges."""

    def __init__(self, shapes: Shapes, settings: NetworkSettings, outputs: int) -> None:
        super().__init__()
        width = settings.width
        self.encode = perceptron([shapes["turbines"][-1], width, width, width], nn.Tanh)
        self.encode_edges = perceptron([3, width, width, width], nn.Tanh)
        layers = [GENConv(width, width, aggr="softmax", norm="layer") for _ in range(settings.layers)]
        self.layers = nn.ModuleList(layers)
        self.decode = perceptron([width, width, width], nn.Tanh).extend(
            [nn.Tanh(), zero_linear(width, outputs)]
        )

    def forward(self, observation: Tensors) -> Tensor:
        active = observation["active"] > 0
        position = observation["position"]
        cases, turbines = active.shape
        others = ~torch.eye(turbines, dtype=torch.bool, device=active.device)
        case, sender, receiver = (active[:, :, None] & active[:, None] & others).nonzero(as_tuple=True)
        offset = position[case, sender] - position[case, receiver]
        distance = offset.norm(dim=-1, keepdim=True)
        features = self.encode_edges(torch.cat([distance, offset / distance.clamp(min=1e-6)], dim=-1))
        index = torch.stack([sender, receiver]) + turbines * case
        nodes = self.encode(observation["turbines"].flatten(0, 1))
        for layer in self.layers:
            nodes = nodes + layer(nodes, index, features)
        return self.decode(nodes).unflatten(0, (cases, turbines))
