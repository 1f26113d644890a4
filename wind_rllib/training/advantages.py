"""Generalised advantage estimation for each turbine (Schulman et al. 2016)."""

import numpy as np

from wind_rllib.arrays import Bools, Floats


def advantages(
    rewards: Floats, values: Floats, next_values: Floats, ends: Bools, gamma: float, gae_lambda: float
) -> Floats:
    """Arrays are (steps, ...), and `ends` (steps,) marks the last step of an episode.

    `next_values` is zero where an episode terminates or a turbine stops, and the critic's estimate where an
    episode or the fragment is merely cut off.
    """
    errors = rewards + gamma * next_values - values
    result, ahead = np.zeros_like(errors), 0.0
    for step in reversed(range(len(errors))):
        result[step] = ahead = errors[step] + gamma * gae_lambda * ahead * (not ends[step])
    return result
