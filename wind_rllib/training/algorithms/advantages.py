"""Generalised advantage estimation for each agent (Schulman et al. 2016)."""

import numpy as np

from wind_rllib.arrays import Floats


def advantages(rewards: Floats, values: Floats, gamma: float, gae_lambda: float) -> Floats:
    """Estimate how much better each action did than the critic expected.

    Args:
        rewards: (steps, ...).
        values: (steps + 1, ...). A value is zero where the episode has terminated or the agent has stopped,
            and the critic's estimate where an episode is merely truncated.
        gamma: The discount for each step.
        gae_lambda: From 0, for one-step errors, to 1, for whole returns.

    Returns:
        The shape of `rewards`.
    """
    errors = rewards + gamma * values[1:] - values[:-1]
    result = np.zeros_like(errors)
    ahead = 0.0
    for step in reversed(range(len(errors))):
        result[step] = ahead = errors[step] + gamma * gae_lambda * ahead
    return result


def standardised(values: Floats, counted: Floats, by_agent: bool) -> Floats:
    """Give values of mean 0 and variance 1.

    Args:
        values: (rows, agents).
        counted: 1 for the entries that count, and 0 for the others, which become 0.
        by_agent: Whether each agent has a mean and a variance of its own.
    """
    axis = 0 if by_agent else None
    count = np.maximum(counted.sum(axis=axis), 1)
    centred = (values - (values * counted).sum(axis=axis) / count) * counted
    return centred / (np.sqrt((centred**2).sum(axis=axis) / count) + 1e-6)
