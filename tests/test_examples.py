import os
import runpy
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import results_in, running_broker

import wind_rllib as wr
from wind_rllib.cli.main import main

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[1]


def test_own_farm_and_deploying_its_policy(tmp_path, monkeypatch, capsys):
    few = "evaluation={test_episodes: 30, validation_episodes: 30, floris_cases: 0}"
    small = ["stop.iterations=10", "wandb.mode=disabled", few]
    subprocess.run([sys.executable, ROOT / "examples/own_farm.py", tmp_path, *small], check=True, timeout=300)
    assert list(pd.read_csv(tmp_path / "yaw_table.csv").columns[3:]) == ["yaw_A1", "yaw_A2", "yaw_A3"]
    monkeypatch.setattr(sys, "argv", ["deploy.py", str(tmp_path / "run")])
    runpy.run_path(str(ROOT / "examples/deploy.py"))
    assert capsys.readouterr().out.count("turn to [") == 3


@pytest.mark.parametrize("part", ["reward", "features", "network", "graph_network", "wake_model"])
def test_each_own_part_learns(part, tmp_path, monkeypatch, local_ray):
    few = "evaluation={test_episodes: 60, validation_episodes: 40, floris_cases: 0}"
    monkeypatch.syspath_prepend(ROOT / "examples")
    monkeypatch.setattr(sys, "argv", ["", str(tmp_path), "stop.iterations=40", "wandb.mode=disabled", few])
    run = runpy.run_path(str(ROOT / f"examples/own_{part}.py"), run_name="__main__")["run"]
    controllers = run.results["controllers"]
    if part == "reward":  # the optimum yaws either way
        assert controllers["policy"]["own_reward"] > max(controllers["optimum"]["own_reward"], 0)
    else:
        assert controllers["policy"]["share_of_serial_refine_percent"] > 70


def test_another_library(local_ray, monkeypatch, tmp_path):
    # It would write to the home folder.
    monkeypatch.setattr("ray.rllib.algorithms.ppo.PPO._setup_logdir", lambda self: None)
    example = runpy.run_path(str(ROOT / "examples/another_library.py"))
    algorithm = example["stock_ppo"]()
    assert np.isfinite(algorithm.train()["env_runners"]["episode_return_mean"])
    controller = example["as_controller"](algorithm.get_module())
    algorithm.stop()
    few = "evaluation={test_episodes: 20, floris_cases: 0, baselines: []}"
    results = wr.evaluate("smoke", [few], tmp_path, controller=controller).results
    assert results["controllers"]["policy"]["yaw_travel_degrees_per_step"] > 0


def test_own_simulator_from_the_proto_file_alone(tmp_path, local_ray):
    protoc = [
        sys.executable,
        "-m",
        "grpc_tools.protoc",
        "-I",
        ROOT / "wind_rllib/remote",
        f"--python_out={tmp_path}",
        "protocol.proto",
    ]
    subprocess.run(protoc, check=True)
    with running_broker() as endpoint, ExitStack() as workers:
        for _ in range(3):
            words = [sys.executable, ROOT / "examples/own_simulator.py", endpoint]
            workers.callback(
                workers.enter_context(
                    subprocess.Popen(words, env=os.environ | {"PYTHONPATH": str(tmp_path)})
                ).kill
            )
        words = [
            str(ROOT / "examples/own_simulator.yaml"),
            f"remote.broker={endpoint}",
            "wandb.mode=disabled",
            "--out",
            str(tmp_path / "run"),
        ]
        assert main(["train", *words]) == 0
    returns = {name: one["mean_return"] for name, one in results_in(tmp_path / "run")["controllers"].items()}
    assert returns["policy"] > 0.4 * returns["mid-range"]
