"""Files that released versions wrote must open, and act as they did. Never regenerate these fixtures."""

import gzip
import json
import shutil

import numpy as np
import pytest
from conftest import FIXTURES

import wind_rllib as wr
from wind_rllib.config.build import build_task
from wind_rllib.config.load import load_config
from wind_rllib.config.tasks import build_any_task
from wind_rllib.training.checkpoints import load_checkpoint
from wind_rllib.training.loop import ALGORITHMS
from wind_rllib.training.schedule import Schedule
from wind_rllib.wind.fitted import FittedWind

RUNS = sorted(path.parent for path in FIXTURES.glob("format-*/*/config.yaml"))
each_run = pytest.mark.parametrize("run", RUNS, ids=[f"{run.parent.name}-{run.name}" for run in RUNS])


@each_run
def test_a_stored_policy_acts_as_it_did(run):
    expected = json.loads((run / "actions.json").read_text())
    policy, farm = wr.load_policy(run), build_task(load_config(run / "config.yaml")).farm
    np.testing.assert_allclose(policy.yaw(farm, *expected["wind"]), expected["yaw"], atol=0.01)
    controller, heading = policy.controller(farm), [270.0] * len(farm)
    for readings, next_heading in zip(expected["readings"], expected["headings"], strict=True):
        np.testing.assert_allclose(controller.step(heading, readings), next_heading, atol=0.01)
        heading = next_heading


@each_run
def test_a_stored_checkpoint_trains_on(run, local_ray):
    config, state = load_config(run / "config.yaml"), load_checkpoint(run / "checkpoints")
    task = build_any_task(config)
    algorithm = ALGORITHMS[config.training.algorithm].build(config, task)
    algorithm.import_state(state.learner)
    restored = algorithm.export_state()
    steps = algorithm.iterate(Schedule(config, task).plan(state.iterations, 1.0))[0]
    algorithm.stop()
    assert restored.keys() == state.learner.keys()
    assert all(np.array_equal(values, state.learner[name]) for name, values in restored.items())
    assert steps * state.iterations == state.env_steps and state.best_weights and state.learning_curve


@pytest.mark.parametrize(
    "stored", sorted(FIXTURES.glob("format-*/wind_model.json.gz")), ids=lambda path: path.parent.name
)
def test_a_stored_wind_model_opens(stored, tmp_path):
    with gzip.open(stored) as packed, (tmp_path / "wind_model.json").open("wb") as plain:
        shutil.copyfileobj(packed, plain)
    fitted = FittedWind.load(tmp_path)
    for process in (fitted.markov, fitted.ornstein_uhlenbeck):
        speed = process.paths(np.random.default_rng(0), 3000, 3, 600.0, "test")[0].speed
        assert speed.mean() == pytest.approx(8.3, abs=0.4)  # it was fitted to PyWake's year
