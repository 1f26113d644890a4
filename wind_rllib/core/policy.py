"""What every policy shares: it is one file that loads and acts without Ray and without pickle.

Torch is imported only for `genconv` and for a user's own actor.
"""

from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from pydantic import SerializerFunctionWrapHandler, field_serializer, field_validator, model_serializer

from wind_rllib.arrays import Arrays, Floats
from wind_rllib.core.networks.inference import NETWORKS, NumpyActor
from wind_rllib.core.networks.settings import NetworkSettings, Shapes, gru_rows
from wind_rllib.core.normalization import PREFIX, Normalization
from wind_rllib.errors import InputError
from wind_rllib.files.tensors import write_tensors
from wind_rllib.settings import Count, Settings

if TYPE_CHECKING:
    from wind_rllib.core.networks.actor_critic import Actor

FORMAT = 2  # the newest that we read. A policy is written as 1 if that can describe it
FORMAT_2_KEYS = {"memory": "none", "actor_arguments": {}, "critic_arguments": {}}  # with their defaults
FILE_NAME = "policy.safetensors"
AGENTS_PER_PASS = 4096  # environments times agents; this keeps the network's work in the cache


class StoredNetwork(NetworkSettings):
    """The `network` section in a policy's file. A critic's name is mere text: acting never imports it."""

    critic: str = "mlp"

    @property
    def needs_format_2(self) -> bool:
        """Whether it has anything that format 1 does not know."""
        has_new_keys = any(getattr(self, key) != default for key, default in FORMAT_2_KEYS.items())
        return has_new_keys or ":" in self.critic or (self.has_own_actor and not self.shared_weights)

    @model_serializer(mode="wrap")
    def _as_old_as_possible(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {
            key: one for key, one in dump(self).items() if self.needs_format_2 or key not in FORMAT_2_KEYS
        }


class Description(Settings):
    """What a policy's file holds besides the weights. A task may add fields in a subclass."""

    format: int = 1
    task: str
    network: StoredNetwork
    shapes: Shapes
    action_dimensions: Count = 1

    @field_validator("network", mode="before")
    @classmethod
    def _as_stored(cls, given: Any) -> Any:
        if isinstance(given, NetworkSettings):  # not validated again, so that code which is loaded stays so
            fields: dict[str, Any] = dict(given) | {"critic": str(given.critic)}
            return StoredNetwork.model_construct(**fields)
        return given

    @field_serializer("format")
    def _needed_format(self, given: int) -> int:
        return max(given, 2) if self.network.needs_format_2 else given


class Policy:
    """A trained actor. Each task's subclass adds the methods that deploy it.

    Attributes:
        description: The task, the network, the shapes of an observation and the size of an agent's action.
        weights: The actor's parameters by name, and the statistics that normalise its observations.
    """

    description_class: ClassVar[type[Description]] = Description

    def __init__(self, description: Description, weights: Arrays) -> None:
        """Build the actor.

        Raises:
            RuntimeError: If the weights do not fit the description.
        """
        self.description = description
        self.weights = weights
        self._normalization = Normalization.from_arrays(weights)
        parameters = {name: values for name, values in weights.items() if not name.startswith(PREFIX)}
        arguments = description.shapes, description.network, description.action_dimensions, parameters
        self._actor: NumpyActor | Actor
        if description.network.actor in NETWORKS:
            self._actor = NumpyActor(*arguments)
        else:
            from wind_rllib.core.networks.actor_critic import loaded_actor  # loads torch

            self._actor = loaded_actor(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        """Let Ray and `copy` rebuild a policy from its description and weights."""
        return type(self), (self.description, self.weights)

    def initial_memory(self, envs: int, agents: int) -> Floats:
        """Give the memory at the start of episodes: zeros, (envs, agents, size). Without memory size is 0.

        Agents that all see the same and share their weights share one row of it.
        """
        shapes, network = self.description.shapes, self.description.network
        if not network.has_memory:
            return np.zeros((envs, agents, 0), dtype=np.float32)
        share_a_row = network.memory == "gru" and gru_rows(shapes, network) < shapes["active"][0]
        return np.zeros((envs, 1 if share_a_row else agents, self._actor.memory_size), dtype=np.float32)

    def step(self, observation: Arrays, memory: Floats) -> tuple[Floats, Floats]:
        """Act without noise. Neither argument is changed.

        Args:
            observation: A batch of observations, as the task's environments give it.
            memory: What the last step of these episodes returned, or `initial_memory` at their start.

        Returns:
            Actions from -1 to 1, (envs, agents, dimensions), and the memory for the next step.
        """
        if not self.description.network.has_memory:
            return self.mean_action(observation), memory
        return self._act(observation, memory)

    def follower(self) -> "Follower":
        """Make a function from one observation after another to actions, which carries the memory."""
        return Follower(self)

    def mean_action(self, observation: Arrays) -> Floats:
        """Give the actions of `step`, for a policy without memory.

        Raises:
            InputError: If it has a memory.
        """
        if self.description.network.has_memory:
            raise InputError(
                "This policy has a memory, so one observation does not decide its action. "
                "Step its controller, which carries the memory."
            )
        return self._act(observation, self.initial_memory(*observation["active"].shape))[0]

    def save(self, folder: Path) -> None:
        """Write `policy.safetensors` into a folder, replacing an earlier one in a single step."""
        write_tensors(folder / FILE_NAME, self.weights, self.description.model_dump(mode="json"))

    def _act(self, observation: Arrays, memory: Floats) -> tuple[Floats, Floats]:
        observation = self._normalization.apply(observation)
        envs, agents = observation["active"].shape
        action = np.zeros((envs, agents, self.description.action_dimensions), dtype=np.float32)
        after = np.zeros_like(memory)
        size = max(AGENTS_PER_PASS // agents, 1)
        for rows in (slice(start, start + size) for start in range(0, envs, size)):
            part = {name: values[rows] for name, values in observation.items()}
            action[rows], after[rows] = self._actor.act(part, memory[rows])
        return action, after


class Follower:
    """A policy with its memory of one batch of episodes, which all start at the first call."""

    def __init__(self, policy: Policy) -> None:
        self._policy = policy
        self._memory: Floats | None = None

    def __call__(self, observation: Arrays) -> Floats:
        """Give the next step's actions from -1 to 1, (envs, agents, dimensions)."""
        if self._memory is None:
            self._memory = self._policy.initial_memory(*observation["active"].shape)
        action, self._memory = self._policy.step(observation, self._memory)
        return action
