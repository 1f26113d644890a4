"""A graph network of PyTorch Geometric: python examples/own_graph_network.py FOLDER [key.path=value ...]"""

import sys

from torch import nn
from torch.nn.functional import silu
from torch_geometric.nn import GATv2Conv

import wind_rllib as wr


class WakeAttention(nn.Module):
    """Each turbine attends to its neighbours in the wake graph, by GATv2 (Brody et al. 2022)."""

    def __init__(self, shapes, settings, outputs):
        super().__init__()
        width = settings.width
        self.encode = nn.Linear(shapes["local"][-1], width)
        self.layers = nn.ModuleList(
            GATv2Conv(width, width, edge_dim=6, fill_value=0.0) for _ in range(settings.layers)
        )
        self.decode = nn.Linear(width, outputs)
        nn.init.zeros_(self.decode.weight)  # so that it starts by facing the wind

    def forward(self, observation):
        index, attributes = wr.edge_index(observation)
        # In GATv2 an edge only weighs a message, so the nodes are `local`, which holds their own edges too.
        nodes = silu(self.encode(observation["local"].flatten(0, 1)))
        for layer in self.layers:
            nodes = nodes + silu(layer(nodes, index, attributes))
        return self.decode(nodes).unflatten(0, observation["active"].shape)


if __name__ == "__main__":
    overrides = ["network.actor=own_graph_network:WakeAttention", *sys.argv[2:]]
    run = wr.train("smoke", overrides, out=sys.argv[1])
    print(run.policy.yaw(wr.Farm.load("row-4"), [266, 274], 8, 0.06).round(1))
