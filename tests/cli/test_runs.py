"""The commands, run as a user runs them."""

import json
import os
import re
import shutil
import signal
import subprocess

import numpy as np
import pandas as pd
import psutil
import pytest
from conftest import command
from floris import FlorisModel
from helpers import pictures_in, results_in, wandb_records

import wind_rllib as wr
from wind_rllib.cli.main import main
from wind_rllib.tasks.loading import load_config
from wind_rllib.training.checkpoints import load_checkpoint

pytestmark = pytest.mark.slow
NAME = "<script>alert(1)</script>"
OVERRIDES = [f"name={NAME}", "stop.iterations=100"]  # the preset's own budget, without its limit in seconds


@pytest.fixture(scope="module")
def smoke(tmp_path_factory):
    """One real run with an empty home folder, its network calls traced where strace can be used."""
    root = tmp_path_factory.mktemp("smoke")
    (root / "home").mkdir()
    trace = ["strace", "-f", "--seccomp-bpf", "-e", "trace=connect,bind,sendto", "-o", str(root / "trace")]
    if (
        not shutil.which("strace")
        or subprocess.run([*trace, "true"], capture_output=True, check=False).returncode
    ):
        trace = []
    words = command("smoke", *OVERRIDES, "--out", root / "run")
    environment = os.environ | {"HOME": str(root / "home"), "MPLCONFIGDIR": str(root / "matplotlib")}
    done = subprocess.run(
        [*trace, *words], capture_output=True, text=True, env=environment, timeout=400, check=False
    )
    assert done.returncode == 0, done.stderr
    return root, done


def test_a_run_keeps_the_contract(smoke):
    root, done = smoke
    results, run = results_in(root / "run"), root / "run"
    gains = {name: metrics["energy_gain_percent"] for name, metrics in results["controllers"].items()}
    assert (
        results["format"] == 1
        and results["env_steps"] == 256 * results["iterations"]
        and results["train_seconds"] > 0
    )
    assert (
        gains["random"]
        < gains["face-wind"]
        == 0
        < 0.9 * gains["serial-refine"]
        < gains["policy"]
        < gains["optimum"]
    )
    low, high = results["controllers"]["policy"]["energy_gain_interval"]
    assert low < gains["policy"] < high
    check = results["floris_check"]
    assert check["floris_energy_gain_percent"] == pytest.approx(check["gch_energy_gain_percent"], abs=0.1)
    assert load_config(run / "config.yaml") == load_config("smoke", OVERRIDES)
    assert "% of Serial-Refine" in done.stdout and "left" in done.stdout and not done.stderr


def test_the_report_stands_alone_and_keeps_text_as_text(smoke):
    html = (smoke[0] / "run/report.html").read_text("utf-8")
    assert (
        "<script" not in html and "&lt;script&gt;" in html and "http" not in re.sub(r'"data:[^"]*"', "", html)
    )
    assert [np.std(np.array(picture)) > 10 for picture in pictures_in(smoke[0] / "run")] == [True] * 4


def test_a_local_run_stays_on_loopback_and_out_of_the_home_folder(smoke):
    root = smoke[0]
    assert not [path for path in (root / "home").rglob("*") if path.is_file()]
    if not (root / "trace").exists():
        pytest.skip("strace cannot be used here")
    addresses = set(
        re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', (root / "trace").read_text())
    )
    assert addresses and addresses <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}


def test_a_run_logs_to_offline_wandb_with_its_plots_and_policy(smoke):
    (log,) = (smoke[0] / "run/wandb").glob("offline-run-*/*.wandb")
    records = wandb_records(log)
    keys = {
        item.key or ".".join(item.nested_key)
        for one in records
        for item in (*one.history.item, *one.summary.update)
    }
    assert {
        "validation/energy_gain_percent",
        "training/steps_per_second",
        "test.serial-refine.energy_gain_percent",
    } < keys
    assert any(key.startswith("plots/Learning curve") for key in keys)
    assert [entry.path for one in records for entry in one.artifact.manifest.contents] == [
        "controllers.table.json",
        "policy.safetensors",
    ]


