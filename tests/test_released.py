"""Programs and command lines that were written for a released version must keep working."""

import json
import shutil
import sys

import numpy as np
import pytest
import yaml
from conftest import FIXTURES
from helpers import results_in

import wind_rllib as wr
from wind_rllib.cli.main import main
from wind_rllib.training.checkpoints import load_checkpoint

pytestmark = pytest.mark.slow
PROGRAMS = sorted(FIXTURES.glob("format-*/documented.py.txt"))
MANUAL = FIXTURES / "manual-2"  # its answers.json is what that release gave
STORED_RUNS = {
    "demo": "field-1",
    "field": "field-1",
    "mine": "field-1",
    "horns-rev": "format-1/graph",
    "lifetime": "format-1/lifetime",
    "pitch": "format-1/pitch-rotor",
    "gymnasium": "format-1/gymnasium",
}
BRIEF = [
    "stop.iterations=2",
    "training.envs=16",
    "evaluation={test_episodes: 10, validation_episodes: 10, floris_cases: 0}",
    "wandb.mode=disabled",
]


@pytest.fixture
def run_program(tmp_path, monkeypatch):
    """Runs one of the manual's programs beside its `mine.py`, and returns the program's names."""
    shutil.copy(MANUAL / "mine.py.txt", tmp_path / "mine.py")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def run(name):
        names = {}
        exec(compile((MANUAL / name).read_text("utf-8"), MANUAL / name, "exec"), names)
        return names

    yield run
    sys.modules.pop("mine", None)


def assert_same(ours, theirs, where):
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys(), where
        for key in theirs:
            assert_same(ours[key], theirs[key], f"{where}/{key}")
    elif isinstance(theirs, list):
        assert len(ours) == len(theirs), where
        for one, other in zip(ours, theirs, strict=True):
            assert_same(one, other, where)
    elif isinstance(theirs, float):
        assert ours == pytest.approx(theirs, rel=1e-6, abs=1e-3), where
    else:
        assert ours == theirs, where


@pytest.mark.parametrize("program", PROGRAMS, ids=lambda path: path.parent.name)
def test_the_documented_python_of_a_release_runs(program, tmp_path, monkeypatch):
    shutil.copytree(program.with_name("graph"), tmp_path / "runs/demo")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(program.read_text("utf-8"), names)
    # What that release gave.
    np.testing.assert_allclose(names["flow"].power.sum(axis=1), [3497979.6473, 5701248.2825], rtol=1e-9)
    np.testing.assert_allclose(names["heading"], [255.0319, 263.2039, 273.8055], atol=1e-3)
    assert names["yaw"].shape == (2, 3) and len(names["observations"]) == 9
    assert names["turbine"].reset(seed=0)[0].shape == (105,)
    assert names["ageing"].reset(seed=0)[0]["turbines"].shape == (16, 15)


def test_the_second_releases_manual_gives_the_same_answers(run_program, tmp_path):
    for name, stored in STORED_RUNS.items():
        shutil.copytree(FIXTURES / stored, tmp_path / "runs" / name)
    tutorial = yaml.safe_load((tmp_path / "runs/mine/config.yaml").read_text())
    tutorial["farm"]["layout"] = "row-3"
    tutorial["sensors"]["northing"] = {"0": 16.0, "1": -11.0, "2": 4.0}
    (tmp_path / "runs/mine/config.yaml").write_text(yaml.safe_dump(tutorial))
    assert main(["export", "runs/horns-rev", "table.speeds=[8]", "--out", "yaw_table.csv"]) == 0

    answers = run_program("without_ray.py.txt")["answers"]
    assert_same(answers, json.loads((MANUAL / "answers.json").read_text()), "answers")


def test_the_second_releases_manual_trains(run_program, tmp_path, monkeypatch, local_ray):
    train, algorithm_config = wr.train, wr.algorithm_config

    def train_briefly(config, overrides, **rest):
        return train(config, [*overrides, *BRIEF], **rest)

    monkeypatch.setitem(vars(wr), "train", train_briefly)
    monkeypatch.setitem(
        vars(wr), "algorithm_config", lambda config, overrides: algorithm_config(config, [*overrides, *BRIEF])
    )
    names = run_program("with_ray.py.txt")

    first, spared, wider = names["first"], names["run"], names["wider"]
    assert first.folder == tmp_path / "runs/a" and names["resumed"].results == first.results
    assert results_in(tmp_path / "runs/b")["controllers"] != first.results["controllers"]
    assert spared.results["iterations"] == 2 and names["yaw"].shape == (2, 3) and names["yaw"].any()
    assert np.isfinite(wider.results["controllers"]["policy"]["own_reward"])
    wind = wr.Farm.load("row-3"), [266, 274], 8, 0.06
    np.testing.assert_array_equal(names["policy"].yaw(*wind), names["stored"].yaw(*wind))
    assert names["best_rate"] == 3e-3 and names["results"][0].metrics["training_iteration"] == 2


def test_the_commands_continue_evaluate_and_export_a_released_run(tmp_path, local_ray):
    run = shutil.copytree(FIXTURES / "format-1/graph", tmp_path / "run")
    before = load_checkpoint(run / "checkpoints")
    few = "evaluation={test_episodes: 20, floris_cases: 0}"
    assert main(["evaluate", str(run), few, "--out", str(tmp_path / "again")]) == 0
    assert main(["export", str(run), "table.speeds=[8]", "--out", str(tmp_path / "table.csv")]) == 0
    more = [f"stop.iterations={before.iterations + 2}", "wandb.mode=disabled"]
    assert main(["train", "--out", str(run), "--resume", *more]) == 0
    results = results_in(run)
    assert results["iterations"] == before.iterations + 2
    assert results["learning_curve"][: len(before.learning_curve)] == before.learning_curve
    assert wr.load_controller(run).inputs == wr.load_policy(run).controller(wr.Farm.load("row-3")).inputs
