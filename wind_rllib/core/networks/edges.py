"""The wake graph of an observation, in the form that PyTorch Geometric takes."""

from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor

from wind_rllib.errors import InputError
from wind_rllib.wakes.graph import STRENGTH


def edge_index(observation: Mapping[str, Tensor | np.ndarray]) -> tuple[Tensor, Tensor]:
    """List the edges of an observation's wake graph, or of a batch of them. Empty slots are left out.

    Messages flow to each turbine from its neighbours. The farms of a batch make one graph, whose nodes are in
    the order of `observation["turbines"].flatten(0, 1)`.

    Args:
        observation: Its `neighbours` are (turbines, slots) and its `edges` (turbines, slots, 5), as tensors
            or arrays. Both may have a first axis of farms.

    Returns:
        The senders and the receivers, (2, edges), and the edges' attributes, (edges, 6). Those are the five
        columns of `edges`, then 1 where the sender is downstream of the receiver and -1 where it is upstream.

    Raises:
        InputError: If the observation has no wake graph.
    """
    if "neighbours" not in observation or "edges" not in observation:
        raise InputError(f"The observation has no wake graph. It holds: {', '.join(observation)}.")
    neighbours, edges = torch.as_tensor(observation["neighbours"]), torch.as_tensor(observation["edges"])
    turbines, slots, columns = edges.shape[-3:]
    edges = edges.reshape(-1, slots, columns)
    receiver, slot = edges[..., STRENGTH].nonzero(as_tuple=True)
    # Other libraries may have turned the indices into floats.
    sender = neighbours.reshape(-1, slots)[receiver, slot].long() + receiver - receiver % turbines
    side = torch.where(slot < slots // 2, 1, -1).to(edges.dtype)
    return torch.stack([sender, receiver]), torch.column_stack([edges[receiver, slot], side])