def test_a_finished_run_is_shown_again_and_never_overwritten(smoke, capsys):
    run = smoke[0] / "run"
    before = {
        path: path.stat().st_mtime_ns for path in run.rglob("*") if path.is_file() and path.name != ".lock"
    }
    assert main(["train", "smoke", "--out", str(run)]) == 2
    assert main(["train", "seed=5", "--out", str(run), "--resume"]) == 2
    assert main(["evaluate", str(run), "--out", str(run)]) == 2
    assert main(["export", str(run), "--out", str(run / "results.json")]) == 2
    assert main(["train", "smoke", "--out", str(run), "--resume"]) == 0
    output = capsys.readouterr()
    assert "seed: is 0" in output.err and "serial-refine" in output.out
    assert {path: path.stat().st_mtime_ns for path in before} == before


def test_ctrl_c_saves_a_checkpoint_and_resume_goes_on_to_another_budget(tmp_path, local_ray):
    words = [
        "smoke",
        "evaluation={test_episodes: 20, floris_cases: 0}",
        "stop.seconds=600",
        "checkpoints.every_seconds=1000",
        "--out",
        tmp_path,
    ]
    with subprocess.Popen(
        command(*words), stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as process:
        try:
            next(line for line in process.stdout if "iteration" in line)
            family = psutil.Process(process.pid).children(recursive=True)
            assert main(["train", "--out", str(tmp_path), "--resume"]) == 2  # the folder is in use
            os.killpg(process.pid, signal.SIGINT)  # as a terminal does
            output, errors = process.communicate(timeout=60)
        finally:
            process.kill()
    assert (process.returncode, errors) == (1, "Interrupted.\n") and "--resume" in output
    assert not psutil.wait_procs(family, timeout=20)[1]
    stopped = load_checkpoint(tmp_path / "checkpoints")
    assert stopped.iterations > 1 and wr.load_policy(tmp_path)

    more = [f"stop.iterations={stopped.iterations + 3}", "wandb.mode=disabled"]
    assert main(["train", "--out", str(tmp_path), "--resume", *more]) == 0
    results = results_in(tmp_path)
    assert (results["iterations"], results["env_steps"]) == (
        stopped.iterations + 3,
        stopped.env_steps + 3 * 256,
    )
    assert results["learning_curve"][: len(stopped.learning_curve)] == stopped.learning_curve


def test_evaluate_repeats_the_result_and_goes_to_other_farms_and_models(smoke, tmp_path, capsys):
    run = str(smoke[0] / "run")
    assert main(["evaluate", run, "--out", str(tmp_path / "same")]) == 0
    assert results_in(tmp_path / "same")["controllers"] == results_in(smoke[0] / "run")["controllers"]

    other = ["farm.layout=row-4", "wake_model=floris", "evaluation={test_episodes: 20, baselines: [random]}"]
    assert main(["evaluate", run, *other, "--out", str(tmp_path / "other")]) == 0
    results = results_in(tmp_path / "other")
    assert results["wake_model"] == "floris" and results["controllers"]["policy"]["energy_gain_percent"] > 3

    assert main(["evaluate", run, "farm.layout=row-1", "--out", str(tmp_path / "one")]) == 0
    assert results_in(tmp_path / "one")["controllers"]["policy"]["share_of_serial_refine_percent"] is None
    assert main(["evaluate", run, "network.width=8", "--out", str(tmp_path / "no")]) == 2
    assert "network.width: cannot change after training" in capsys.readouterr().err


def test_evaluate_with_slow_drives_noise_and_travelling_wakes(smoke, tmp_path):
    moving = [
        "wake_model=quasi-dynamic",
        "env={episode_steps: 20, step_seconds: 10, yaw_rate: 1}",
        "sensors.noise=0.004",
    ]
    small = ["evaluation={test_episodes: 10, validation_episodes: 6}", "table.speeds=[7, 10]"]
    assert main(["evaluate", str(smoke[0] / "run"), *moving, *small, "--out", str(tmp_path)]) == 0
    controllers = results_in(tmp_path)["controllers"]
    assert {"constant-offsets", "proportional", "lookup-table", "instant-optimum"} < controllers.keys()
    assert (
        controllers["policy"]["yaw_travel_degrees_per_hour"]
        > controllers["face-wind"]["yaw_travel_degrees_per_hour"]
    )
    assert pictures_in(tmp_path)[-1].n_frames == 20


SMOKE_WIND = "255 <= wind_direction <= 285 and 6 <= wind_speed <= 12"


def floris_gain(table, farm):
    """As docs/optimize.md tells FLORIS users to load a table."""
    model = FlorisModel("defaults")
    model.set(layout_x=farm.x, layout_y=farm.y)
    model.set(
        wind_directions=table.wind_direction.to_numpy(float),
        wind_speeds=table.wind_speed.to_numpy(float),
        turbulence_intensities=table.turbulence_intensity.to_numpy(float),
    )
    model.run()
    facing = model.get_farm_power().sum()
    model.set(yaw_angles=table.filter(like="yaw_").to_numpy(float))
    model.run()
    return 100 * (model.get_farm_power().sum() / facing - 1)


def test_export_is_the_policy_and_gains_in_floris(smoke, tmp_path):
    assert main(["export", str(smoke[0] / "run"), "--out", str(tmp_path / "table.csv")]) == 0
    table, farm = pd.read_csv(tmp_path / "table.csv"), wr.Farm.load("row-3")
    assert (
        not table.query("not 254 < wind_direction < 286 or not 3 < wind_speed < 15")
        .iloc[:, 3:]
        .any(axis=None)
    )
    assert len(wr.load_table(tmp_path / "table.csv")) == len(table.query("wind_direction < 360"))
    assert list(json.loads((tmp_path / "table.hysteresis.json").read_text())["zones"]) == [
        "T000",
        "T001",
        "T002",
    ]
    table = table.query(SMOKE_WIND)
    assert table.shape == (31 * 7 * 5, 6)
    yaw = wr.load_policy(smoke[0] / "run").yaw(farm, *table.to_numpy().T[:3])
    np.testing.assert_allclose(table.filter(like="yaw_"), yaw, atol=0.0051)
    assert floris_gain(table, farm) > 4


@pytest.mark.parametrize(("method", "name"), [("alternating", "optimum"), ("geometric", "table-method")])
def test_optimize_writes_a_table_that_floris_users_can_load(tmp_path, method, name):
    (tmp_path / "farm.csv").write_text("name,x,y\n=1+1,0,0\n$\\b$,640,0\nC,1280,0\n")
    words = [
        "smoke",
        f"farm.layout={tmp_path / 'farm.csv'}",
        f"optimizer.method={method}",
        "table.direction_step=1",
    ]
    assert main(["optimize", *words, "--out", str(tmp_path / "out")]) == 0
    results, table = results_in(tmp_path / "out"), pd.read_csv(tmp_path / "out/yaw_table.csv")
    assert list(table.columns[3:]) == ["yaw_=1+1", "yaw_$\\b$", "yaw_C"]  # none can start a formula
    gains = {name: metrics["energy_gain_percent"] for name, metrics in results["controllers"].items()}
    assert 0.9 * gains[name] < gains["table"] < 1.01 * gains[name]
    assert floris_gain(table.query(SMOKE_WIND), wr.Farm.load(tmp_path / "farm.csv")) == pytest.approx(
        gains["table"], rel=0.25
    )
    assert results["table"]["evaluations"] > results["table"]["rows"] == len(table)
