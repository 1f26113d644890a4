"""What every policy shares: it is one file that loads and acts without Ray and without pickle."""

from pathlib import Path
from typing import ClassVar

import numpy as np
import torch

from wind_rllib.arrays import Arrays, Floats
from wind_rllib.core.networks.actor_critic import as_tensors, loaded_actor
from wind_rllib.core.networks.settings import NetworkSettings, Shapes
from wind_rllib.core.normalization import PREFIX, Normalization
from wind_rllib.files.tensors import write_tensors
from wind_rllib.settings import Count, Settings

FORMAT = 1
FILE_NAME = "policy.safetensors"
AGENTS_PER_PASS = 4096  # environments times agents; this keeps the network's work in the cache


class Description(Settings):
    """What a policy's file holds besides the weights. A task may add fields in a subclass."""

    format: int = FORMAT
    task: str
    network: NetworkSettings
    shapes: Shapes
    action_dimensions: Count = 1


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
        self._actor = loaded_actor(
            description.shapes, description.network, description.action_dimensions, parameters
        )

    def initial_memory(self, envs: int, agents: int) -> Floats:
        """Give the memory at the start of episodes: zeros, (envs, agents, size). Without memory size is 0."""
        return np.zeros((envs, agents, 0), dtype=np.float32)

    def step(self, observation: Arrays, memory: Floats) -> tuple[Floats, Floats]:
        """Act without noise, and give the action and the next memory."""
        return self.mean_action(observation), memory

    def follower(self) -> "Follower":
        """Make a function from one observation after another to actions, which carries the memory."""
        return Follower(self)

    def mean_action(self, observation: Arrays) -> Floats:
        """Act without noise.

        Args:
            observation: A batch of observations, as the task's environments give it.

        Returns:
            Actions from -1 to 1, (envs, agents, dimensions).
        """
        observation = self._normalization.apply(observation)
        envs, agents = observation["active"].shape
        action = np.zeros((envs, agents, self.description.action_dimensions), dtype=np.float32)
        size = max(AGENTS_PER_PASS // agents, 1)
        with torch.inference_mode():
            for start in range(0, envs, size):
                part = {name: values[start : start + size] for name, values in observation.items()}
                action[start : start + size] = self._actor.mean(as_tensors(part)).numpy()
        return action

    def save(self, folder: Path) -> None:
        """Write `policy.safetensors` into a folder, replacing an earlier one in a single step."""
        write_tensors(folder / FILE_NAME, self.weights, self.description.model_dump(mode="json"))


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
