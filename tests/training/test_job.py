"""First contact: the README's lines for a local cluster and a job, and then those of the tutorial."""

import json
import os
import re
import shlex
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest
from helpers import results_in, survivors

from wind_rllib.tasks.loading import load_config
from wind_rllib.training.cluster.resources import FEWEST_ITERATIONS

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]
SMALL = ["stop.iterations=20", "evaluation={test_episodes: 40, floris_cases: 0}", "wandb.mode=disabled"]
ALONG_THE_ROW = ["wind={direction: [255, 285], speed: [6, 12]}", "training.envs=256"]


def line_of(page, start):
    (found, *_) = re.findall(rf"^{re.escape(start)}.*", (ROOT / page).read_text("utf-8"), re.MULTILINE)
    return shlex.split(found, comments=True)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@pytest.fixture(scope="module")
def shell(tmp_path_factory):
    """Runs a command as a newcomer would, who has started the cluster and set no variable of Ray's."""
    home = tmp_path_factory.mktemp("home")
    with tempfile.TemporaryDirectory(prefix="ray-") as scratch:  # or a later Ray would find this one
        environment = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")} | {
            "HOME": str(home),
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "RAY_TMPDIR": scratch,
        }

        port = str(free_port())  # in case the developer has a cluster on the usual one

        def run(*words, folder=home):
            words = [word.replace(":8265", f":{port}") for word in words]
            return subprocess.run(
                words, cwd=folder, env=environment, capture_output=True, text=True, timeout=1200, check=False
            )

        run.home = home
        started = run(*line_of("README.md", "wind-rllib cluster start"), "--port", port)
        try:
            assert started.returncode == 0, started.stderr
            head = psutil.Process(json.loads((home / ".ray/wind-rllib-cluster.json").read_text())["pid"])
            run.family = [head, *head.children(recursive=True)]
            yield run
        finally:
            stopped = run(*line_of("docs/tutorial-cluster.md", "wind-rllib cluster stop"))
    assert "has ended" in stopped.stdout and not survivors(run.family) and (home / ".ray/auth_token").exists()


def test_the_cluster_is_private_and_there_is_only_one(shell):
    hosts = {
        one.laddr.ip for each in shell.family for one in each.net_connections() if one.status == "LISTEN"
    }
    assert hosts <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
    assert (Path(shell.family[0].environ()["HOME"]) / "ray_bootstrap_config.yaml").exists()
    assert (shell.home / ".ray/auth_token").stat().st_mode & 0o077 == 0
    again = shell("wind-rllib", "cluster", "start")
    assert again.returncode == 2 and "running already" in again.stderr


def test_the_readmes_job_runs(shell):
    """With a short budget, though one that is worth workers. benchmarks/newcomer.py runs it at full size."""
    short = ["farm.layout=row-3", *ALONG_THE_ROW, *SMALL, f"stop.iterations={FEWEST_ITERATIONS}"]
    done = shell(*line_of("README.md", "ray job submit"), *short)
    assert done.returncode == 0 and "succeeded" in done.stdout, done.stdout + done.stderr
    assert "external connectivity" not in done.stderr  # Ray says so if it looks for its address off line
    (run,) = shell.home.glob("runs/horns-rev-*")
    assert results_in(run)["controllers"]["policy"]["share_of_serial_refine_percent"] > 90
    assert str(run) in done.stdout and load_config(run / "config.yaml").training.workers != "auto"


def test_a_job_with_uploaded_files_keeps_them_and_says_when_it_fails(shell, tmp_path):
    (tmp_path / "farm.csv").write_text("x,y\n0,0\n640,0\n")
    line = line_of("docs/tutorial-cluster.md", "ray job submit --address http://127.0.0.1:8265 --working-dir")
    submit = [*line, *ALONG_THE_ROW, *SMALL, "training.env_runners=1"]
    done = shell(*submit, folder=tmp_path)
    assert done.returncode == 0 and "core_worker" not in done.stdout, done.stdout + done.stderr
    run = shell.home / "wind-rllib/runs/mine"
    assert results_in(run)["controllers"]["policy"]["energy_gain_percent"] > 1 and str(run) in done.stdout
    # The upload is gone, and the run has its own copy.
    assert load_config(run / "config.yaml").farm.layout == str(run / "inputs/farm.csv")
    (tmp_path / "farm.csv").write_text("x,y\n0,0\n900,0\n")
    done = shell(*submit, folder=tmp_path)
    assert done.returncode != 0 and "farm.csv differs" in done.stdout


def test_the_tutorials_sweep_is_a_config(tmp_path):
    page = (ROOT / "docs/tutorial-cluster.md").read_text("utf-8")
    (tmp_path / "sweep.yaml").write_text(re.search(r"```yaml\n(.*?)```", page, re.DOTALL)[1])
    assert load_config(tmp_path / "sweep.yaml").sweep.scheduler == "asha"
