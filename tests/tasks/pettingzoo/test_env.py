"""Reading a PettingZoo environment, without training."""

import json
import re
from contextlib import closing

import numpy as np
import pytest
from gymnasium import spaces
from hypothesis import given
from hypothesis import strategies as st
from parallel_toys import Mixed, Toy
from pettingzoo.test import parallel_api_test

import wind_rllib as wr
from wind_rllib.core.normalization import Normalization
from wind_rllib.remote import pettingzoo_worker as worker
from wind_rllib.tasks.loading import build_task
from wind_rllib.tasks.pettingzoo.config import PettingZooConfig
from wind_rllib.tasks.pettingzoo.env import ON_POLICY_SPREAD, RewardScaling
from wind_rllib.wakes.graph import STRENGTH

BOXES = st.builds(
    lambda shape, low, dtype: spaces.Box(low, low + 3, tuple(shape), dtype),
    st.lists(st.integers(1, 3), max_size=2),
    st.integers(-5, 5),
    st.sampled_from([np.float32, np.float64]),
)


def nested(leaves):
    def joined(inner):
        entries = st.dictionaries(st.text("abc", max_size=2), inner, min_size=1, max_size=3)
        return entries.map(spaces.Dict) | st.lists(inner, min_size=1, max_size=2).map(spaces.Tuple)

    return st.recursive(leaves, joined, max_leaves=5)


def task_for(toy, **keys):
    env = {"id": toy if ":" in toy else f"parallel_toys:{toy}"} | keys.pop("env", {})
    return build_task(PettingZooConfig(env=env, **keys))


def test_the_plain_toy_keeps_to_pettingzoos_interface():
    class WithInfos(Toy):
        def step(self, actions):
            return *super().step(actions)[:4], {agent: {} for agent in actions}

    parallel_api_test(WithInfos())


@given(nested(BOXES | st.builds(spaces.Discrete, st.integers(1, 4), start=st.integers(-2, 2))))
def test_observations_are_flattened_as_gymnasium_does(space):
    space.seed(0)
    value = space.sample()
    described = json.loads(json.dumps(worker.describe_space(space, False)))
    assert np.allclose(worker.flattened(described, value, ""), spaces.flatten(space, value))
    assert worker.size_of(described) == spaces.flatdim(space)


@given(nested(BOXES))
def test_actions_are_put_together_as_gymnasium_takes_them_apart(space):
    space.seed(0)
    numbers = spaces.flatten(space, space.sample())
    described = worker.describe_space(space, True)
    action = worker.unflattened(described, iter(numbers))
    assert space.contains(action) and np.array_equal(spaces.flatten(space, action), numbers)
    assert [low for one in worker.leaves(described) for low in one["low"]] == list(
        spaces.flatten_space(space).low
    )


def test_agents_join_and_leave_and_returns_are_the_environments_own():
    task = task_for("Mixed")
    with closing(task.make_env(1)) as envs:
        envs.start_episodes(np.random.default_rng(0))
        steps, active = [], []
        for _ in range(8):
            steps.append(envs.step(np.zeros((1, 3, 3)), np.zeros((1, 3, 3))))
            active.append(envs.observe()["active"][0])
    acted = np.array([one.active[0] for one in steps])
    assert acted.T.tolist() == [[1] * 8, [1] * 4 + [0] * 4, [0, 0, 1, 1, 1, 1, 0, 0]]
    assert np.array_equal(active, [*acted[1:], [1, 0, 0]])  # the critic still values the one that is cut off
    assert [one.truncated[0] for one in steps] == [False] * 7 + [True]
    assert not any(one.terminated[0] for one in steps)
    assert max(abs(one.rewards).max() for one in steps) < 5 * ON_POLICY_SPREAD

    env, total = Mixed(), 0.0
    env.reset(seed=int(np.random.default_rng(0).integers(2**31)))
    middle = {
        "dial": {"turn": np.float32([-2, -2]), "push": np.array(5, "f")},
        7: np.zeros(1),
        "late": np.zeros(1, "f"),
    }
    while env.agents:
        total += sum(env.step({agent: middle[agent] for agent in env.agents})[1].values())[0]
    assert sum(one.team_reward[0] for one in steps) == pytest.approx(total / 3, rel=1e-12)


@pytest.mark.parametrize(
    ("ended", "limit", "expected"),
    [("abc", 9, (True, False, "")), ("a", 9, (False, True, "bc")), ("", 9, (False, True, "abc")),
     ("abc", 8, (True, False, "")), ("abc", 3, (False, True, "abc"))],
)  # fmt: skip
def test_an_episode_terminates_only_if_no_agent_is_cut_off(ended, limit, expected):
    class Ending(Toy):
        def terminates(self, agent):
            return agent in ended and self.time == 8

    simulator = worker.ParallelSimulator(Ending, "", {})
    simulator.reset(0)
    for _ in range(min(limit, 8)):
        outputs, *ends = simulator.step({"action": np.zeros((3, 1)), "episode_steps": np.array(limit)})
    assert (*ends, "".join(np.array(list("abc"))[outputs["active"] > 0])) == expected


