"""Actors, which give each agent an action of one or more dimensions, and critics, which give it one value."""

import copy
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import torch
from torch import Tensor, nn

from wind_rllib.arrays import Arrays, Floats
from wind_rllib.core.networks.dense import FlatNetwork, LocalNetwork, SeparateNetworks
from wind_rllib.core.networks.graph import GenConvNetwork, WakeGraphNetwork
from wind_rllib.core.networks.layers import Tensors
from wind_rllib.core.networks.memory import Gru, unroll
from wind_rllib.core.networks.settings import (
    OUTPUTS_PER_DIMENSION,
    PRIVILEGED,
    NetworkSettings,
    Shapes,
    feature_entries,
    gru_rows,
    unprivileged,
    with_gru_states,
)
from wind_rllib.core.user_code import UserCode
from wind_rllib.errors import InputError

MakeNetwork = Callable[[Shapes, NetworkSettings, int], nn.Module]

NETWORKS: dict[str, MakeNetwork] = {
    "graph": WakeGraphNetwork,
    "genconv": GenConvNetwork,
    "mlp": FlatNetwork,
    "local": LocalNetwork,
}
ACTION_GAIN = 3  # scales the actions among a critic's inputs


class Actor(nn.Module):
    """The network that chooses actions, and the only one that is deployed. It never sees privileged readings.

    Args:
        shapes: The shape of each entry of one observation.
        settings: The config's `network` section.
        dimensions: How many numbers one agent's action has.

    Attributes:
        memory_rows: The rows of one environment's memory; see `gru_rows`.
        memory_size: How many numbers each has. It is 0 without memory.
    """

    def __init__(self, shapes: Shapes, settings: NetworkSettings, dimensions: int = 1) -> None:
        super().__init__()
        self.dimensions = dimensions
        self._kind_of_memory = settings.memory
        make = _maker(settings, "actor")
        if settings.has_own_actor and not settings.shared_weights:
            make = partial(SeparateNetworks, make)
        shapes = unprivileged(shapes)
        self.network: Any = make(
            with_gru_states(shapes, settings), settings, OUTPUTS_PER_DIMENSION * dimensions
        )
        self.memory = nn.ModuleDict()
        self.memory_rows = shapes["active"][0]
        self.memory_size: int = getattr(self.network, "memory_size", 0) if settings.memory == "own" else 0
        if settings.memory == "gru":
            self.memory_rows = gru_rows(shapes, settings)
            for name in feature_entries(settings.actor, shapes):
                count = 1 if settings.shared_weights else self.memory_rows
                self.memory[name] = Gru(shapes[name][1], settings.width, count)
                self.memory_size += settings.width

    def forward(self, observation: Tensors) -> tuple[Tensor, Tensor]:
        """Run an actor without memory on a batch of observations.

        Returns:
            The mean action before `tanh`, and the auxiliary outputs; both are (envs, agents, dimensions).
            SAC reads its log standard deviations from the latter. For PPO, the first is the value head.
        """
        return self.step(observation)[:2]

    def step(
        self, observation: Tensors, memory: Tensor | None = None, first: Tensor | None = None
    ) -> tuple[Tensor, Tensor, Any]:
        """Give what `forward` does, and the next memory. An actor without memory hands `memory` back.

        Args:
            observation: A batch of observations.
            memory: The state before each, (envs, rows, size). It is zero at the start of an episode.
            first: If the batch holds sequences of steps, the rows at which they start; see `unroll`.
        """
        observation = unprivileged(observation)
        if not self.memory_size:
            outputs = self.network(observation)
        elif memory is None:
            raise InputError("This actor has a memory: pass it as `state_in`, which starts as zeros.")
        elif self._kind_of_memory == "own":
            outputs, memory = unroll(self.network, observation, memory, first)
        else:
            states = []
            for (name, gru), before in zip(
                self.memory.items(), memory.chunk(len(self.memory), -1), strict=True
            ):
                rows = observation[name].expand(-1, before.shape[1], -1)
                states.append(gru(rows, before, first))
                observation[name] = torch.cat([rows, states[-1]], dim=-1)
            outputs, memory = self.network(observation), torch.cat(states, dim=-1)
        return outputs[..., : self.dimensions], outputs[..., self.dimensions :], memory

    def mean(self, observation: Tensors, memory: Tensor | None = None) -> Tensor:
        """Give the mean action from -1 to 1, (envs, agents, dimensions). It is 0 for an inactive agent."""
        return squashed_mean(self.step(observation, memory)[0], observation)

    def act(self, observation: Arrays, memory: Floats) -> tuple[Floats, Floats]:
        """Give the mean actions and the next memory, on arrays and without gradients."""
        tensors = as_tensors(observation)
        with torch.inference_mode():
            pre_tanh, _, after = self.step(tensors, torch.tensor(memory))
            return squashed_mean(pre_tanh, tensors).numpy(), after.numpy()


