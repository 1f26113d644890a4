"""Generalised advantage estimation for each turbine (Schulman et al. 2016)."""

import numpy as np

from wind_rllib.arrays import Floats


def advantages(rewards: Floats, values: Floats, gamma: float, gae_lambda: float) -> Floats:
    """`rewards` is (steps, ...), and `values` has one step more.

    A value is zero where the episode has terminated or the turbine has stopped, and the critic's estimate
    where an episode is merely cut off.
    """
    errors = rewards + gamma * values[1:] - values[:-1]
    result, ahead = np.zeros_like(errors), 0.0
    for step in reversed(range(len(errors))):
        result[step] = ahead = errors[step] + gamma * gae_lambda * ahead
    return result


def standardised(values: Floats, counted: Floats, by_turbine: bool) -> Floats:
    """Over the counted entries of (rows, turbines), together or for each turbine."""
    axis = 0 if by_turbine else None
    count = np.maximum(counted.sum(axis=axis), 1)
    centred = (values - (values * counted).sum(axis=axis) / count) * counted
    return centred / (np.sqrt((centred**2).sum(axis=axis) / count) + 1e-6)
