"""The distributions that actions are drawn from in training. A saved policy needs none of them.

Actions have the shape (envs, agents, dimensions). The dimensions are drawn independently, so the log density
of an agent's action is the sum over them, and has the shape (envs, agents).
"""

import math

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import softplus

from wind_rllib.arrays import Floats

EDGE = 1e-4  # Beta densities are not taken at the very ends


def sample(kind: str, mean: Floats, noise: float, rng: np.random.Generator) -> Floats:
    """Draw the actions of PPO or REINFORCE around their means.

    Args:
        kind: `gaussian`, whose samples may lie beyond ±1 for the environment to clip, or `beta`.
        mean: The mean actions from -1 to 1, (envs, agents, dimensions).
        noise: The standard deviation of each dimension.
        rng: The source of the draws.
    """
    if kind == "gaussian":
        return (mean + noise * rng.standard_normal(mean.shape)).astype(np.float32)
    alpha, beta = _beta_parameters(torch.from_numpy(mean), noise)
    return (2 * rng.beta(alpha.numpy(), beta.numpy()) - 1).astype(np.float32)


def log_density(kind: str, action: Tensor, mean: Tensor, noise: float) -> Tensor:
    """Give the log density of each agent's `action` under the distribution that `sample` draws from.

    A Beta density is that of the action rescaled to lie from 0 to 1. The constant cancels in a ratio.
    """
    if kind == "gaussian":
        return torch.distributions.Normal(mean, noise, validate_args=False).log_prob(action).sum(dim=-1)
    share = ((action + 1) / 2).clamp(EDGE, 1 - EDGE)
    beta = torch.distributions.Beta(*_beta_parameters(mean, noise), validate_args=False)
    return beta.log_prob(share).sum(dim=-1)


def entropy(kind: str, mean: Tensor, noise: float) -> Tensor:
    """Give the entropy, in nats, of each agent's action under the distribution that `sample` draws from."""
    if kind == "gaussian":
        return mean.new_full(mean.shape[:-1], gaussian_entropy(noise, mean.shape[-1]))
    beta = torch.distributions.Beta(*_beta_parameters(mean, noise), validate_args=False)
    return (beta.entropy() + math.log(2)).sum(dim=-1)  # an action's range is twice a Beta variable's


def squashed_sample(pre_tanh: Tensor, auxiliary: Tensor, normal: Tensor) -> tuple[Tensor, Tensor]:
    """Draw SAC's action: the `tanh` of a Gaussian. All arguments are (envs, agents, dimensions).

    Args:
        pre_tanh: The Gaussian's mean.
        auxiliary: Its log standard deviation plus 1, so that a new actor's zeros explore moderately.
        normal: Standard normal draws.

    Returns:
        The actions from -1 to 1, and each agent's log density, (envs, agents).
    """
    log_std = (auxiliary - 1).clamp(-6, 1)
    value = pre_tanh + log_std.exp() * normal
    log_slope = 2 * (math.log(2) - value - softplus(-2 * value))  # of tanh at `value`
    by_dimension = -0.5 * (normal**2 + math.log(2 * math.pi)) - log_std - log_slope
    return torch.tanh(value), by_dimension.sum(dim=-1)


def gaussian_entropy(noise: float, dimensions: int) -> float:
    """Give the entropy, in nats, of an action whose dimensions each have the standard deviation `noise`."""
    return dimensions * math.log(noise * math.sqrt(2 * math.pi * math.e))


def _beta_parameters(mean: Tensor, noise: float) -> tuple[Tensor, Tensor]:
    """`noise` is the standard deviation in mid-range. Both parameters stay above 1: there is one peak."""
    share = ((mean + 1) / 2).clamp(0.002, 0.998)
    concentration = (1 / torch.minimum(share, 1 - share)).clamp(min=1 / noise**2 - 1)
    return concentration * share, concentration * (1 - share)
