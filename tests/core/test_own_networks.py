"""A user's own actor and critic: what they are given, and what is refused before training."""

import re
import sys
from collections import deque
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest
import torch
from helpers import built, task_of
from torch import nn

import wind_rllib as wr
from wind_rllib.core.networks.actor_critic import Actor, as_tensors
from wind_rllib.core.networks.settings import shapes_of
from wind_rllib.tasks.yaw.evaluation.rollout import run_policy

PRETRAINED = nn.Linear(2, 2)
SMALL = ["farm.layout=row-3", "env.episode_steps=8", "evaluation.episode_steps=8", "training.env_runners=0"]


class Rows(nn.Module):
    def __init__(self, shapes, settings, outputs, entry="turbines", hidden=4):
        super().__init__()
        self.entry = entry
        self.first = nn.Linear(shapes[entry][1], hidden)
        self.last = nn.Linear(hidden, outputs)
        nn.init.zeros_(self.last.weight)

    def forward(self, observation):
        return self.last(self.hidden(torch.tanh(self.first(observation[self.entry]))))

    def hidden(self, values):
        return values


class Smoothing(Rows):
    state = 0

    def hidden(self, values):
        self.state = 0.5 * (self.state + values.detach())
        return values + self.state


class Lagging(Rows):
    def __init__(self, *given):
        super().__init__(*given)
        self.past = deque(maxlen=20)

    def hidden(self, values):
        self.past.append(values)
        return self.past[0]


class Harmless(Rows):
    """Noise, dropout, running statistics, a count of calls and a shared model are no memory."""

    calls = 0

    def __init__(self, *given):
        super().__init__(*given)
        self.more = nn.Sequential(nn.Dropout(), nn.BatchNorm1d(3))
        self.pretrained = PRETRAINED

    def hidden(self, values):
        self.calls += 1
        return self.more(values) + torch.randn_like(values)


class Unsized(Rows):
    def forward(self, observation, memory):
        return super().forward(observation), memory


class Forgetful(Rows):
    memory_size = 2

    def forward(self, observation, memory):
        return super().forward(observation)


class Shrinking(Unsized):
    memory_size = 2

    def forward(self, observation, memory):
        return super().forward(observation, memory[:, 0])


class Flat(Rows):
    def forward(self, observation):
        return super().forward(observation)[..., 0]


@pytest.fixture(autouse=True)
def importable(monkeypatch):
    monkeypatch.setitem(sys.modules, "mine", sys.modules[__name__])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("actor: 'mine:Smoothing'", "network.actor: .*keeps a state.*network.memory=gru.*network.memory=own"),
        ("actor: 'mine:Lagging', memory: gru", "network.actor: .*keeps a state"),
        ("actor: 'mine:Smoothing', shared_weights: false", "network.actor: .*keeps a state"),
        ("critic: 'mine:Smoothing'", "network.critic: .*keeps a state"),
        ("critic: 'mine:Flat'", r"network.critic: .*must return .* \(2, 3, 1\), not \(2, 3\)"),
        ("actor: 'mine:Unsized', memory: own", "must have a memory_size of at least 1"),
        ("actor: 'mine:Forgetful', memory: own", "must return its outputs and its next memory"),
        ("actor: 'mine:Shrinking', memory: own", r"must return a memory of .* \(2, 3, 2\), not \(2, 2\)"),
        ("actor: 'mine:Forgetful'", "TypeError.*memory"),
        ("memory: own", "needs an actor of your own"),
        ("actor: 'mine:Rows', actor_arguments: {hiden: 3}", "network.actor: .*unexpected .*'hiden'"),
        (
            "actor: 'mine:Rows', critic_arguments: {hidden: 3}",
            "critic_arguments are only for your own critic",
        ),
        (
            "actor: 'mine:Rows', actor_arguments: {entry: edges}, shared_weights: false",
            "KeyError: 'edges'. It is given: active, local, position, turbines",
        ),
    ],
)
def test_a_network_that_would_fail_or_mislead_is_refused(settings, message):
    with pytest.raises(wr.InputError, match=message):
        task_of("smoke", "env.episode_steps=2", f"network={{{settings}}}")


