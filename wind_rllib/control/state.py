"""State that outlasts a restart."""

from typing import ClassVar

import numpy as np

from wind_rllib.arrays import Arrays


class Stateful:
    """A part of a controller that remembers.

    Attributes:
        remembered: The names of the attributes that change from step to step. Each is an array of a fixed
            shape, a `Stateful` itself, or None for a part that this controller lacks.
    """

    remembered: ClassVar[tuple[str, ...]] = ()

    def get_state(self, prefix: str = "") -> Arrays:
        """Copy all that is remembered, by dotted name."""
        state: Arrays = {}
        for name in self.remembered:
            part = getattr(self, name)
            key = prefix + name.lstrip("_")
            if isinstance(part, Stateful):
                state |= part.get_state(f"{key}.")
            elif part is not None:
                state[key] = np.array(part)
        return state

    def set_state(self, state: Arrays, prefix: str = "") -> None:
        """Take back what `get_state` gave."""
        for name in self.remembered:
            part = getattr(self, name)
            key = prefix + name.lstrip("_")
            if isinstance(part, Stateful):
                part.set_state(state, f"{key}.")
            elif part is not None:
                setattr(self, name, np.array(state[key]))
