"""What an env runner collects, before an algorithm makes a batch of it."""

from dataclasses import dataclass, field

import numpy as np

from wind_rllib.arrays import Arrays, Bools, Floats
from wind_rllib.core.env import Transition


@dataclass(frozen=True)
class Decision:
    """What a policy does in one step of training.

    Attributes:
        action: The action that is taken, with exploration, (envs, agents, dimensions).
        mean_action: The action without exploration, of the same shape.
        extras: Whatever else the algorithm wants to have in `to_batch`, such as the critic's values.
        memory: The actor's memory after this step, if it has one.
    """

    action: Floats
    mean_action: Floats
    extras: Arrays = field(default_factory=dict)
    memory: Floats | None = None


@dataclass
class Fragment:
    """Consecutive steps of a batch of environments, in which no episode ends before the last.

    Attributes:
        observations: Not normalised. There is one more than there are steps, unless all episodes terminated.
        decisions: What the policy did in each step.
        transitions: What the environments answered in each step.
        memory: The actor's memory before the first step, if it has one.
    """

    observations: list[Arrays] = field(default_factory=list)
    decisions: list[Decision] = field(default_factory=list)
    transitions: list[Transition] = field(default_factory=list)
    memory: Floats | None = None

    def __len__(self) -> int:
        return len(self.decisions)

    def stacked(self, name: str) -> np.ndarray:
        """Give a field of the transitions or of the decisions, (steps, envs, ...)."""
        steps = self.decisions if hasattr(self.decisions[0], name) else self.transitions
        return np.stack([getattr(step, name) for step in steps])

    @property
    def taken(self) -> Bools:
        """A mask of the steps that were not lost to a failed simulator, (steps * envs,)."""
        return ~self.stacked("lost").ravel()

    @property
    def acted_on(self) -> Arrays:
        """The observation before each step, (steps * envs, ...)."""
        return _joined(self.observations[: len(self)])

    @property
    def remembered(self) -> Floats | None:
        """The actor's memory before each step, (steps * envs, ...), if it has one."""
        return None if self.memory is None else np.concatenate([self.memory, *self.stacked("memory")[:-1]])

    @property
    def following(self) -> Arrays:
        """The observation after each step, (steps * envs, ...). After a termination it means nothing."""
        return _joined([*self.observations[1 : len(self)], self.observations[-1]])


def _joined(observations: list[Arrays]) -> Arrays:
    return {name: np.concatenate([one[name] for one in observations]) for name in observations[0]}