def test_a_trial_accepts_what_is_no_memory_and_leaves_no_trace():
    weights, stream = PRETRAINED.weight.detach().clone(), torch.get_rng_state()
    task_of("smoke", "network.actor=mine:Harmless")
    assert torch.equal(PRETRAINED.weight, weights) and torch.equal(torch.get_rng_state(), stream)


def test_each_copy_of_an_actor_and_its_memory_see_one_turbine_alone():
    task = task_of("ippo", *SMALL, "network={actor: 'mine:Rows', memory: gru}")
    actor = Actor(shapes_of(task.observation_space), task.config.network)
    for copy in actor.network.agents:
        nn.init.ones_(copy.last.weight)
    seen = as_tensors({name: entry.sample()[None] / 10 for name, entry in task.observation_space.items()})
    memory = torch.zeros(1, 3, actor.memory_size, requires_grad=True)
    seen["turbines"].requires_grad_(True)
    actor.step(seen, memory)[0][0, 1].backward()
    for gradient in (seen["turbines"].grad, memory.grad):
        assert gradient[0].any(dim=1).tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("shared", "entry", "reads_anemometers"),
    [("false", "local", True), ("true", "local", True), ("true", "turbines", False)],
)
def test_an_own_actor_of_an_independent_scheme_is_evaluated_and_deployed(shared, entry, reads_anemometers):
    own = (
        f"network={{actor: 'mine:Rows', shared_weights: {shared}}}",
        f"network.actor_arguments.entry={entry}",
    )
    task = task_of("ippo", *SMALL, *own)
    actor = Actor(shapes_of(task.observation_space), task.config.network)
    policy = task.make_policy({name: np.full(one.shape, 0.1) for name, one in actor.state_dict().items()})
    assert run_policy(task.scenario, task.test, policy).yaw.any()
    assert ("rotor_speed" in policy.controller(task.scenario.farm).inputs) == reads_anemometers


@pytest.mark.parametrize("algorithm", ["ppo", "sac"])
def test_an_own_critic_learns_and_deploying_needs_none_of_its_code(
    algorithm, tmp_path, local_ray, monkeypatch
):
    critic = "network.critic=mine:Rows", "network.critic_arguments.hidden=7"
    training = f"training={{algorithm: {algorithm}, envs: 64, batch_steps: 4, updates: 2}}"
    with built("smoke", *critic, training, "env.baseline=zero-yaw") as (trainer, _):
        trainer.train()
        state = trainer.export_state()
        trainer.current_policy().save(tmp_path)
    last = [
        one for name, one in state.items() if name.startswith("weights/") and name.endswith("last.weight")
    ]
    assert last and all(one.shape == (1, 7) and one.any() for one in last)
    monkeypatch.delitem(sys.modules, "mine")
    assert wr.load_policy(tmp_path).yaw(wr.Farm.load("row-3"), 270, 8, 0.06).shape == (1, 3)


@pytest.mark.parametrize(
    "settings",
    [
        "actor: 'mine:Rows', actor_arguments: {hidden: 5}, critic: 'mine:Rows', memory: gru",
        "actor: 'mine:Lstm', memory: own",
    ],
)
def test_the_networks_of_the_manual_train_in_turns(settings, local_ray, monkeypatch):
    page = (Path(__file__).parents[2] / "docs/own-code.md").read_text("utf-8")
    monkeypatch.setitem(sys.modules, "mine", module := ModuleType("mine"))
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), vars(module))
    with built("ippo", *SMALL, "schedule.order=upwind", f"network={{{settings}}}") as (trainer, _):
        assert trainer.train()["learners"]["default_policy"]["mean_kl"] > 0
        policy = trainer.current_policy()
    assert policy.yaw(wr.Farm.load("row-3"), 270, 9, 0.06).any()
