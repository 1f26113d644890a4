"""Env runners, learners and workers in real Ray actors, and what happens when they are lost."""

import os
import signal
import time

import numpy as np
import pytest
from conftest import FIXTURES
from helpers import running, same

import wind_rllib as wr
from wind_rllib.api.train import _resumed_config
from wind_rllib.core.config.save import save_config
from wind_rllib.core.normalization import Normalization, pooled
from wind_rllib.files.storage import Storage
from wind_rllib.tasks.loading import load_config
from wind_rllib.training import cluster
from wind_rllib.training.cluster import placement, resources

FEW = "evaluation={validation_episodes: 4, test_episodes: 4, episode_steps: 4}"
OFF_POLICY = ["network.critic=mlp", "env.baseline=zero-yaw", "training={updates: 2, batch_steps: 8}"]
TURNS = ["farm.layout=row-3", "env={yaw_rate: 6, episode_steps: 16}", "training={env_runners: 0, envs: 3}"]


def config_of(preset, *overrides):
    """Learners hold no core, so that two are enough. The clock has no say in the learning rate or noise."""
    config = wr.algorithm_config(preset, [*overrides, FEW, "stop.seconds=null"])
    return config.learners(num_cpus_per_learner=0)


def on_learners(algorithm, function):
    return [result.get() for result in algorithm.learner_group.foreach_learner(function)]


def test_reinforce_with_a_runner_and_two_learners_takes_the_step_of_one(local_ray):
    """Its separate critic gets no gradient, which torch's own data parallelism cannot bear."""

    def trained(algorithm):
        for _ in range(3):
            algorithm.train()
        return algorithm.export_state()

    settings = "smoke", "training={algorithm: reinforce, env_runners: 1}", "network.critic=mlp"
    with running(config_of(*settings).learners(num_learners=0)) as algorithm:
        states = [trained(algorithm)]
    with running(config_of(*settings).learners(num_learners=2)) as algorithm:
        start, counters = algorithm.export_state(), algorithm.counters
        assert all(on_learners(algorithm, lambda learner: bool(learner.peers.local)))
        states.append(trained(algorithm))
        # Once more from the start, summing gradients as learners on several machines do.
        on_learners(algorithm, lambda learner: setattr(learner.peers, "local", None))
        algorithm.import_state(start)
        algorithm.counters = counters
        states.append(trained(algorithm))
    assert same(states[1], states[2])
    assert states[0].keys() == states[1].keys() and not [
        name for name in states[1] if "adam/networks.critic" in name
    ]
    for name, values in states[0].items():
        np.testing.assert_allclose(states[1][name], values, atol=2e-4 if "weights" in name else 1e-5)


@pytest.mark.parametrize("name", ["td3", "sac"])
def test_off_policy_learners_stay_alike_and_a_checkpoint_restores_them(name, tmp_path, local_ray):
    with running(
        config_of("smoke", *OFF_POLICY, f"training={{algorithm: {name}, learners: 2, env_runners: 1}}")
    ) as algorithm:
        algorithm.train()
        saved = algorithm.export_state()
        algorithm.save_to_path(tmp_path)
        assert algorithm.train()["learners"]["__all_modules__"]["num_env_steps_trained"] == 16
        first, second = on_learners(algorithm, lambda learner: learner.export_arrays())
        assert same(first, second) and first["weights/networks.updates"] == 4
        assert first["adam/networks.actor.network.encode.0.bias/step"] == (2 if name == "td3" else 4)
        algorithm.restore_from_path(tmp_path)
        assert all(
            same(one, saved) for one in on_learners(algorithm, lambda learner: learner.export_arrays())
        )


def test_workers_take_turns_together_and_outlive_a_lost_one(local_ray, monkeypatch):
    monkeypatch.setattr("wind_rllib.training.learning.learner_group.SNAPSHOT_SECONDS", 0)
    with running(config_of("alternating", *TURNS, "training.workers=2")) as algorithm:
        before = algorithm.export_state()
        assert algorithm.train()["env_runners"]["num_env_steps_sampled"] == 2 * 3 * 16
        first, second = on_learners(algorithm, lambda learner: learner.export_arrays())
        moved = {name for name, values in first.items() if not np.array_equal(values, before.get(name))}
        assert same(first, second) and {name.split("agents.")[1][0] for name in moved} == {"0"}

        # There is room for one at first, and for both again at the next snapshot.
        rooms = iter([1, 2])
        monkeypatch.setattr(placement, "room_for", lambda *given: next(rooms))
        monkeypatch.setattr(placement, "learner_resources", lambda config: {"CPU": 0.01})
        os.kill(on_learners(algorithm, lambda learner: os.getpid())[1], signal.SIGKILL)
        with pytest.warns(wr.Notice) as notices:
            results = [algorithm.train()]
        assert "A learner was lost" in str(notices[0].message) and "room for 1 of 2" in str(
            notices[1].message
        )
        assert results[0]["env_runners"]["num_env_steps_sampled"] == 3 * 16
        kept = {name: values for name, values in algorithm.export_state().items() if "agents.0." in name}
        assert same(kept, {name: first[name] for name in kept})
        while results[-1]["env_runners"]["num_env_steps_sampled"] < 2 * 3 * 16 and len(results) < 200:
            results.append(algorithm.train())
        assert results[-1]["fault_tolerance"]["num_learners"] == 2
        assert same(*on_learners(algorithm, lambda learner: learner.export_arrays()))


