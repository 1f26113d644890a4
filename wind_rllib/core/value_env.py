"""What fitted Q-iteration needs of a task whose policy values every choice."""

from abc import abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol

from wind_rllib.arrays import Floats
from wind_rllib.core.env import BatchEnv
from wind_rllib.core.networks.settings import NetworkSettings

if TYPE_CHECKING:
    from torch import nn


class ValueTask(Protocol):
    """A `Task` whose environments are `ValueEnv`s."""

    def value_network_class(self) -> Callable[[NetworkSettings], "nn.Module"]:
        """Import what makes the policy's network, from an observation to (envs, agents, choices)."""
        ...


class ValueEnv(BatchEnv):
    """An environment whose action is each agent's value of every choice, (envs, agents, choices).

    It carries out the best choice. It knows the reward of the others too, so nothing needs exploring.
    """

    @abstractmethod
    def value_targets(self, last_values: Floats, gamma: float, trace: float) -> tuple[Floats, Floats]:
        """Give targets for the steps since the last call, in which no episode ends before the last.

        Args:
            last_values: The policy's values after the last step, (envs, agents, choices).
            gamma: The discount for each step.
            trace: The λ of the λ-return.

        Returns:
            The targets, (steps, envs, agents, choices), and their weights, (steps, envs, agents).
        """
