"""Actors with memory, on a task that cannot be solved without one, and through every part of training."""

import sys
from typing import Literal

import numpy as np
import pytest
import torch
from helpers import built, running, same, task_of, train
from hypothesis import given
from hypothesis import strategies as st
from ray.rllib.core.columns import Columns
from torch import nn

import wind_rllib as wr
from wind_rllib.core.config.schema import Config
from wind_rllib.core.env import BatchEnv, Transition, local_space
from wind_rllib.core.networks.actor_critic import as_tensors
from wind_rllib.core.networks.memory import Gru
from wind_rllib.core.task import Task, Validator
from wind_rllib.tasks import TASKS
from wind_rllib.training.sampling.sequences import EPISODE, FIRST, shuffled_sequences
from wind_rllib.wakes.graph import EDGE_FEATURES

AGENTS = 2
CUE = 0.6
UNSHARED = "network.shared_weights=false"


class RecallConfig(Config):
    task: Literal["recall"] = "recall"


def shown(cues, time):
    """Each agent sees its cue in an episode's first step, and in all others nothing."""
    is_first = np.broadcast_to((time == 0)[:, None], cues.shape)
    envs = len(cues)
    return {
        "local": np.stack([cues * is_first, is_first], axis=-1).astype(np.float32),
        "active": np.ones((envs, AGENTS), np.float32),
        "neighbours": np.tile([[1, 0], [1, 0]], (envs, 1, 1)),
        "edges": np.tile(np.float32([[1, 0], [0, 1]])[..., None], (envs, 1, 1, EDGE_FEATURES)),
    }


class Recall(BatchEnv):
    """After the first step an agent must repeat its cue.

    As in a pool, episodes end at different times, some are lost, and a slot may stay empty for a while.
    """

    def __init__(self, envs):
        self.cues = np.zeros((envs, AGENTS))
        self.time, self.length = np.zeros((2, envs), int)

    @property
    def slots(self):
        return self.live

    def start_episodes(self, rng, learning=None):
        self.rng = rng
        new = (self.time >= self.length) & (rng.random(len(self.time)) < 0.8)
        new[-1] = self.time[-1] >= self.length[-1]
        self.cues[new] = rng.choice([-CUE, CUE], (new.sum(), AGENTS))
        self.time[new], self.length[new] = 0, rng.integers(4, 8, new.sum())
        self.live = np.flatnonzero(self.time < self.length)
        return bool(new[self.live].all())

    def observe(self):
        return shown(self.cues[self.live], self.time[self.live])

    def step(self, action, mean_action):
        live = self.live
        rewards = -((np.clip(action[..., 0], -1, 1) - self.cues[live]) ** 2) * (self.time[live, None] > 0)
        self.time[live] += 1
        lost = self.rng.random(len(live)) < 0.01
        ended = (self.time[live] >= self.length[live]) & ~lost
        self.length[live[lost]] = 0
        active = np.ones(rewards.shape, bool)
        return Transition(rewards, rewards.sum(axis=1), active, ended, np.zeros_like(lost), lost, live)


def forgotten(policy):
    """The share of the cues' variance that is missed in the fifth step: at least 1 without memory."""
    cues = CUE * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    follow = policy.follower()
    actions = [follow(shown(cues, np.full(4, time))) for time in range(5)]
    return float(((actions[-1][..., 0] - cues) ** 2).mean() / CUE**2)


class RecallScore(Validator):
    key = "score"

    def score(self, policy):
        return {"score": -forgotten(policy)}


class RecallTask(Task):
    config_class = RecallConfig
    num_agents = AGENTS

    def __init__(self, config):
        super().__init__(config)
        self.observation_space = local_space((AGENTS, 2), AGENTS)
        for name, values in shown(np.zeros((1, AGENTS)), np.zeros(1)).items():
            self.observation_space[name] = type(self.observation_space["local"])(-9, 9, values.shape[1:])

    def make_env(self, num_envs, simulators=None):
        return Recall(num_envs)

    def validator(self, compute):
        return RecallScore()

    def evaluate(self, policy, curve, compute):
        raise AssertionError("These tests write no report.")


class Plain(nn.Module):
    """A user's actor or critic that knows nothing of memory."""

    def __init__(self, shapes, settings, outputs, hidden=8):
        super().__init__()
        self.layers = nn.Sequential(
            nn.Linear(shapes["local"][1], hidden), nn.Tanh(), nn.Linear(hidden, outputs)
        )

    def forward(self, observation):
        return self.layers(observation["local"])


