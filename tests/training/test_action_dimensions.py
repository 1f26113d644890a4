"""A task whose agents choose several numbers each, through every algorithm."""

import sys
from dataclasses import replace
from typing import Literal

import numpy as np
import pytest
import torch
from helpers import built, running, task_of, train
from ray.rllib.core.columns import Columns
from scipy import stats
from torch import nn

import wind_rllib as wr
from wind_rllib.core.config.schema import Config
from wind_rllib.core.env import BatchEnv, Transition, local_space
from wind_rllib.core.networks.actor_critic import Actor, as_tensors
from wind_rllib.core.networks.settings import shapes_of
from wind_rllib.core.task import Task, Validator
from wind_rllib.tasks import TASKS
from wind_rllib.training.algorithms.on_policy import GUIDE, GUIDED
from wind_rllib.training.checkpoints import load_checkpoint, load_replay, save_replay

AGENTS = 2
OFF_POLICY = "training={updates: 24, batch_steps: 48, envs: 480, noise: 0.3}"


class DialsConfig(Config):
    task: Literal["dials"] = "dials"
    dimensions: int = 3


def shown(rng, envs, dimensions):
    values = rng.uniform(-0.8, 0.8, (envs, AGENTS, dimensions)).astype(np.float32)
    return {"local": values, "active": np.ones((envs, AGENTS), np.float32)}


def wanted(observation):
    """Each dial copies the next reading. The readings are independent, so no dial tells of another."""
    return np.roll(observation["local"], -1, axis=-1)


class Dials(BatchEnv):
    """An agent is told only the sum of its dials' squared errors."""

    def __init__(self, envs, dimensions):
        self.size = envs, dimensions

    def start_episodes(self, rng, learning=None):
        self.observation = shown(rng, *self.size)
        return True

    def observe(self):
        return self.observation

    def step(self, action, mean_action):
        assert action.shape == mean_action.shape == self.observation["local"].shape
        rewards = -0.1 * ((np.clip(action, -1, 1) - wanted(self.observation)) ** 2).sum(axis=-1)
        return Transition.in_lockstep(rewards, np.ones(rewards.shape, bool), terminated=True, truncated=False)


def unexplained(policy):
    """The share of each dial's variance that is missed, (agents, dimensions).

    Dials that were tied together would leave two thirds on average, and one that never moved all of it.
    """
    observation = shown(np.random.default_rng(7), 500, policy.description.action_dimensions)
    target = wanted(observation)
    return ((policy.mean_action(observation) - target) ** 2).mean(axis=0) / (target**2).mean(axis=0)


class DialsScore(Validator):
    key = "score"

    def score(self, policy):
        return {"score": -float(unexplained(policy).mean())}


class DialsTask(Task):
    config_class = DialsConfig

    def __init__(self, config):
        super().__init__(config)
        self.num_agents = AGENTS
        self.action_dimensions = config.dimensions
        self.observation_space = local_space((AGENTS, config.dimensions), AGENTS)

    def make_env(self, num_envs, simulators=None):
        return Dials(num_envs, self.action_dimensions)

    def validator(self, compute):
        return DialsScore()

    def evaluate(self, policy, curve, compute):
        raise AssertionError("These tests write no report.")


class Numbered(nn.Module):
    """A user's actor whose outputs are 0, 1, 2, ..."""

    def __init__(self, shapes, settings, outputs):
        super().__init__()
        self.values = nn.Parameter(torch.arange(float(outputs)))

    def forward(self, observation):
        return self.values.expand(*observation["active"].shape, -1)


class TwoOutputs(Numbered):
    def __init__(self, shapes, settings, outputs):
        super().__init__(shapes, settings, 2)


@pytest.fixture
def config(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, __name__, sys.modules[__name__])
    monkeypatch.setitem(TASKS, "dials", f"{__name__}:DialsTask")
    (tmp_path / "dials.yaml").write_text(
        "task: dials\nnetwork: {actor: local, critic: local, width: 32}\nevaluation: {validate_every: 5}\n"
        "training: {envs: 128, fragment_steps: 1, gamma: 0, learning_rate: [0.006, 0.002]}\n"
        "stop: {iterations: 20}\n"
    )
    return str(tmp_path / "dials.yaml")


@pytest.mark.parametrize(
    "overrides",
    [
        [],
        ["network={actor: mlp, critic: head}", "training={ratio: joint, distribution: beta, envs: 256}"],
        ["training={algorithm: reinforce, learning_rate: 0.01}", "stop.iterations=40"],
        ["training.algorithm=sac", OFF_POLICY],
        ["training.algorithm=td3", OFF_POLICY],
    ],
    ids=["ppo", "ppo-joint-beta-head", "reinforce", "sac", "td3"],
)
def test_every_dimension_is_learnt_and_stored(config, tmp_path, local_ray, overrides):
    state = train(tmp_path, config, *overrides)
    missed = unexplained(wr.load_policy(tmp_path))
    assert missed.shape == (AGENTS, 3) and missed.max() < 0.25
    assert -missed.mean() == max(point["score"] for point in state.learning_curve)


