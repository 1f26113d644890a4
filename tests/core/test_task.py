"""The `Task` interface: a task that is defined wholly here gets training, storage and a report."""

import logging
import sys
from pathlib import Path
from typing import Literal

import numpy as np
import pytest
from helpers import pictures_in, task_of

import wind_rllib as wr
from wind_rllib.api.deploy import export
from wind_rllib.cli.main import main
from wind_rllib.core.config.schema import Config
from wind_rllib.core.env import BatchEnv, Transition, local_space
from wind_rllib.core.report import as_pictures, plot_learning_curve
from wind_rllib.core.rollout import held_out_rng
from wind_rllib.core.task import Report, Task, Validator
from wind_rllib.tasks import TASKS


class MirrorConfig(Config):
    task: Literal["mirror"] = "mirror"
    agents: int = 2
    template: str


def shown(rng, envs, agents):
    values = rng.uniform(-0.8, 0.8, (envs, agents, 1)).astype(np.float32)
    return {"local": values, "active": np.ones((envs, agents), np.float32)}


def misses(action, observation):
    return (action + observation["local"])[..., 0] ** 2


class MirrorEnv(BatchEnv):
    """Each agent should answer with minus what it is shown."""

    def __init__(self, envs, agents):
        self.shape = envs, agents

    def start_episodes(self, rng, learning=None):
        self.observation = shown(rng, *self.shape)
        return True

    def observe(self):
        return self.observation

    def step(self, action, mean_action):
        rewards = -misses(action, self.observation)
        return Transition.in_lockstep(rewards, np.ones(self.shape, bool), terminated=True, truncated=False)


class MirrorScore(Validator):
    key = "score"

    def __init__(self, config, split):
        self.observation = shown(held_out_rng(split, config.evaluation.seed), 100, config.agents)

    def score(self, policy):
        return {"score": -float(misses(policy.mean_action(self.observation), self.observation).mean())}


class MirrorTask(Task):
    config_class = MirrorConfig

    def __init__(self, config):
        super().__init__(config)
        self.num_agents = config.agents
        self.observation_space = local_space((config.agents, 1), config.agents)

    def make_env(self, num_envs, simulators=None):
        return MirrorEnv(num_envs, self.num_agents)

    def validator(self, compute):
        return MirrorScore(self.config, "validation")

    def evaluate(self, policy, curve, compute):
        pictures = as_pictures({"curve": plot_learning_curve(curve, "score", "Score", "score", {})})
        results = {"controllers": {"policy": MirrorScore(self.config, "test").score(policy)}}
        return Report(Path(self.config.template), results, {"pictures": pictures})


@pytest.fixture
def config(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, __name__, sys.modules[__name__])
    monkeypatch.setitem(TASKS, "mirror", f"{__name__}:MirrorTask")
    (tmp_path / "page.html").write_text(
        '{% extends "base.html" %}{% from "parts.html" import section %}{% block body %}'
        '{{ section(pictures.curve, "Curve", "") }} {{ config.agents }} mirrors{% endblock %}'
    )
    (tmp_path / "mirror.yaml").write_text(
        f"task: mirror\nagents: 3\ntemplate: {tmp_path / 'page.html'}\nwandb: {{mode: disabled}}\n"
        "network: {actor: local, critic: local}\n"
        "training: {envs: 64, fragment_steps: 1, gamma: 0, learning_rate: 0.004}\n"
    )
    return str(tmp_path / "mirror.yaml")


def test_a_task_of_ones_own_trains_saves_loads_and_reports(config, tmp_path, local_ray):
    first = wr.train(config, ["stop.iterations=2"], out=tmp_path / "run")
    run = wr.train(None, ["stop.iterations=30"], out=first, resume=True)

    score = run.results["controllers"]["policy"]["score"]
    assert 0.1 * first.results["controllers"]["policy"]["score"] < score < 0
    assert (run.results["task"], run.results["iterations"]) == ("mirror", 30)
    assert "3 mirrors" in (run.folder / "report.html").read_text() and len(pictures_in(run.folder)) == 1
    observation = shown(np.random.default_rng(0), 5, 3)
    action = wr.load_policy(run.folder).mean_action(observation)
    np.testing.assert_allclose(action, -observation["local"], atol=0.25)
    assert wr.evaluate(run, out=tmp_path / "again").results["controllers"]["policy"]["score"] == score
    task = task_of(config)
    assert task.describe() == ["Task:  mirror, 3 agents"]
    assert task.summarize(run.results) == f"Controller  score\npolicy      {score:.4g}"
    with pytest.raises(wr.InputError, match="a yaw table is not for a mirror task"):
        export(run, [], tmp_path / "table.csv")
    with pytest.raises(wr.InputError, match="a mirror run has no controller"):
        wr.load_controller(run)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("train remote.workers=1", "remote: a mirror task has no simulator for a pool."),
        ("serve", "remote: a mirror task has no simulator for a pool."),
        ("check --plot farm.png", "--plot: draws a farm and its wind, and this is a mirror task."),
        ("optimize --out table", "task: a yaw table is not for a mirror task."),
    ],
)
def test_what_a_task_cannot_do_is_refused_in_one_line(
    config, words, message, tmp_path, monkeypatch, capsys, caplog
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("wind_rllib.cli.main._route_output", lambda: None)
    monkeypatch.setattr(logging.getLogger("wind_rllib"), "handlers", [])  # an earlier command leaves its own
    caplog.set_level("INFO", "wind_rllib")  # which pytest undoes
    command, *rest = words.split()
    assert main([command, config, *rest]) == 2
    assert capsys.readouterr().err == f"error: {message}\n"


@pytest.mark.parametrize("name", TASKS)
def test_every_task_has_the_same_files(name):
    folder = Path(wr.__file__).parent / "tasks" / name
    parts = {"task", "config", "env", "observations", "evaluation", "report"}
    if name != "field":  # its baselines and its deployed controller run on a farm, so they are in `control`
        parts |= {"baselines", "controller"}
    assert {path.stem for path in folder.iterdir()} >= parts and (folder / "report.html").is_file()