class Leaky(nn.Module):
    """A user's actor with a state of its own."""

    memory_size = 6

    def __init__(self, shapes, settings, outputs):
        super().__init__()
        self.write = nn.Linear(shapes["local"][1], self.memory_size)
        self.read = nn.Linear(self.memory_size, outputs)

    def forward(self, observation, memory):
        memory = 0.9 * memory + 0.3 * self.write(observation["local"])
        return self.read(memory), memory


@pytest.fixture
def config(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, __name__, sys.modules[__name__])
    monkeypatch.setitem(TASKS, "recall", f"{__name__}:RecallTask")
    (tmp_path / "recall.yaml").write_text(
        "task: recall\nnetwork: {actor: local, critic: local, width: 16, layers: 1, memory: gru}\n"
        "training: {envs: 64, fragment_steps: 8, gamma: 0.3, learning_rate: 0.01,\n"
        "  epochs: 2, minibatches: 2}\n"
        "evaluation: {validate_every: 5}\nstop: {iterations: 20}\n"
    )
    return str(tmp_path / "recall.yaml")


SCHEMES = {
    "graph": ["network={actor: graph, critic: graph}"],
    "shared": [],
    "turns": [UNSHARED, "schedule.order=upwind", "stop.iterations=35"],
    "mlp": ["network={actor: mlp, critic: head}"],
    "own-networks": [f"network.actor={__name__}:Plain", f"network.critic={__name__}:Plain", UNSHARED],
    "own-state": [f"network.actor={__name__}:Leaky", "network.memory=own"],
}


@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_learns_to_recall(config, tmp_path, local_ray, scheme):
    state = train(tmp_path, config, *SCHEMES[scheme])
    missed = forgotten(wr.load_policy(tmp_path, allow_code=True))
    assert missed < 0.15 and -missed == max(point["score"] for point in state.learning_curve)


def test_without_memory_nothing_is_recalled(config, tmp_path, local_ray):
    train(tmp_path, config, "network.memory=none", "stop.iterations=10")
    assert forgotten(wr.load_policy(tmp_path)) > 0.99


def test_memory_goes_on_through_iterations_and_starts_empty_with_each_episode(config, local_ray):
    """The stored policy, stepped through each sampled episode by itself, is the oracle."""
    with built(config, "training={envs: 5, fragment_steps: 3}") as (algorithm, _):
        algorithm.train()
        algorithm.env_runner.envs = Recall(5)
        batches = [algorithm.env_runner.sample(plan=algorithm.plan())[0] for _ in range(12)]
        policy = algorithm.current_policy()
    followed, carried = {}, 0
    for batch in batches:
        earlier = set(followed)
        for row, episode in enumerate(batch[EPISODE]):
            observation = {name: values[[row]] for name, values in batch[Columns.OBS].items()}
            assert observation["local"][0, 0, 1] == (episode not in followed)
            memory = followed.get(episode, policy.initial_memory(1, AGENTS))
            np.testing.assert_allclose(batch[Columns.STATE_IN][[row]], memory, atol=1e-5)
            followed[episode] = policy.step(observation, memory)[1]
            carried += episode in earlier
    assert len(followed) > 20 and carried > 50


def test_an_agent_that_waits_for_its_turn_keeps_its_gru_and_its_own_actor(config, local_ray):
    with built(config, *SCHEMES["own-networks"], "schedule.order=upwind") as (algorithm, _):
        algorithm.train()
        before = algorithm.current_policy().weights
        algorithm.train()
        after = algorithm.current_policy().weights
    moved = {name for name in before if ".agents." in name and not np.array_equal(before[name], after[name])}
    assert (
        moved == {name for name in before if ".agents.1." in name}
        and "memory.local.agents.1.bias_hh" in moved
    )


def test_a_checkpoint_restores_the_gru_and_rllib_evaluates_and_infers_with_it(config, local_ray):
    with running(wr.algorithm_config(config).evaluation(evaluation_duration=40)) as algorithm:
        for _ in range(20):
            algorithm.train()
        state = algorithm.export_state()
        returned = algorithm.evaluate()["env_runners"]["episode_return_mean"]
        module = algorithm.get_module()
    assert returned > -0.2 * AGENTS * 3 * CUE**2  # no episode has fewer than three answers
    with built(config) as (algorithm, _):
        algorithm.import_state(state)
        assert same(algorithm.export_state(), state) and forgotten(algorithm.current_policy()) < 0.15
    inputs = {Columns.OBS: as_tensors(shown(np.ones((1, AGENTS)), np.zeros(1)))}
    assert module.forward_inference(inputs | {"state_in": torch.zeros(1, AGENTS, 16)})["state_out"].all()
    with pytest.raises(wr.InputError, match="pass it as `state_in`"):
        module.forward_inference(inputs)


