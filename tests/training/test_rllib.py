"""Our algorithms, driven as an RLlib user drives any other."""

import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from helpers import running, same
from ray.rllib.algorithms.algorithm import Algorithm
from ray.rllib.algorithms.algorithm_config import AlgorithmConfig
from ray.rllib.callbacks.callbacks import RLlibCallback

import wind_rllib as wr
from wind_rllib.training.algorithms import standard_settings

PAGE = (Path(__file__).parents[2] / "docs/rllib.md").read_text("utf-8")
FEW = "evaluation={validation_episodes: 4, test_episodes: 4, episode_steps: 4}"
SLOW_DRIVES = [
    "farm.layout=row-3",
    "env={yaw_rate: 6, episode_steps: 16}",
    "training={env_runners: 0, envs: 3}",
]
OFF_POLICY = ["network.critic=mlp", "env.baseline=zero-yaw", "training={updates: 2, batch_steps: 8}"]


@pytest.mark.parametrize(
    ("preset", "overrides"),
    [
        ("smoke", []),
        ("smoke", ["training.algorithm=reinforce"]),
        ("smoke", [*OFF_POLICY, "training.algorithm=sac"]),
        ("smoke", [*OFF_POLICY, "training.algorithm=td3"]),
        ("alternating", SLOW_DRIVES),
    ],
    ids=["ppo", "reinforce", "sac", "td3", "alternating"],
)
def test_a_checkpoint_goes_on_exactly_as_the_algorithm_does(tmp_path, preset, overrides, local_ray):
    config = wr.algorithm_config(preset, [*overrides, FEW, "stop.iterations=10"])
    assert isinstance(config, AlgorithmConfig)
    with running(config) as algorithm:
        for _ in range(2):
            algorithm.train()
        path = algorithm.save_to_path(tmp_path)
        evaluated = algorithm.evaluate()
        stored = algorithm.current_policy().weights
        result = algorithm.train()
        with running(Algorithm.from_checkpoint(path)) as again:
            assert again.evaluate() == evaluated and evaluated["env_runners"]["num_episodes"] == 10
            repeated = again.train()
            assert same(again.export_state(), algorithm.export_state())
    for key in ("episode_return_mean", "episode_len_mean", "num_env_steps_sampled_lifetime"):
        assert repeated["env_runners"][key] == result["env_runners"][key]
    assert repeated["training_iteration"] == 3 and np.isfinite(
        result["learners"]["default_policy"]["total_loss"]
    )
    assert same(wr.load_policy(path).weights, stored)


def test_observation_statistics_are_part_of_a_checkpoint(tmp_path, local_ray):
    with running(wr.algorithm_config("pitch-steady", ["training={envs: 2, fragment_steps: 8}"])) as algorithm:
        assert np.isnan(algorithm.train()["env_runners"]["episode_return_mean"])  # none has ended yet
        with running(Algorithm.from_checkpoint(algorithm.save_to_path(tmp_path))) as again:
            assert "scaling/mean" in again.export_state() and same(
                again.export_state(), algorithm.export_state()
            )


def test_the_return_is_the_gain_over_facing_the_wind_and_rises(local_ray):
    """Although `smoke` learns from rewards that are measured from its own mean action."""
    config = wr.algorithm_config("smoke", [FEW, "stop.iterations=25"])
    with running(config) as algorithm:
        before = algorithm.evaluate()
        returns = [algorithm.train()["env_runners"]["episode_return_mean"] for _ in range(25)]
        after = algorithm.evaluate()
    assert returns[0] < 0 and abs(before["env_runners"]["episode_return_mean"]) < 1e-12 and returns[-1] > 0.01
    assert after["env_runners"]["episode_return_mean"] > 0.01 and "net_gain_percent" in after["validation"]


