"""What learners report of an iteration besides their losses, against closed forms."""

import numpy as np
import pytest
import torch
from helpers import built
from ray.rllib.core.columns import Columns
from scipy import stats

from wind_rllib.core.networks.actor_critic import as_tensors
from wind_rllib.training.learning.distributions import entropy, log_density

PPO = {"mean_kl", "clip_fraction", "vf_explained_var", "entropy"}


def test_ppo_measures_a_known_shift_of_its_policy_and_a_known_error_of_its_critic(local_ray):
    with built("smoke", "training={envs: 4000, noise: 0.3, learning_rate: 0}") as (algorithm, _):
        still = algorithm.train()["learners"]["default_policy"]
        sampled = algorithm.env_runner.sample(plan=algorithm.plan())[0]
        batch = {
            name: as_tensors(one) if isinstance(one, dict) else torch.from_numpy(one)
            for name, one in sampled.items()
        }
        outputs = {
            Columns.ACTION_DIST_INPUTS: torch.full((4000, 3, 1), 0.06),
            Columns.VF_PREDS: 0.5 * batch[Columns.VALUE_TARGETS] + 1,
        }
        learner = algorithm.learner_group._learner
        learner.losses(batch, outputs)
        figures = {name: value.item() for name, value in learner.statistics(batch, outputs).items()}
    kl = 0.5 * (0.06 / 0.3) ** 2
    log_ratio = stats.norm(-kl, 0.06 / 0.3)
    expected = {
        "mean_kl": kl,
        "clip_fraction": log_ratio.cdf(np.log(0.8)) + log_ratio.sf(np.log(1.2)),
        "vf_explained_var": 0.75,
        "entropy": stats.norm(0, 0.3).entropy(),
    }
    assert figures == pytest.approx(expected, rel=0.05)
    assert {name: still[name] for name in PPO} == pytest.approx(
        dict.fromkeys(PPO, 0) | {"entropy": expected["entropy"]}, abs=1e-6
    )


@pytest.mark.parametrize(
    ("overrides", "names"),
    [
        (["training.ratio=joint"], PPO),
        (["network={actor: local, shared_weights: false}", "schedule.order=upwind"], PPO),
        (["training.algorithm=reinforce"], {"entropy"}),
        (["training={algorithm: sac, batch_steps: 8, updates: 2}", "network.critic=mlp"], {"entropy"}),
    ],
    ids=["joint", "turns", "reinforce", "sac"],
)
def test_every_iteration_has_new_figures(local_ray, overrides, names):
    with built("smoke", "env.baseline=zero-yaw", *overrides) as (algorithm, _):
        results = [algorithm.train()["learners"]["default_policy"] for _ in range(2)]
    assert all(PPO & result.keys() == names for result in results)
    assert np.isfinite([result[name] for result in results for name in names]).all()
    assert all(results[0][name] != results[1][name] for name in names - {"clip_fraction"})


def test_the_entropy_of_a_beta_action_is_the_integral_of_its_density():
    mean = torch.tensor([[[0.4]]])
    actions = torch.linspace(-1, 1, 4001)[:, None, None]
    logarithm = log_density("beta", actions, mean, 0.2)[:, 0] - np.log(2)
    integral = -torch.trapezoid(logarithm.exp() * logarithm, actions.flatten())
    assert entropy("beta", mean, 0.2).item() == pytest.approx(integral.item(), abs=1e-3)
