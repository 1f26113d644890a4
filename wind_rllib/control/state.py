"""State that outlasts a restart."""

from typing import ClassVar

import numpy as np

from wind_rllib.arrays import Arrays


class Stateful:
    """A part of a controller that remembers.

    Attributes:
        remembered: The names of the attributes that change from step to step. Each is an array of a fixed
            shape, or a `Stateful` itself.
    """

    remembered: ClassVar[tuple[str, ...]] = ()

    def get_state(self) -> Arrays:
        """Copy all that is remembered, by dotted name."""
        state: Arrays = {}
        for name in self.remembered:
            part = getattr(self, name)
            if isinstance(part, Stateful):
                state |= {f"{name.lstrip('_')}.{key}": values for key, values in part.get_state().items()}
            else:
                state[name.lstrip("_")] = np.array(part)
        return state

    def set_state(self, state: Arrays, prefix: str = "") -> None:
        """Take back what `get_state` gave."""
        for name in self.remembered:
            part = getattr(self, name)
            key = prefix + name.lstrip("_")
            if isinstance(part, Stateful):
                part.set_state(state, f"{key}.")
            else:
                setattr(self, name, np.array(state[key]))