def test_smoothness_is_measured_from_the_memory_of_that_step(config, local_ray, monkeypatch):
    monkeypatch.setattr("wind_rllib.training.learning.learner.JITTER", 0.0)
    with built(config, "training={spatial_smoothness: 1, temporal_smoothness: 1}") as (algorithm, _):
        losses = [algorithm.train()["learners"]["default_policy"] for _ in range(2)][-1]
    assert losses["spatial_loss"] < 1e-6 < 1e-4 < losses["temporal_loss"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "overrides",
    [
        ["task=gymnasium", "env.id=toys:Follow-v0", "remote.workers=2", "training={env_runners: 1, envs: 2}"],
        ["farm.layout=row-3", "env.episode_steps=16", "training={learners: 2, envs: 3}"],
    ],
    ids=["runner-and-pool", "two-learners"],
)
def test_learners_replay_the_states_that_were_sampled_elsewhere(overrides, tmp_path, local_ray):
    """With weights that stand still, any mix-up of sequences would move the policy from the sampled one."""
    (tmp_path / "empty.yaml").write_text("seed: 0\n")
    still = "training={learning_rate: 0, fragment_steps: 11, sequence_steps: 5}"
    with built(str(tmp_path / "empty.yaml"), *overrides, still, "network.memory=gru") as (algorithm, _):
        rng = np.random.default_rng(0)
        state = algorithm.export_state()
        algorithm.import_state({name: 0.2 * rng.standard_normal(one.shape) for name, one in state.items()})
        results = [algorithm.train()["learners"]["default_policy"] for _ in range(3)]
    assert all(one["mean_kl"] < 1e-8 and abs(one["policy_loss"]) > 0 for one in results)


@pytest.mark.parametrize("algorithm", ["sac", "td3"])
def test_algorithms_that_replay_single_steps_refuse_a_memory(config, algorithm):
    with pytest.raises(wr.InputError, match=f"network.memory: {algorithm} .*training.algorithm=ppo"):
        task_of(config, f"training.algorithm={algorithm}")


@given(st.lists(st.integers(0, 3), min_size=1, max_size=60), st.integers(1, 9), st.integers(0, 99))
def test_sequences_are_consecutive_steps_of_one_episode_and_hold_every_row(episodes, steps, seed):
    episodes = np.array(episodes)
    time = np.array([(episodes[:row] == one).sum() for row, one in enumerate(episodes)])
    batch = {EPISODE: episodes, "of": episodes, "time": time}
    cut = shuffled_sequences(batch, steps, np.random.default_rng(seed))
    assert sorted(zip(cut["of"], cut["time"], strict=True)) == sorted(zip(episodes, time, strict=True))
    assert cut[FIRST][0]
    for rows in np.split(np.arange(len(time)), np.flatnonzero(cut[FIRST])[1:]):
        [episode] = set(cut["of"][rows])
        whole = (episodes == episode).sum()
        assert (np.diff(cut["time"][rows]) == 1).all()
        assert len(rows) <= steps if whole > steps else len(rows) == whole


@given(st.lists(st.booleans(), min_size=1, max_size=20), st.sampled_from([1, 3]))
def test_states_and_gradients_through_time_are_those_of_torchs_own_cell(first, count):
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(0)
        gru = Gru(2, 4, count).double()
        rows, stored, weights = (torch.randn(len(first), 3, size).double() for size in (2, 4, 4))
    expected = []
    for row, starts in enumerate(first):
        state = stored[row] if starts or not row else expected[-1]
        expected.append(
            torch.stack([gru.agents[one % count](rows[row, one], state[one]) for one in range(3)])
        )
    ours, theirs = (
        (states, *torch.autograd.grad((states * weights).sum(), list(gru.parameters())))
        for states in (gru(rows, stored, torch.tensor(first)), torch.stack(expected))
    )
    torch.testing.assert_close(ours, theirs)
