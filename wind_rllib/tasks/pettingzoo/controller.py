"""A policy for a user's PettingZoo environment, and the controller that acts in it."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from wind_rllib.arrays import Arrays
from wind_rllib.core.policy import Description, Policy
from wind_rllib.errors import InputError, hint
from wind_rllib.remote.pettingzoo_worker import Unusable, flattened, unflattened
from wind_rllib.tasks.pettingzoo.observations import Layout, Observer


class PettingZooDescription(Description):
    """Adds the agents, their spaces and their graph, so that acting needs no environment."""

    layout: Layout


class PettingZooPolicy(Policy):
    """The actor of all agents.

    Attributes:
        observer: Converts observations and actions as in training.
    """

    description_class = PettingZooDescription
    description: PettingZooDescription

    def __init__(self, description: PettingZooDescription, weights: Arrays) -> None:
        super().__init__(description, weights)
        self.observer = Observer(description.layout, "edges" in description.shapes)

    def controller(self) -> "PettingZooController":
        """Make a controller that acts on the environment's own observations, with a cleared memory."""
        return PettingZooController(self)


class PettingZooController:
    """A policy in closed loop with one episode of the environment.

    Attributes:
        names: The possible agents, as strings.
        step_seconds: NaN, since the environment keeps its own time.
    """

    step_seconds = math.nan

    def __init__(self, policy: PettingZooPolicy) -> None:
        self._policy = policy
        self.names = list(policy.observer.names)
        self._rows = {name: row for row, name in enumerate(self.names)}
        self.reset()

    def reset(self) -> None:
        """Clear the policy's memory, for a new episode."""
        self._follow = self._policy.follower()

    def step(self, observations: Mapping[Any, Any]) -> Any:
        """Choose the actions of one step.

        Args:
            observations: As the environment gives them, by agent. An agent that is left out does not act.

        Returns:
            A dictionary with an action for each of those agents, in its action space.

        Raises:
            InputError: If an agent is unknown, or its observation does not fit its space or is not finite.
        """
        if not isinstance(observations, Mapping):
            raise InputError(
                f"observations: must be a dictionary by agent, not a {type(observations).__name__}."
            )
        observer = self._policy.observer
        agents = observer.layout.agents
        numbers = np.zeros((1, len(agents), observer.width), np.float32)
        active = np.zeros((1, len(agents)))
        for name, observation in observations.items():
            if (row := self._rows.get(str(name))) is None:
                raise InputError(f"observations: unknown agent '{name}'. {hint(str(name), self.names)}")
            try:
                values = flattened(agents[row].observation, observation, f"observations: that of {name}")
            except Unusable as error:
                raise InputError(f"{error}.") from None
            numbers[0, row, : len(values)] = values
            active[0, row] = 1
        action = observer.scaled(self._follow(observer.observe({"observation": numbers, "active": active})))[
            0
        ]
        rows = {name: self._rows[str(name)] for name in observations}
        return {name: unflattened(agents[row].action, iter(action[row])) for name, row in rows.items()}