def test_learners_do_not_wait_for_a_node_that_was_dead_when_its_room_was_counted(local_ray, monkeypatch):
    with running(config_of("alternating", *TURNS, "training.workers=2")) as algorithm:
        # Ray notices the death only after two learners have been asked for, which no node can hold.
        nodes = iter([{"head", "dead"}])
        rooms = iter([2, 1])
        needs = iter([{"CPU": 0.01, "on-the-dead-node": 1}])
        monkeypatch.setattr(placement, "living_nodes", lambda: next(nodes, {"head"}))
        monkeypatch.setattr(placement, "room_for", lambda *given: next(rooms))
        monkeypatch.setattr(placement, "learner_resources", lambda config: next(needs, {"CPU": 0.01}))
        os.kill(on_learners(algorithm, lambda learner: os.getpid())[1], signal.SIGKILL)
        with pytest.warns(wr.Notice) as notices:
            algorithm.learner_group.call("export_arrays")
        assert "room for 1 of 2" in str(notices[-1].message) and algorithm.learner_group.restarts == 1


def test_workers_pool_their_observations_and_buffers_and_a_divergence_is_no_lost_learner(local_ray):
    small = "training={algorithm: sac, workers: 2, envs: 2, fragment_steps: 40, updates: 2, batch_steps: 4}"
    with running(config_of("pitch-steady", small, "evaluation.episode_steps=null")) as algorithm:
        algorithm.train()
        rows = algorithm.export_replay()
        seen = rows["obs.local"].reshape(-1, rows["obs.local"].shape[-1]).astype(float)
        assert len(rows["actions"]) == 160 and not np.array_equal(rows["actions"][:80], rows["actions"][80:])
        np.testing.assert_allclose(algorithm.normalization.mean, seen.mean(axis=0), rtol=1e-6, atol=1e-9)
        np.testing.assert_allclose(algorithm.normalization.variance, seen.var(axis=0), rtol=1e-6, atol=1e-12)
        algorithm.import_replay(
            {name: np.where(name == "rewards", np.nan, one).astype(one.dtype) for name, one in rows.items()}
        )
        with pytest.raises(FloatingPointError, match="diverged"):
            algorithm.train()
        assert algorithm.learner_group.restarts == 0


def test_frozen_statistics_stay_frozen_with_workers():
    frozen = Normalization(2e8, np.ones(2), np.ones(2))
    assert pooled([frozen, Normalization(10, np.zeros(2), np.ones(2))]) is frozen


def test_a_runner_that_dies_or_hangs_comes_back_and_samples_with_trained_weights(local_ray):
    recreated = []
    config = config_of("smoke", "training={env_runners: 2, envs: 5}")
    config.callbacks(
        on_env_runners_recreated=lambda env_runner_indices, **_: recreated.extend(env_runner_indices)
    )
    with running(config) as algorithm:
        runners = algorithm.env_runner_group
        assert [algorithm.train()["env_runners"]["num_env_steps_sampled"] for _ in range(3)] == [5] * 3
        dying, hanging = runners.foreach_env_runner(lambda runner: os.getpid(), local_env_runner=False)
        os.kill(dying, signal.SIGKILL)
        runners._worker_manager.actors()[2].apply.remote(lambda runner: signal.pause())
        algorithm.config["sample_timeout_s"] = 2
        with pytest.warns(wr.Notice, match="Env runner 2 did not answer within 2 s"):
            assert algorithm.train()["env_runners"]["num_env_steps_sampled"] == 6  # by the driver
        algorithm.config["sample_timeout_s"] = 300
        for _ in range(1000):
            weights = {name: one.copy() for name, one in algorithm.get_module().get_state().items()}
            algorithm.train()
            if set(recreated) == {1, 2}:
                break
            time.sleep(0.3)  # The new runners need the cores to start.
        theirs = runners.foreach_env_runner(
            lambda runner: (os.getpid(), runner.module.get_state()), local_env_runner=False
        )
    assert len(theirs) == 2 and all(pid not in (dying, hanging) and same(weights, own) for pid, own in theirs)


@pytest.fixture
def six_cores(monkeypatch):
    monkeypatch.setattr(cluster, "own_cores", lambda: 6)
    monkeypatch.setattr(cluster, "own_memory", lambda: 2**36)


@pytest.mark.parametrize(
    ("overrides", "workers", "iterations"),
    [
        ([], 6, 380),
        (["stop.iterations=200"], 6, 200),
        (["stop.iterations=null"], 6, None),
        (["stop.iterations=20"], 1, 20),
        (["stop.seconds=30"], 1, None),
        (["training.env_runners=2"], 1, 1400),
        (["remote.workers=2"], 1, 1400),
        (["training.workers=7"], 7, 350),
    ],
)
def test_a_run_takes_the_cores_unless_it_is_short_or_placed_otherwise(
    six_cores, tmp_path, overrides, workers, iterations
):
    config = resources.with_workers(load_config("horns-rev", overrides))
    assert (config.training.workers, config.stop.iterations) == (workers, iterations)
    save_config(tmp_path, config)
    assert resources.with_workers(load_config(tmp_path / "config.yaml")) == config


def test_a_run_goes_on_with_its_own_workers_on_a_larger_machine(six_cores, tmp_path):
    assert load_config(FIXTURES / "format-1/graph/config.yaml").training.workers == 1
    (tmp_path / "mine.yaml").write_text("preset: horns-rev\n")
    save_config(tmp_path, load_config(tmp_path / "mine.yaml", ["training.workers=2"]))
    for source in (None, tmp_path / "mine.yaml"):
        config = resources.with_workers(_resumed_config(Storage(tmp_path), source, [], False))
        assert (config.training.workers, config.stop.iterations) == (2, 788)


def test_a_containers_quota_limits_the_cores(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CGROUP", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    for quota, cores in (("max 100000", 64), ("250000 100000", 2), ("20000 100000", 1)):
        (tmp_path / "cpu.max").write_text(quota)
        assert cluster.own_cores() == cores