def test_ppo_has_one_ratio_for_each_agent_and_sums_its_penalties(config, local_ray):
    penalties = "training={action_penalty: 0.5, temporal_smoothness: 2, clip: 1000}"
    with built(config, penalties) as (algorithm, schedule):
        algorithm.train()
        plan = schedule.plan(1, 0.0)
        sampled = algorithm.env_runner.sample(plan=plan)[0]
        learner = algorithm.learner_group._learner
        learner.plan = plan
        old = learner.networks.actor.mean(as_tensors(sampled[Columns.OBS])).detach().numpy()
        new = old + np.float32([0.1, -0.2, 0.05])
        sampled[GUIDED][:] = 1
        sampled[GUIDE][:] = new + np.float32([1, 2, 3])
        batch = {
            name: as_tensors(one) if isinstance(one, dict) else torch.from_numpy(one)
            for name, one in sampled.items()
        }
        outputs = {
            Columns.ACTION_DIST_INPUTS: torch.from_numpy(new),
            Columns.VF_PREDS: torch.zeros(128, AGENTS),
        }
        losses = {name: loss.item() for name, loss in learner.losses(batch, outputs).items()}
    noise = stats.multivariate_normal(np.zeros(3), plan.noise**2)
    action = sampled[Columns.ACTIONS]
    ratio = noise.pdf(action - new) / noise.pdf(action - old)
    assert losses == pytest.approx(
        {
            "policy_loss": -(ratio * sampled[Columns.ADVANTAGES]).mean(),
            "value_loss": (sampled[Columns.REWARDS] ** 2).mean(),
            "guide_loss": 1 + 4 + 9,
            "action_loss": 0.5 * 3 * (new**2).mean(),
            "temporal_loss": 2 * np.sqrt(AGENTS * (0.1**2 + 0.2**2 + 0.05**2)),
        },
        rel=1e-4,
    )


def test_sac_aims_at_the_entropy_of_all_dimensions(config, local_ray):
    """A new actor is the same in every dimension, so the temperature's loss grows with their number."""
    losses = []
    for dimensions in (1, 3):
        settings = "training={algorithm: sac, updates: 1, batch_steps: 2000, envs: 2000, buffer_steps: 2000}"
        with built(config, settings, "training.noise=0.1", f"dimensions={dimensions}") as (algorithm, _):
            losses.append(algorithm.train()["learners"]["default_policy"]["temperature_loss"])
    assert losses[0] < 0 and losses[1] == pytest.approx(3 * losses[0], rel=0.05)


def test_an_agent_that_waits_for_its_turn_explores_in_no_dimension(config, local_ray):
    with built(config) as (algorithm, schedule):
        plan = replace(schedule.plan(0, 0.0), learning=np.array([False, True]))
        action = algorithm.env_runner.sample(plan=plan)[0][Columns.ACTIONS]
    assert not action[:, 0].any() and action[:, 1].std(axis=0).min() > 0.25


@pytest.mark.parametrize(("dimensions", "shape"), [(1, (AGENTS,)), (3, (AGENTS, 3))])
def test_episodes_and_inference_follow_the_action_space(config, local_ray, dimensions, shape):
    shapes = set()
    settings = wr.algorithm_config(config, [f"dimensions={dimensions}", "training.envs=8"])
    settings.callbacks(on_episode_end=lambda *, episode, **_: shapes.add(episode.get_actions(-1).shape))
    with running(settings) as algorithm:
        algorithm.train()
        algorithm.evaluate()
        module = algorithm.get_module()
    observation = as_tensors(shown(np.random.default_rng(0), 5, dimensions))
    assert shapes == {shape} and module.action_space.shape == shape
    assert module.forward_inference({Columns.OBS: observation})[Columns.ACTIONS].shape == (5, *shape)


@pytest.mark.parametrize("dimensions", [1, 3])
def test_a_run_resumes_with_its_replay_buffer(config, tmp_path, local_ray, dimensions):
    settings = ["training={algorithm: td3, envs: 40, updates: 2, batch_steps: 4}", f"dimensions={dimensions}"]
    train(tmp_path, config, *settings, "stop.iterations=1")
    folder = tmp_path / "checkpoints"
    stored = load_replay(folder)
    if dimensions == 1:  # as the first release stored them
        save_replay(folder, stored | {"actions": stored["actions"][..., 0]})
    train(tmp_path, config, *settings, "stop.iterations=2")
    actions = load_replay(folder)["actions"]
    assert actions.shape == (80, AGENTS, dimensions) and np.array_equal(actions[:40], stored["actions"])
    assert load_checkpoint(folder).learner["weights/networks.updates"] == 4


def test_a_warm_start_needs_as_many_dimensions(config, tmp_path):
    task = task_of(config)
    actor = Actor(shapes_of(task.observation_space), task.config.network, 3)
    task.make_policy({name: one.numpy() for name, one in actor.state_dict().items()}).save(tmp_path)
    wr.algorithm_config(config, [f"training.start_from={tmp_path}"])
    with pytest.raises(wr.InputError, match="actions have 3 dimensions, and here they have 2"):
        wr.algorithm_config(config, [f"training.start_from={tmp_path}", "dimensions=2"])


def test_a_users_actor_gives_the_means_first(config):
    task = task_of(config, f"network.actor={__name__}:Numbered")
    policy = task.make_policy({"network.values": np.arange(6, dtype=np.float32)})
    observation = shown(np.random.default_rng(0), 1, 3) | {"active": np.float32([[1, 0]])}
    np.testing.assert_allclose(policy.mean_action(observation), [[np.tanh([0, 1, 2]), [0, 0, 0]]], rtol=1e-6)
    with pytest.raises(wr.InputError, match=r"must return .* = \(2, 2, 6\), not \(2, 2, 2\)"):
        task_of(config, f"network.actor={__name__}:TwoOutputs")
