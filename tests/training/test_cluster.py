"""Starting Ray, and where a job's results go."""

import os
import subprocess
import sys

import pytest
import ray

import wind_rllib as wr
from wind_rllib.api.runs import open_output
from wind_rllib.cli.main import main
from wind_rllib.training import cluster


def test_a_start_that_times_out_is_tried_again_and_leaves_no_process(monkeypatch, tmp_path, capsys):
    left = []

    def times_out(**options):
        left.append(subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)", "raylet"]))
        raise Exception("The current node timed out\nduring startup.")

    monkeypatch.setattr(ray, "init", times_out)
    assert main(["train", "smoke", "--out", str(tmp_path)]) == 1
    message = capsys.readouterr().err
    assert "in 3 tries" in message and "--resume" in message and "Traceback" not in message
    assert [process.wait(30) for process in left] == [-9] * 3


def test_a_second_try_can_succeed(monkeypatch):
    answers = [RuntimeError("Timed out waiting for the GCS"), None]

    def flaky(**options):
        if error := answers.pop(0):
            raise error

    monkeypatch.setattr(ray, "init", flaky)
    with cluster.ray_session():
        cluster.start_ray()
    assert not answers


def test_a_job_says_when_its_results_would_vanish_with_its_container(monkeypatch, tmp_path):
    monkeypatch.setenv("KUBERNETES_SERVICE_HOST", "127.0.0.1")
    monkeypatch.setattr(os.path, "ismount", lambda path: str(path) in ("/", str(tmp_path / "volume")))
    assert not cluster.ends_with_container(tmp_path / "run")  # no job
    monkeypatch.setenv("RAY_JOB_CONFIG_JSON_ENV_VAR", "{}")
    assert not cluster.ends_with_container(tmp_path / "volume/run")
    with pytest.warns(wr.Notice, match="will vanish"), open_output(tmp_path / "run"):
        pass
