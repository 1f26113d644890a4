"""Action noise around the actor's mean. Its size follows a schedule, so a saved policy needs none of this."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from wind_rllib.arrays import Floats

EDGE = 1e-4  # Beta densities are not taken at the very ends


def sample(kind: str, mean: Floats, noise: float, rng: np.random.Generator) -> Floats:
    """Draw actions around their means.

    Args:
        kind: `gaussian`, whose samples may lie beyond ±1 for the environment to clip, or `beta`.
        mean: From -1 to 1, (envs, agents).
        noise: The standard deviation.
        rng: The source of the draws.
    """
    if kind == "gaussian":
        return (mean + noise * rng.standard_normal(mean.shape)).astype(np.float32)
    alpha, beta = _beta_parameters(torch.from_numpy(mean), noise)
    return (2 * rng.beta(alpha.numpy(), beta.numpy()) - 1).astype(np.float32)


def _gaussian_log_density(action: Tensor, mean: Tensor, noise: float) -> Tensor:
    return torch.distributions.Normal(mean, noise, validate_args=False).log_prob(action)


def _beta_log_density(action: Tensor, mean: Tensor, noise: float) -> Tensor:
    share = ((action + 1) / 2).clamp(EDGE, 1 - EDGE)
    return torch.distributions.Beta(*_beta_parameters(mean, noise), validate_args=False).log_prob(share)


def _beta_parameters(mean: Tensor, noise: float) -> tuple[Tensor, Tensor]:
    """`noise` is the standard deviation in mid-range. Both parameters stay above 1: there is one peak."""
    share = ((mean + 1) / 2).clamp(0.002, 0.998)
    concentration = (1 / torch.minimum(share, 1 - share)).clamp(min=1 / noise**2 - 1)
    return concentration * share, concentration * (1 - share)


# Each takes an action, its mean and the noise, and gives the log density for each agent.
LOG_DENSITY: dict[str, Callable[[Tensor, Tensor, float], Tensor]] = {
    "gaussian": _gaussian_log_density,
    "beta": _beta_log_density,
}
