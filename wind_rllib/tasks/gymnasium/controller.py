"""A policy for a user's own environment."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wind_rllib.arrays import Arrays, Floats
from wind_rllib.core.policy import Description, Policy
from wind_rllib.errors import InputError
from wind_rllib.tasks.gymnasium.observations import GRAPH_ENTRIES, observe, scaled_action


class GymnasiumDescription(Description):
    """Adds the bounds of the environment's action, as nested lists."""

    action_low: list[Any]
    action_high: list[Any]


class GymnasiumPolicy(Policy):
    """Acts on the environment's own observations."""

    description_class = GymnasiumDescription
    description: GymnasiumDescription

    def act(self, observation: ArrayLike | Mapping[str, ArrayLike]) -> Floats:
        """Choose the action for one observation.

        Args:
            observation: As the environment gives it. One that is neither a Box nor a wake graph must be
                flattened by `gymnasium.spaces.flatten`.

        Returns:
            An action of the environment's shape, within its bounds.

        Raises:
            InputError: If the observation has another shape than in training, or is not finite, or if the
                policy has a memory, which takes a `controller`.
        """
        return _action(self.description, self.mean_action, observation)

    def controller(self) -> "GymnasiumController":
        """Make a controller for one episode after another, which carries the policy's memory."""
        return GymnasiumController(self)


class GymnasiumController:
    """Call `step` with each observation of an episode, and `reset` before the next episode."""

    def __init__(self, policy: GymnasiumPolicy) -> None:
        self._policy = policy
        self.reset()

    def reset(self) -> None:
        """Forget past observations."""
        self._follow = self._policy.follower()

    def step(self, observation: ArrayLike | Mapping[str, ArrayLike]) -> Floats:
        """Choose the next action, as `GymnasiumPolicy.act` does. A refused observation changes nothing."""
        return _action(self._policy.description, self._follow, observation)


def _action(
    description: GymnasiumDescription,
    act: Callable[[Arrays], Floats],
    observation: ArrayLike | Mapping[str, ArrayLike],
) -> Floats:
    shapes = description.shapes
    try:
        given: Any = observation if "edges" in shapes else {"observation": observation}
        names = GRAPH_ENTRIES if "edges" in shapes else given
        batch = observe({name: np.array(given[name], float)[None] for name in names}, shapes["active"][0])
    except (TypeError, ValueError, KeyError, IndexError):
        batch = {}
    if {name: values.shape[1:] for name, values in batch.items() if np.isfinite(values).all()} != shapes:
        raise InputError("observation: not finite numbers in the shape that the policy was trained on.")
    low = np.array(description.action_low)
    high = np.array(description.action_high)
    return scaled_action(act(batch), low, high)[0]
