"""`training.algorithm=es`: on every task, over env runners and pools, and from a checkpoint."""

import os
import pickle
import signal

import numpy as np
import pytest
from conftest import FIXTURES
from helpers import running, same, train

import wind_rllib as wr
from wind_rllib.tasks.loading import load_config
from wind_rllib.training import cluster
from wind_rllib.training.cluster import resources
from wind_rllib.training.sampling import requests

ES = "training.algorithm=es"
SMALL = "smoke", ES, "training={envs: 16, population: 8}", "network={width: 16, layers: 1}"


def config_of(preset, *overrides):
    return wr.algorithm_config(preset, [*overrides, "stop.iterations=10"])


def after(rounds, config):
    with running(config) as algorithm:
        results = [algorithm.train() for _ in range(rounds)]
        return algorithm.export_state(), results[-1]


def test_it_learns_to_steer_and_a_resumed_run_ends_the_same(tmp_path, local_ray, monkeypatch):
    words = *SMALL, "training={population: 32, step_size: [0.4, 0.1]}", "stop.iterations=40"
    whole = train(tmp_path / "whole", *words)
    first, last = whole.learning_curve[0], whole.learning_curve[-1]
    assert last["share_of_serial_refine_percent"] > 50 > first["share_of_serial_refine_percent"]
    assert whole.env_steps == 40 * 32 * 16

    with monkeypatch.context() as patch:
        patch.setattr("wind_rllib.core.config.schema.StopSettings.reached", lambda _, done, __: done >= 33)
        train(tmp_path / "cut", *words)
    assert same(train(tmp_path / "cut", *words).learner, whole.learner)


def test_runners_are_sent_only_scores_and_change_nothing_even_if_one_dies(local_ray, monkeypatch):
    alone, _ = after(5, config_of(*SMALL))
    sent, ask = [], requests.ask
    monkeypatch.setattr(requests, "ask", lambda *given: sent.append(given[-1]) or ask(*given))
    with running(config_of(*SMALL, "training.env_runners=2")) as algorithm:
        for _ in range(3):
            algorithm.train()
        assert [len(one) for one in sent[-2:]] == [2, 2]
        assert max(len(pickle.dumps(request)) for one in sent[-2:] for request in one.values()) < 1000
        group = algorithm.env_runner_group
        os.kill(group.foreach_env_runner(lambda _: os.getpid(), local_env_runner=False)[0], signal.SIGKILL)
        with pytest.warns(wr.Notice, match="Env runner 1 was lost"):
            algorithm.train()
        algorithm.train()
        assert same(algorithm.export_state(), alone)
    assert sum(one.nbytes for one in alone.values()) > 20_000


def test_a_pool_gives_every_candidate_the_same_episodes(tmp_path, local_ray):
    (config := tmp_path / "c.yaml").write_text("task: gymnasium\nenv: {id: Pendulum-v1, episode_steps: 20}\n")
    words = ES, "network.width=8", "training={envs: 3, population: 4, perturbation: 1e-4}", "remote.workers=2"
    with running(config_of(config, *words)) as algorithm:
        assert algorithm.train()["env_runners"]["num_env_steps_sampled"] == 4 * 3 * 20
        first = algorithm._last.scores
        algorithm.train()
        # Nearly the same policies score nearly the same in a round, and otherwise in the next.
        assert np.ptp(first) < 0.01 < abs(algorithm._last.scores.mean() - first.mean())


@pytest.mark.parametrize(
    "words",
    [
        ["lifetime", "farm.layout=row-2"],
        ["smoke", "env={episode_steps: 4, yaw_rate: 1}", "network.memory=gru"],
        ["field-gnn-ppo", "farm.layout=row-3", "wind.direction=[260,280]", "env.episode_steps=10"],
        [
            "pitch-residual",
            "env={episode_steps: 30, ramp_steps: 10}",
            "evaluation.ipc_gains=[14, 3, 0.6, 0.8]",
        ],
    ],
    ids=lambda words: words[0],
)
def test_it_takes_a_step_on_each_task(words, local_ray):
    with running(config_of(*words, ES, "training={envs: 4, population: 4, workers: 1}")) as algorithm:
        before = algorithm.current_policy().weights
        figures = algorithm.train()["learners"]["default_policy"]
        weights = algorithm.current_policy().weights
        assert np.ptp(algorithm._last.scores[:, 0]) > 0 and np.isfinite(figures["cost"])
    moved = max(np.abs(weights[name] - before[name]).max() for name in before)
    assert moved == pytest.approx(0.15 * 0.1, rel=0.01)  # Adam's first step is the step size


def test_it_starts_from_the_policy_of_another_algorithm(local_ray):
    run = FIXTURES / "format-1/graph"
    words = ES, f"training.start_from={run}", "training={envs: 2, population: 2, step_size: 0}"
    with running(config_of(run / "config.yaml", *words)) as algorithm:
        algorithm.train()
        assert same(algorithm.current_policy().weights, wr.load_policy(run).weights)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["smoke", ES, "training.workers=2"], "Use training.env_runners"),
        (["smoke", ES, "training.population=7"], "training.population: .* multiple of 2"),
        (["smoke", "training.population=8"], "training.population: has an effect only with"),
        (["alternating", ES], "with es, agents cannot take turns"),
        (["pitch", "training.algorithm=ppo"], "ppo cannot train a scheduled-pd"),
        (["pitch", "network.width=8"], "network: has no effect on a scheduled-pd"),
        (["pitch", "env.load_weight=2"], "env.load_weight: has no effect"),
        (["pitch-steady", "training.start_gains={ahead: 1}"], "training.start_gains: has an effect only"),
    ],
)
def test_settings_without_an_effect_are_refused(words, message):
    with pytest.raises(wr.InputError, match=message):
        load_config(words[0], words[1:])


def test_free_cores_become_env_runners(monkeypatch):
    monkeypatch.setattr(cluster, "own_cores", lambda: 6)
    monkeypatch.setattr(cluster, "own_memory", lambda: 2**36)
    training = resources.with_workers(load_config("pitch")).training
    assert (training.workers, training.env_runners) == (1, 6)
