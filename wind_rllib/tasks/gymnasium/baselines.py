"""What a policy in a user's environment is compared with."""

from collections.abc import Callable

import numpy as np

from wind_rllib.arrays import Arrays, Floats

Act = Callable[[Arrays], Floats]  # from a batch of observations to actions from -1 to 1, (envs, agents, 1)


def baselines(rng: np.random.Generator) -> dict[str, Act]:
    """Give uniformly random actions, drawn from `rng`, and the middle of the action space, by name."""
    return {
        "random": lambda observation: rng.uniform(-1, 1, (*observation["active"].shape, 1)),
        "mid-range": lambda observation: 0 * observation["active"][..., None],
    }
