"""Action distributions against SciPy, torch and closed forms."""

import numpy as np
import pytest
import torch
from scipy import stats

from wind_rllib.training.learning import distributions

SHAPE = (5, 2, 3)  # envs, agents, dimensions


@pytest.mark.parametrize("kind", ["gaussian", "beta"])
@pytest.mark.parametrize("mean", [0.0, 0.6, -0.97])
def test_samples_have_the_actors_mean_and_follow_their_density(kind, mean):
    samples = distributions.sample(kind, np.full(20_000, mean, np.float32), 0.3, np.random.default_rng(0))
    points = np.linspace(*((-1, 1) if kind == "beta" else (-3, 3)), 20_001)
    density = (
        distributions.log_density(kind, torch.tensor(points)[:, None], torch.tensor(mean), 0.3).exp().numpy()
    )
    assert samples.mean() == pytest.approx(mean, abs=0.01)
    assert (
        stats.kstest(samples, lambda x: np.interp(x, points, density.cumsum() / density.sum())).statistic
        < 0.015
    )


@pytest.mark.parametrize("kind", ["gaussian", "beta"])
def test_each_dimension_is_drawn_on_its_own_around_its_own_mean(kind):
    mean = np.array([[-0.5, 0, 0.3], [0.4, -0.2, 0.1]], np.float32)
    samples = distributions.sample(kind, np.tile(mean, (20_000, 1, 1)), 0.2, np.random.default_rng(0))
    np.testing.assert_allclose(samples.mean(axis=0), mean, atol=0.01)
    np.testing.assert_allclose(np.corrcoef(samples.reshape(-1, 6).T), np.eye(6), atol=0.03)


def test_an_agents_gaussian_density_is_the_multivariate_one():
    action, mean = np.random.default_rng(0).uniform(-1, 1, (2, *SHAPE))
    ours = distributions.log_density("gaussian", torch.tensor(action), torch.tensor(mean), 0.3)
    theirs = stats.multivariate_normal(np.zeros(3), 0.3**2)
    np.testing.assert_allclose(ours, theirs.logpdf(action - mean))
    assert distributions.gaussian_entropy(0.3, 3) == pytest.approx(theirs.entropy())


def test_an_agents_beta_density_is_the_product_over_its_dimensions():
    action, mean = np.random.default_rng(0).uniform(-0.7, 0.7, (2, *SHAPE))
    ours = distributions.log_density("beta", torch.tensor(action), torch.tensor(mean), 0.2)
    concentration = 24  # in mid-range, 2 X - 1 has the variance 1 / (concentration + 1) = 0.2²
    theirs = stats.beta(concentration * (1 + mean) / 2, concentration * (1 - mean) / 2)
    np.testing.assert_allclose(ours.exp(), theirs.pdf((action + 1) / 2).prod(axis=-1))


@pytest.mark.parametrize("dimensions", [1, 3])
def test_sac_density_is_torchs(dimensions):
    generator = torch.Generator().manual_seed(0)
    pre_tanh, auxiliary, normal = (
        torch.randn(3, 25, 2, dimensions, generator=generator, dtype=torch.float64) / 2
    )
    action, density = distributions.squashed_sample(pre_tanh, auxiliary, normal)
    gaussian = torch.distributions.Independent(torch.distributions.Normal(pre_tanh, (auxiliary - 1).exp()), 1)
    theirs = torch.distributions.TransformedDistribution(gaussian, torch.distributions.TanhTransform())
    torch.testing.assert_close(density, theirs.log_prob(action))
