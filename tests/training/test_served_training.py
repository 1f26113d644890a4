"""Training through pools, and on a user's own environment."""

import re
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
import pytest
from helpers import built, iterate, results_in, survivors, task_of, train, until
from ray.rllib.core.columns import Columns

import wind_rllib as wr
from wind_rllib.cli.main import main
from wind_rllib.remote.client import Pool
from wind_rllib.training.algorithms.table import config_for
from wind_rllib.training.cluster.pool import pool_of
from wind_rllib.training.schedule import Schedule

pytestmark = pytest.mark.usefixtures("local_ray")
FOLLOW = [
    "task=gymnasium",
    "env.id=toys:Follow-v0",
    "training={gamma: 0, envs: 4, fragment_steps: 32, learning_rate: 0.004}",
]
SMALL_FARM = [
    "farm.layout=row-3",
    "env={yaw_rate: 6, episode_steps: 16}",
    "network.width=16",
    "evaluation.episode_steps=60",
]


@pytest.fixture
def empty(tmp_path):
    (tmp_path / "empty.yaml").write_text("seed: 0\n")
    return str(tmp_path / "empty.yaml")


@contextmanager
def started(*words):
    command = [Path(sys.executable).with_name("wind-rllib"), *words]
    environment = {"PYTHONPATH": str(Path(__file__).parents[1])}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as process:
        try:
            yield process, process.stdout.readline()
        finally:
            process.terminate()


@pytest.mark.parametrize(
    ("preset", "overrides"),
    [
        ("smoke", ["training={envs: 2, fragment_steps: 32}", "stop.iterations=20"]),
        (
            "ippo",
            [
                *SMALL_FARM,
                "training={envs: 2, fragment_steps: 96, exploration: random-yaw, env_runners: 0}",
                "stop.iterations=24",
            ],
        ),
        ("alternating", [*SMALL_FARM, "training={envs: 2, env_runners: 0}", "stop.iterations=42"]),
    ],
)
def test_each_scheme_learns_on_served_farms(tmp_path, preset, overrides):
    curve = train(tmp_path, preset, *overrides, "remote.workers=3").learning_curve
    assert max(point["share_of_serial_refine_percent"] for point in curve) > 50
    assert "pool/ready" in (tmp_path / "logs/metrics.csv").read_text()


@pytest.mark.parametrize(
    "overrides",
    [
        [],
        ["network={actor: local, critic: local, shared_weights: false}"],
        ["network={actor: local, critic: local, shared_weights: false}", "schedule.order=upwind"],
        ["training={algorithm: sac, batch_steps: 32, updates: 16}"],
    ],
)
def test_each_scheme_learns_a_users_environment(tmp_path, empty, overrides):
    curve = train(tmp_path, empty, *FOLLOW, *overrides, "stop.iterations=25").learning_curve
    assert curve[-1]["mean_return"] > 0.25 * curve[0]["mean_return"]
    np.testing.assert_allclose(wr.load_policy(tmp_path).act([[0.5], [-0.5]]), [0.5, -0.5], atol=0.35)


def test_a_users_farm_with_a_wake_graph_takes_the_graph_network(tmp_path, empty):
    own = [
        "task=gymnasium",
        "env={id: wind_rllib/Yaw-v0, arguments: {config: smoke}}",
        "network={actor: graph, critic: head}",
    ]
    curve = train(
        tmp_path, empty, *own, "training={fragment_steps: 8, learning_rate: 0.003}", "stop.iterations=20"
    ).learning_curve
    assert curve[-1]["mean_return"] > curve[0]["mean_return"] + 0.005