@given(
    st.sampled_from([0, 3, 6, np.inf]),
    st.floats(0, 0.99),
    st.lists(st.lists(st.floats(-5, 5), min_size=1, max_size=9), min_size=2, max_size=2),
)
def test_scaling_keeps_the_order_of_lives_of_any_length(centred_steps, gamma, lives):
    scaling = RewardScaling(np.array([40.0]), np.array([centred_steps]), np.array([0.5]))

    def discounted(rewards):
        return np.array(rewards).ravel() @ gamma ** np.arange(len(rewards))

    def scaled(life):
        for step, reward in enumerate(life, 1):
            ended = np.array([[step == len(life)]])
            outputs = {
                "step": np.array([step]),
                "acted": np.ones((1, 1)),
                "active": ~ended,
                "terminated": ended,
            }
            yield scaling.apply(np.array([[reward]]), outputs, gamma)

    first, second = (discounted(list(scaled(life))) - 0.5 * discounted(life) for life in lives)
    assert first == pytest.approx(second, abs=1e-8)


def test_a_team_shares_its_rewards_and_no_probe_means_no_scaling():
    task = task_for("Toy", env={"credit": "team", "probe_episodes": 0, "reward_scale": 2})
    with closing(task.make_env(4)) as envs:
        envs.start_episodes(np.random.default_rng(0))
        targets = envs.observe()["local"][..., 0]
        step = envs.step(np.zeros((4, 3, 1)), np.zeros((4, 3, 1)))
    assert np.allclose(step.rewards, -2 * (targets**2).mean(axis=1, keepdims=True))


def test_each_agents_observation_is_standardised_by_itself():
    task = task_for("Mixed")
    seen = []
    with closing(task.make_env(20)) as envs:
        envs.start_episodes(np.random.default_rng(0))
        for _ in range(8):
            seen.append(envs.observe())
            envs.step(np.zeros((20, 3, 3)), np.zeros((20, 3, 3)))
    batch = {name: np.concatenate([one[name] for one in seen]) for name in seen[0]}
    local = Normalization().updated(batch).apply(batch)["local"]
    for agent in range(3):
        rows = local[batch["active"][:, agent] > 0, agent]
        assert abs(rows[:, 0].mean()) < 1e-3 and 0.99 < rows[:, 0].std() < 1.5
        assert (rows[:, -3:] == np.eye(3)[agent]).all()
    assert not local[batch["active"] == 0].any()


@pytest.mark.parametrize(
    ("env", "active", "expected"),
    [
        ({}, [1, 1, 1], {(0, 1), (0, 2), (1, 2)}),
        ({}, [1, 0, 1], {(0, 2)}),
        ({"graph": []}, [1, 1, 1], set()),
        ({"arguments": {"graph": ["ca", "ab", "ab"]}}, [1, 1, 1], {(2, 0), (0, 1)}),
        ({"arguments": {"graph": ["ca"]}, "graph": [["b", "c"]]}, [1, 1, 1], {(1, 2)}),
    ],
)
def test_the_graph_is_the_users_or_complete(env, active, expected):
    observer = task_for("Relay", env=env).observer
    seen = observer.observe({"observation": np.zeros((1, 3, 1)), "active": np.array([active])})
    downstream, upstream = (
        {(agent, others[agent, slot]) for agent, slot in zip(*strengths.nonzero(), strict=True)}
        for others, strengths in zip(
            np.hsplit(seen["neighbours"][0], 2), np.hsplit(seen["edges"][0, ..., STRENGTH], 2), strict=True
        )
    )
    assert downstream == expected == {pair[::-1] for pair in upstream}


def test_our_own_farm_is_such_an_environment():
    task = task_for("wind_rllib:parallel_env", env={"episode_steps": 3, "probe_episodes": 1})
    task.check_training()
    assert task.num_agents == 9 and (task.reward_scaling.factor > 0).all()


@pytest.mark.parametrize(
    ("toy", "env", "message"),
    [
        ("Absent", {}, "cannot be imported"),
        ("builtins:dict", {}, "must return a ParallelEnv with possible_agents, not a dict."),
        ("in_turns", {}, "returns an AECEnv. Wrap that in pettingzoo.utils.aec_to_parallel."),
        ("Mixed", {"arguments": {"size": 3}}, "raised TypeError"),
        ("Toy", {"graph": [["a", "x"]]}, "unknown agent 'x'. Choose from: a, b, c."),
        ("Toy", {"graph": [["a", "a"]]}, "joins 'a' to itself"),
        ("Relay", {"arguments": {"graph": [1, 2]}}, "must give metadata['graph'] as pairs of agents"),
        *(
            ("Broken", {"arguments": {"fault": fault}}, message)
            for fault, message in {
                "discrete": "gives a an action space that must be continuous",
                "sequence": "gives a an observation space that must have a fixed size",
                "nan": "env.id: parallel_toys:Broken gave b an observation that is not finite.",
                "shape": "gave b an observation that has 2 numbers, not 1.",
                "unobserved": "gave b no observation.",
                "infinite": "gave c a reward that is not finite.",
                "unrewarded": "gave c no reward.",
                "stranger": "has the agent d, which is not among its possible_agents.",
                "raises": "raised KeyError: 'gust'",
                "old": "must return five dictionaries from step",
            }.items()
        ),
    ],
)
def test_what_cannot_be_trained_is_refused_before_ray_starts(toy, env, message, tmp_path, monkeypatch):
    monkeypatch.setattr("wind_rllib.training.cluster.start_ray", pytest.fail)
    name = toy if ":" in toy else f"parallel_toys:{toy}"
    (tmp_path / "c.yaml").write_text(json.dumps({"task": "pettingzoo", "env": {"id": name} | env}))
    with pytest.raises(wr.InputError, match=re.escape(message)):
        wr.train(tmp_path / "c.yaml", out=tmp_path / "run")


def test_an_environment_that_ignores_its_seed_gets_a_notice():
    with pytest.warns(wr.Notice, match="two first observations for one seed"):
        task_for("Broken", env={"arguments": {"fault": "unseeded"}}).check_training()
