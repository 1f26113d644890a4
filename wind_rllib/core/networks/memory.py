"""An actor's memory: the GRU that stands in front of its network, and stepping a state through sequences.

The GRU reads each agent's row, and its state is appended to that row. So a `local` actor remembers only what
its own agent saw, and a `graph` actor passes memories between neighbours. A separate critic is shown the
state, but does not train it.
"""

from collections.abc import Callable

import torch
from torch import Tensor, nn

from wind_rllib.core.networks.layers import Tensors

Step = Callable[[Tensors, Tensor], tuple[Tensor, Tensor]]  # from inputs and a state to outputs and the next


def unroll(step: Step, inputs: Tensors, memory: Tensor, first: Tensor | None) -> tuple[Tensor, Tensor]:
    """Run a recurrent step over a batch of sequences of any lengths, without padding.

    Args:
        step: Takes one step of some sequences, which lie along the first axis of its arguments.
        inputs: Each (rows, ...). The steps of a sequence are adjacent rows, in the order of time.
        memory: The state before each row, (rows, ...). It is read only where a sequence starts.
        first: Where one starts, (rows,); row 0 always does. None if each row is a sequence of one step.

    Returns:
        The outputs of each row, and the state after it.
    """
    if first is None:
        return step(inputs, memory)
    starts = sequence_starts(first).nonzero()[:, 0]
    lengths, by_length = starts.diff(append=starts.new_tensor([len(first)])).sort(
        descending=True, stable=True
    )
    starts = starts[by_length]  # so those that are still running at any time come first
    times = torch.arange(int(lengths[0]), device=first.device)[:, None]
    running = times < lengths
    by_time = (starts + times)[running]
    counts = running.sum(dim=1).tolist()
    parts = {name: values.index_select(0, by_time).split(counts) for name, values in inputs.items()}
    state = memory[starts]
    outputs = []
    states = []
    for time, count in enumerate(counts):
        output, state = step({name: part[time] for name, part in parts.items()}, state[:count])
        outputs.append(output)
        states.append(state)
    back = by_time.argsort()
    after = torch.cat(states).index_select(0, back)
    return after if outputs[0] is states[0] else torch.cat(outputs).index_select(0, back), after


def sequence_starts(first: Tensor) -> Tensor:
    """Add row 0 to the mask of starts, because a minibatch may begin within a sequence."""
    return torch.cat([first.new_ones(1), first[1:]])


class Gru(nn.Module):
    """A gated recurrent unit (Cho et al. 2014) on each agent's row: one that all share, or one for each."""

    def __init__(self, features: int, width: int, count: int) -> None:
        super().__init__()
        self.agents = nn.ModuleList(nn.GRUCell(features, width) for _ in range(count))

    def forward(self, rows: Tensor, memory: Tensor, first: Tensor | None) -> Tensor:
        """Give the states after `rows`, (envs, agents, width). `unroll` explains the other arguments."""
        recurrent = self._linear("hh")

        def step(inputs: Tensors, state: Tensor) -> tuple[Tensor, Tensor]:
            new, old = inputs["projected"].chunk(3, dim=-1), recurrent(state).chunk(3, dim=-1)
            reset, keep = torch.sigmoid(new[0] + old[0]), torch.sigmoid(new[1] + old[1])
            state = torch.lerp(torch.tanh(torch.addcmul(new[2], reset, old[2])), state, keep)
            return state, state

        return unroll(step, {"projected": self._linear("ih")(rows)}, memory, first)[1]

    def _linear(self, name: str) -> Callable[[Tensor], Tensor]:
        """Give one of the cells' two linear maps, for all agents as one product."""
        weight, bias = (
            torch.stack([getattr(cell, f"{part}_{name}") for cell in self.agents])
            for part in ("weight", "bias")
        )
        if len(self.agents) == 1:
            return lambda values: nn.functional.linear(values, weight[0], bias[0])
        return lambda values: torch.baddbmm(bias[:, None], values.transpose(0, 1), weight.mT).transpose(0, 1)
