"""Actors, which give each agent an action of one or more dimensions, and critics, which give it one value."""

import copy
from collections.abc import Callable, Iterator

import torch
from torch import Tensor, nn

from wind_rllib.arrays import Arrays
from wind_rllib.core.networks.dense import FlatNetwork, LocalNetwork
from wind_rllib.core.networks.graph import GenConvNetwork, WakeGraphNetwork
from wind_rllib.core.networks.layers import Tensors
from wind_rllib.core.networks.settings import NetworkSettings, Shapes
from wind_rllib.core.user_code import UserCode
from wind_rllib.errors import InputError

NETWORKS: dict[str, Callable[[Shapes, NetworkSettings, int], nn.Module]] = {
    "graph": WakeGraphNetwork,
    "genconv": GenConvNetwork,
    "mlp": FlatNetwork,
    "local": LocalNetwork,
}
OUTPUTS_PER_DIMENSION = 2  # of an actor: the mean action and an auxiliary output
ACTION_GAIN = 3  # scales the actions among a critic's inputs
PRIVILEGED = "privileged"


class Actor(nn.Module):
    """The network that chooses actions, and the only one that is deployed. It never sees privileged readings.

    Args:
        shapes: The shape of each entry of one observation.
        settings: The config's `network` section.
        dimensions: How many numbers one agent's action has.
    """

    def __init__(self, shapes: Shapes, settings: NetworkSettings, dimensions: int = 1) -> None:
        super().__init__()
        self.dimensions = dimensions
        kind = settings.actor
        make = kind.load("network.actor") if isinstance(kind, UserCode) else NETWORKS[kind]
        self.network = make(_unprivileged(shapes), settings, OUTPUTS_PER_DIMENSION * dimensions)

    def forward(self, observation: Tensors) -> tuple[Tensor, Tensor]:
        """Run the network on a batch of observations.

        Returns:
            The mean action before `tanh`, and the auxiliary outputs; both are (envs, agents, dimensions).
            SAC reads its log standard deviations from the latter. For PPO, the first is the value head.
        """
        outputs = self.network(_unprivileged(observation))
        return outputs[..., : self.dimensions], outputs[..., self.dimensions :]

    def mean(self, observation: Tensors) -> Tensor:
        """Give the mean action from -1 to 1, (envs, agents, dimensions). It is 0 for an inactive agent."""
        return squashed_mean(self(observation)[0], observation)


class Critic(nn.Module):
    """A network that estimates each agent's return. It sees the privileged readings too.

    Args:
        shapes: The shape of each entry of one observation.
        settings: The config's `network` section.
        action_inputs: How many numbers of each agent's action it is given: 0 for a state value.
    """

    def __init__(self, shapes: Shapes, settings: NetworkSettings, action_inputs: int) -> None:
        super().__init__()
        self._entry = "local" if settings.critic == "local" or "turbines" not in shapes else "turbines"
        self._rows, features = shapes[self._entry]
        features += shapes.get(PRIVILEGED, (0,))[-1] + action_inputs * shapes["active"][0] // self._rows
        self.network = NETWORKS[settings.critic](shapes | {self._entry: (self._rows, features)}, settings, 1)

    def forward(self, observation: Tensors, action: Tensor | None = None) -> Tensor:
        """Give each agent's value, (envs, agents). An `action` is (envs, agents, dimensions)."""
        parts = [
            observation[self._entry],
            observation.get(PRIVILEGED),
            None if action is None else ACTION_GAIN * action.reshape(len(action), self._rows, -1),
        ]
        joined = torch.cat([part for part in parts if part is not None], dim=-1)
        return self.network(observation | {self._entry: joined})[..., 0] * observation["active"]


class ValueNetworks(nn.Module):
    """For PPO and REINFORCE: an actor, and a critic unless the actor has a value head."""

    def __init__(self, shapes: Shapes, settings: NetworkSettings, dimensions: int = 1) -> None:
        super().__init__()
        self.actor = Actor(shapes, settings, dimensions)
        self.critic = None if settings.critic == "head" else Critic(shapes, settings, action_inputs=0)

    def own_parameters(self, agent: int) -> Iterator[nn.Parameter]:
        """Give the weights that this agent shares with no other."""
        for part in (self.actor, self.critic):
            if part is not None and isinstance(part.network, LocalNetwork) and len(part.network.agents) > 1:
                yield from part.network.agents[agent].parameters()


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


def check_own_actor(
    shapes: Shapes, settings: NetworkSettings, dimensions: int, actor: Actor | None = None
) -> None:
    """Try a user's actor network on a batch of blank observations.

    Args:
        shapes: The shape of each entry of one observation.
        settings: The config's `network` section, whose `actor` names the user's class.
        dimensions: How many numbers one agent's action has.
        actor: An existing actor to try. By default a new one is built.

    Raises:
        InputError: If the network cannot be built, raises, or returns another shape.
    """
    blank = {
        name: torch.zeros((2, *shape), dtype=torch.int64 if name == "neighbours" else torch.float32)
        for name, shape in _unprivileged(shapes).items()
    }
    try:
        with torch.random.fork_rng(devices=[]), torch.no_grad():
            shape = tuple((actor or Actor(shapes, settings, dimensions)).network(blank).shape)
    except Exception as error:  # the user's code may raise anything
        cause = " ".join(str(error).split())[:300]
        raise InputError(f"network.actor: {settings.actor} raised {type(error).__name__}: {cause}") from error
    if shape != (wanted := (2, *shapes["active"], OUTPUTS_PER_DIMENSION * dimensions)):
        raise InputError(
            f"network.actor: {settings.actor} must return (envs, agents, outputs) = {wanted}, not {shape}."
        )


def as_tensors(observation: Arrays) -> Tensors:
    """View a batch of observations as tensors, without a copy."""
    return {name: torch.from_numpy(values) for name, values in observation.items()}


def _unprivileged(entries: dict) -> dict:
    return {name: value for name, value in entries.items() if name != PRIVILEGED}