def test_standard_settings_act_as_the_keys_that_they_stand_for(local_ray):
    base = [*SLOW_DRIVES, "stop.iterations=9"]
    keys = (
        "training={learning_rate: 0.01, gamma: 0.5, epochs: 2, minibatches: 5, clip: 0.01, gae_lambda: 0.3}"
    )
    by_keys = wr.algorithm_config("ippo", [*base, keys, "training={envs: 5, fragment_steps: 8}", "seed=7"])
    by_names = (
        wr.algorithm_config("ippo", base)
        .training(lr=0.01, gamma=0.5, num_epochs=2, minibatch_size=8, clip_param=0.01, lambda_=0.3)
        .training(train_batch_size_per_learner=40)
        .env_runners(rollout_fragment_length=8)
        .environment(env_config={"seed": 7})
    )
    with running(by_keys) as first, running(by_names) as second:
        results = [algorithm.train() for algorithm in (first, second)]
        assert (
            same(first.export_state(), second.export_state()) and second.config.num_envs_per_env_runner == 5
        )
    assert results[1]["learners"]["default_policy"]["default_optimizer_learning_rate"] == pytest.approx(0.01)
    assert results[1]["learners"]["__all_modules__"]["num_env_steps_trained"] == 80


def test_schedules_of_rllib_and_longer_iterations_are_followed(local_ray):
    config = wr.algorithm_config("smoke", [FEW]).training(lr=[[0, 0.01], [1024, 0.0]])
    config.reporting(min_sample_timesteps_per_iteration=512).evaluation(
        evaluation_interval=2, evaluation_duration=3
    )
    with running(config) as algorithm:
        first, second = algorithm.train(), algorithm.train()
    assert [one["schedule"]["learning_rate"] for one in (first, second)] == pytest.approx([0.0075, 0.0025])
    assert "evaluation" not in first and second["evaluation"]["env_runners"]["num_episodes"] == 3
    assert (
        second["env_runners"]["num_env_steps_sampled"] == 512 == second["num_env_steps_sampled_lifetime"] / 2
    )


def test_every_setting_that_is_not_listed_as_honoured_is_refused_by_name():
    untouched = wr.algorithm_config("smoke")
    listed = standard_settings.READ_DIRECTLY | standard_settings.DERIVED | standard_settings.BOOKKEEPING
    listed |= {*standard_settings.SETTING_KEYS, *untouched.algo_class.setting_keys, "minibatch_size"}
    others = [*(vars(untouched).keys() - listed), "entropy_coeff"]
    assert len(others) > 150
    for name in others:
        config = untouched.copy()
        setattr(config, name, "changed")
        with pytest.raises(wr.InputError, match=f"^{name.lstrip('_')}: would have no effect"):
            config.validate()
    unlisted = standard_settings.BOOKKEEPING | {"callbacks_class", "warm_start"}
    assert [
        name for name in listed - unlisted if name.lstrip("_").removeprefix("callbacks_") not in PAGE
    ] == []


class Legacy(RLlibCallback):
    def on_postprocess_trajectory(self, **kwargs):
        pass


@pytest.mark.parametrize(
    ("overrides", "change", "message"),
    [
        ([], lambda config: config.callbacks(Legacy), "on_postprocess_trajectory would never be called"),
        ([], lambda config: config.training(gamma=1.5), "gamma: training.gamma: must be less than 1"),
        ([], lambda config: config.training(tau=0.1), "tau: would have no effect on wind-rllib's PPO"),
        (
            [],
            lambda config: config.environment(env_config={"network.widht": 3}),
            "Did you mean 'network.width'",
        ),
        ([], lambda config: config.env_runners(num_env_runners=500), "needs 500 CPU"),
        (["training.algorithm=reinforce"], lambda config: config.training(num_epochs=3), "num_epochs: would"),
        (SLOW_DRIVES, lambda config: config.training(train_batch_size=17), "train_batch_size: a batch of 17"),
    ],
)
def test_what_cannot_be_honoured_is_refused_before_it_is_built(overrides, change, message):
    with pytest.raises(wr.InputError, match=message):
        change(wr.algorithm_config("smoke", overrides)).build_algo()


