"""What a policy in a user's environment is compared with."""

from collections.abc import Callable

import numpy as np

from wind_rllib.arrays import Arrays, Floats

Act = Callable[[Arrays], Floats]  # from observations to actions from -1 to 1, (envs, agents, dimensions)
Start = Callable[[], Act]  # makes a controller for a batch of episodes that start together


def baselines(rng: np.random.Generator, dimensions: int) -> dict[str, Start]:
    """Give uniformly random actions, drawn from `rng`, and the middle of the action space, by name."""

    def random(observation: Arrays) -> Floats:
        return rng.uniform(-1, 1, (*observation["active"].shape, dimensions))

    def mid_range(observation: Arrays) -> Floats:
        return np.zeros((*observation["active"].shape, dimensions))

    return {"random": lambda: random, "mid-range": lambda: mid_range}
