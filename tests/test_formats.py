"""Files that released versions wrote must open, and act as they did. Never regenerate these fixtures."""

import gzip
import json
import shutil

import numpy as np
import pytest
from conftest import FIXTURES
from helpers import iterate

import wind_rllib as wr
from wind_rllib.loads.model import LoadModel
from wind_rllib.remote.network import Keys
from wind_rllib.tasks.lifetime.prices import PriceTable
from wind_rllib.tasks.loading import build_task, load_config
from wind_rllib.training.algorithms.table import config_for
from wind_rllib.training.checkpoints import load_checkpoint
from wind_rllib.training.schedule import Schedule
from wind_rllib.training.sweep.ledger import Ledger
from wind_rllib.wind.fitted import FittedWind

VERSIONS = sorted(path.parent for path in FIXTURES.glob("format-*/fitted"))
RUNS = sorted(path.parent for path in FIXTURES.glob("format-*/*/config.yaml"))
FIELD = FIXTURES / "field-1"
FIELD_CONTROLLERS = ["standard", "pooled", "robust-table", "closed-loop", "policy"]
each_run = pytest.mark.parametrize("run", RUNS, ids=[f"{run.parent.name}-{run.name}" for run in RUNS])


def answers(run, given):
    """Of a stored policy, in the form of its actions.json."""
    policy, config = wr.load_policy(run), load_config(run / "config.yaml")
    if config.task == "gymnasium":
        return {"actions": [policy.act(one) for one in given["observations"]]}
    if config.task == "pitch":
        controller = policy.controller()
        return {"offsets": [controller.step(one) for one in given["signals"]]}
    if config.task == "field":  # its farm is that of turbines.json
        controller, headings = wr.load_controller(run, "policy"), [given["first_heading"]]
        for readings in given["readings"]:
            headings.append(controller.step(headings[-1], readings))
        return {"headings": headings[1:]}
    farm = build_task(config).scenario.farm
    controller, headings = policy.controller(farm), [[270.0] * len(farm)]
    for readings in given["readings"]:
        headings.append(controller.step(headings[-1], readings))
    return {"yaw": policy.yaw(farm, *given["wind"]), "headings": headings[1:]}


def predictions(folder):
    """Of the fitted models, in the form of their predictions.json."""
    farm = wr.Farm.load("row-3", "iea_3.4MW")
    inflow, operating = np.array([[9, 0.1, 0.2, -15], [20, 0.1, 0.2, 0]]), np.array([True, False])
    return {
        "prices": PriceTable.load(folder).at(np.array([1.705e9, 1.72e9])),
        "loads": LoadModel.load(str(folder)).predict(inflow, operating),
        "powers": wr.wake_model(str(folder), farm).solve([270, 278], 8, 0.07, [[20, -10, 0]] * 2).power,
    }


@each_run
def test_a_stored_policy_acts_as_it_did(run):
    stored = json.loads((run / "actions.json").read_text())
    for name, values in answers(run, stored).items():
        np.testing.assert_allclose(values, stored[name], atol=0.01 if "headings" in stored else 1e-5)


@pytest.mark.parametrize("name", FIELD_CONTROLLERS)
def test_a_field_controller_steers_as_it_did_from_the_start_and_from_its_stored_state(name):
    """The wind turns, with a shared bias, a stuck vane, lost readings and a stopped turbine.

    No offset comes near the yaw limit from a turbine's own vane, which their release did not keep.
    """
    stored = json.loads((FIELD / "states/steps.json").read_text())
    headings = np.array([stored["first_heading"], *stored["wanted"][name]])
    assert (
        np.abs(np.diff(headings[stored["saved_after"] :], axis=0)).sum() > 50
    )  # there is something to repeat
    for start in (0, stored["saved_after"]):
        controller = wr.load_controller(FIELD, name)
        if start:
            controller.load_state(FIELD / f"states/{name}.safetensors")
        wanted = list(map(controller.step, headings[start:], stored["readings"][start:]))
        np.testing.assert_allclose(wanted, headings[start + 1 :], atol=0.01)


def test_the_first_stored_field_state_steers_as_it_did():
    stored = json.loads((FIELD / "step.json").read_text())
    controller = wr.load_controller(FIELD, "policy")
    controller.load_state(FIELD / "state.safetensors")
    wanted = controller.step(stored["heading"], stored["readings"])
    np.testing.assert_allclose(wanted, stored["wanted"], atol=0.01)


def test_no_stored_policy_or_state_goes_unchecked():
    checked = {run / "policy/policy.safetensors" for run in [*RUNS, FIELD]}
    checked |= {FIELD / f"states/{name}.safetensors" for name in FIELD_CONTROLLERS}
    checked |= {FIELD / "state.safetensors", *(one / "fitted/surrogate.safetensors" for one in VERSIONS)}
    checked |= {FIXTURES / "field-state-2/state.safetensors"}  # in control/test_state_file.py
    checked |= {path for run in RUNS for path in run.glob("checkpoints/*")}
    assert set(FIXTURES.rglob("*.safetensors")) == checked


@pytest.mark.parametrize("version", VERSIONS, ids=lambda path: path.name)
def test_stored_fits_sweeps_and_keys_open(version):
    stored = json.loads((version / "fitted/predictions.json").read_text())
    for name, values in predictions(version / "fitted").items():
        np.testing.assert_allclose(values, stored[name], rtol=1e-4, atol=1)
    assert [trial.number for trial in Ledger(version).ranked()] == [1, 2, 0]
    assert Keys.load(version / "example-keys.json").server_secret == "1" * 40


@each_run
def test_a_stored_checkpoint_trains_on(run, local_ray):
    config, state = load_config(run / "config.yaml"), load_checkpoint(run / "checkpoints")
    task = build_task(config)
    algorithm = config_for(task).build_algo()
    algorithm.import_state(state.learner)
    restored = algorithm.export_state()
    steps = iterate(algorithm, Schedule(task).plan(state.iterations, 1.0))[0]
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