def test_callbacks_see_every_episode_and_their_metrics_are_reported(tmp_path, local_ray):
    calls = Counter()
    returns = []

    def counting(name):
        return lambda self, **given: calls.update([name])

    class Callbacks(
        type("Counting", (RLlibCallback,), {one: counting(one) for one in standard_settings.CALLBACKS})
    ):
        def on_sample_end(self, *, samples, **given):
            calls["sampled_steps"] += sum(map(len, samples))

    def on_episode_end(*, episode, metrics_logger, **given):
        returns.append(episode.get_return())
        metrics_logger.log_value("last_yaw", float(abs(episode.get_actions(-1)).max()), reduce="max")

    config = wr.algorithm_config("smoke", [*SLOW_DRIVES, "training.fragment_steps=10", FEW])
    with running(config.callbacks(Callbacks, on_episode_end=on_episode_end)) as algorithm:
        algorithm.train()
        sampled = algorithm.train()["env_runners"]
        assert sampled["episode_return_mean"] == pytest.approx(np.mean(returns)) and sampled["last_yaw"] > 0
        assert (sampled["episode_len_mean"], calls["on_episode_start"], calls["on_episode_end"]) == (16, 6, 3)
        assert calls["on_episode_step"] == calls["sampled_steps"] == 60
        assert "last_yaw" in algorithm.evaluate()["env_runners"]
        algorithm.restore_from_path(algorithm.save_to_path(tmp_path))
    assert standard_settings.CALLBACKS - calls.keys() == {"on_env_runners_recreated", "on_sample_end"}


def test_the_page_runs_and_its_tuner_tells_learning_rates_apart(tmp_path, monkeypatch, local_ray):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)), names)
    results = names["results"]
    assert not results.errors and results.get_best_result().config["lr"] == 3e-3
    with running(Algorithm.from_checkpoint(results.get_best_result().checkpoint)) as best:
        assert best.train()["training_iteration"] == 21


PRIVATE = """
import os, signal, threading
import psutil, ray, torch
import wind_rllib as wr
from wind_rllib.training import cluster

def state():
    return dict(os.environ), signal.getsignal(signal.SIGTERM), torch.get_num_threads()

def check():
    algorithm = config.build_algo()
    algorithm.train()
    family = [psutil.Process(), *psutil.Process().children(recursive=True)]
    hosts = {one.laddr.ip for each in family for one in each.net_connections() if one.status == "LISTEN"}
    assert hosts <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}, hosts
    monitor = next(one for one in family if any(word.endswith("monitor.py") for word in one.cmdline()))
    assert os.path.exists(monitor.environ()["HOME"] + "/ray_bootstrap_config.yaml")
    algorithm.stop()
    print("checked")

torch.set_num_threads(3)
config = wr.algorithm_config("smoke")
before = state()
with cluster.ray_session():
    check()
assert state() == before and not ray.is_initialized(), before[0].items() ^ state()[0].items()
thread = threading.Thread(target=cluster.ray_session()(check))
thread.start()
thread.join()
assert state() == before
"""


@pytest.mark.slow
def test_with_no_ray_running_a_private_one_starts_and_leaves_the_process_as_it_was(tmp_path, monkeypatch):
    for name in ("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "RAY_AUTH_TOKEN"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("HOME", str(tmp_path))
    done = subprocess.run(
        [sys.executable, "-c", PRIVATE], capture_output=True, text=True, timeout=400, check=False
    )
    assert (done.returncode, done.stdout.count("checked")) == (0, 2), done.stderr
    assert not {".ray", "ray_results"} & {path.name for path in tmp_path.iterdir()}


@pytest.mark.parametrize("overrides", [[], [*OFF_POLICY, "training.algorithm=sac"]], ids=["ppo", "sac"])
def test_a_config_comes_back_from_its_dictionary(overrides):
    config = wr.algorithm_config("smoke", overrides).training(gamma=0.5)
    again = type(config).from_dict(config.to_dict())
    again.validate()
    assert (
        again.algo_class is config.algo_class and again.resolved().run == config.resolved().run != config.run
    )


def test_arguments_of_rllibs_own_ppo_are_refused_by_name():
    config = wr.algorithm_config("smoke")
    with pytest.raises(
        wr.InputError, match=r"^entropy_coeff, kl_coeff: would have no effect .* training.noise"
    ):
        config.training(entropy_coeff=0.01, kl_coeff=0.2)