def test_training_outlasts_killed_workers_and_a_restarted_broker(tmp_path, empty):
    """The pool is started elsewhere, and the trainer knows the environment only from its workers."""
    with started("broker", "--bind", "tcp://127.0.0.1:0") as (broker, line):
        endpoint = re.search(r"tcp://\S+", line)[0]
        with started("serve", empty, *FOLLOW, "--workers", "6", "--broker", endpoint) as (server, _):
            settings = [FOLLOW[0], FOLLOW[2], f"remote.broker={endpoint}"]
            task = task_of(empty, *settings)
            pool, schedule = Pool.of(task.config.remote), Schedule(task)
            algorithm = config_for(task, pool).build_algo()
            rewards = [iterate(algorithm, schedule.plan(i, 0.5))[1]["reward"] for i in range(3)]
            for worker in psutil.Process(server.pid).children()[:2]:
                worker.kill()
            broker.kill()
            broker.wait()
            with started("broker", "--bind", endpoint):
                rewards += [iterate(algorithm, schedule.plan(i, 0.9))[1]["reward"] for i in range(3, 20)]
                algorithm.stop()
                assert rewards[-1] > 0.4 * rewards[0] and until(lambda: pool.health().get("ready") == 6)
                assert (
                    main(
                        [
                            "train",
                            empty,
                            *settings,
                            "stop.iterations=2",
                            "wandb.mode=disabled",
                            "--out",
                            str(tmp_path / "run"),
                        ]
                    )
                    == 0
                )
                assert main(["train", "smoke", settings[-1], "--out", str(tmp_path / "no")]) == 2
            workers = psutil.Process(server.pid).children()
            server.kill()
            assert not survivors(workers)
    assert list(results_in(tmp_path / "run")["controllers"]) == ["policy", "random", "mid-range"]


def test_a_lost_step_truncates_its_episode_and_is_not_learnt_from():
    with built("pitch-steady", "training={envs: 2, fragment_steps: 6}", "env.ramp_steps=5") as (
        algorithm,
        schedule,
    ):
        runner, count = algorithm.env_runner, iter(range(1000))
        runner.module.networks.critic.network.agents[0][-1].bias.data += 0.7
        simulators = runner.envs.simulators
        step = simulators.step

        def failing(inputs):
            ends = step(inputs)
            if next(count) == 2:
                ends.lost[1], simulators.live[1] = True, False
            return ends

        simulators.step = failing
        batch = runner.sample(plan=schedule.plan(0, 0.0))[0]
    gamma = runner.run.training.gamma
    assert len(batch[Columns.ACTIONS]) == 13  # the lost one is made up for
    np.testing.assert_allclose(
        batch[Columns.VALUE_TARGETS][3], (1 - gamma) * batch[Columns.REWARDS][3] + gamma * 0.7, rtol=1e-5
    )


def test_remote_runners_share_a_pitch_pool_and_it_leaves_no_process():
    task = task_of(
        "pitch-remote",
        "remote={workers: 3, cpus_per_worker: 0}",
        "training={env_runners: 2, envs: 2, fragment_steps: 30}",
        "env={episode_steps: 20, ramp_steps: 20}",
    )
    with pool_of(task) as pool:
        algorithm = config_for(task, pool).build_algo()
        assert [iterate(algorithm, Schedule(task).plan(i, 0))[0] for i in range(2)] == [
            60,
            60,
        ]
        workers = [
            one
            for one in psutil.Process().children(recursive=True)
            if "remote.worker" in " ".join(one.cmdline())
        ]
        algorithm.stop()
    assert len(workers) == 3 and not psutil.wait_procs(workers, timeout=10)[1]


def test_workers_that_cannot_start_fail_the_run_with_their_reason(tmp_path, capsys):
    (tmp_path / "lib.so").write_text("not a library")
    files = [f"rotor.qblade_{key}={tmp_path / 'lib.so'}" for key in ("library", "project")]
    words = [
        "pitch-steady",
        *files,
        "remote={workers: 2, restarts: 0}",
        "wandb.mode=disabled",
        "--out",
        str(tmp_path / "run"),
    ]
    assert main(["train", *words]) == 1 and "cannot be used as QBlade's library" in capsys.readouterr().err