class Critic(nn.Module):
    """A network that estimates each agent's return. It sees the privileged readings and the memory too.

    Args:
        shapes: The shape of each entry of one observation.
        settings: The config's `network` section.
        action_inputs: How many numbers of each agent's action it is given: 0 for a state value.
        memory_inputs: How many numbers the actor's memory of one environment has.
    """

    def __init__(
        self, shapes: Shapes, settings: NetworkSettings, action_inputs: int, memory_inputs: int = 0
    ) -> None:
        super().__init__()
        self._entries = feature_entries(settings.critic, shapes)
        self._rows = rows = shapes[self._entries[0]][0]
        more = (
            shapes.get(PRIVILEGED, (0,))[-1] + (action_inputs * shapes["active"][0] + memory_inputs) // rows
        )
        widened = {name: (rows, shapes[name][1] + more) for name in self._entries}
        self.network = _maker(settings, "critic")(shapes | widened, settings, 1)

    def forward(
        self, observation: Tensors, action: Tensor | None = None, memory: Tensor | None = None
    ) -> Tensor:
        """Give each agent's value, (envs, agents).

        Args:
            observation: A batch of observations.
            action: For an action value, (envs, agents, dimensions).
            memory: The actor's state before these observations, if it has one.
        """
        return self.network(self.inputs(observation, action, memory))[..., 0] * observation["active"]

    def inputs(self, observation: Tensors, action: Tensor | None, memory: Tensor | None) -> Tensors:
        """Give the observation that its network reads."""
        parts = [
            observation.get(PRIVILEGED),
            None if action is None else ACTION_GAIN * action.reshape(len(action), self._rows, -1),
            None if memory is None else memory.reshape(len(memory), self._rows, -1),
        ]
        more = [part for part in parts if part is not None]
        return observation | {name: torch.cat([observation[name], *more], dim=-1) for name in self._entries}


class ValueNetworks(nn.Module):
    """For PPO and REINFORCE: an actor, and a critic unless the actor has a value head."""

    def __init__(self, shapes: Shapes, settings: NetworkSettings, dimensions: int = 1) -> None:
        super().__init__()
        self.actor = Actor(shapes, settings, dimensions)
        remembered = self.actor.memory_rows * self.actor.memory_size
        self.critic = None if settings.critic == "head" else Critic(shapes, settings, 0, remembered)

    def own_parameters(self, agent: int) -> Iterator[nn.Parameter]:
        """Give the weights that this agent shares with no other."""
        for part in (self.actor.network, *self.actor.memory.values(), self.critic and self.critic.network):
            if isinstance(part, LocalNetwork | SeparateNetworks | Gru) and len(part.agents) > 1:
                yield from part.agents[agent].parameters()


class ActionValueNetworks(nn.Module):
    """For SAC and TD3: an actor, twin critics, their targets, SAC's temperature and the count of updates."""

    updates: Tensor

    def __init__(self, shapes: Shapes, settings: NetworkSettings, dimensions: int = 1) -> None:
        super().__init__()
        self.actor = Actor(shapes, settings, dimensions)
        self.critics = nn.ModuleList(Critic(shapes, settings, action_inputs=dimensions) for _ in range(2))
        self.target_actor = copy.deepcopy(self.actor).requires_grad_(False)
        self.target_critics = copy.deepcopy(self.critics).requires_grad_(False)
        self.log_temperature = nn.Parameter(torch.tensor(-3.0))
        self.register_buffer("updates", torch.zeros(()))


def squashed_mean(pre_tanh: Tensor, observation: Tensors) -> Tensor:
    """Turn an actor's first output into mean actions from -1 to 1, which are 0 for inactive agents."""
    return torch.tanh(pre_tanh) * observation["active"][..., None]


def loaded_actor(shapes: Shapes, settings: NetworkSettings, dimensions: int, weights: Arrays) -> Actor:
    """Build an actor with stored weights. The caller's random numbers are left alone.

    Raises:
        RuntimeError: If the weights do not fit.
    """
    with torch.random.fork_rng(devices=[]):
        actor = Actor(shapes, settings, dimensions)
    actor.load_state_dict({name: torch.tensor(values) for name, values in weights.items()})
    return actor.eval()


def as_tensors(observation: Arrays) -> Tensors:
    """View a batch of observations as tensors, without a copy."""
    return {name: torch.from_numpy(values) for name, values in observation.items()}


def _maker(settings: NetworkSettings, part: str) -> MakeNetwork:
    """Give the class of the `actor` or the `critic`. A user's gets its keyword arguments."""
    kind = getattr(settings, part)
    if isinstance(kind, UserCode):
        return partial(kind.load(f"network.{part}"), **getattr(settings, f"{part}_arguments"))
    return NETWORKS[kind]
