"""A field run's comparison from the config to the page, with a stored policy and without Ray."""

import json
import shutil
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from conftest import FIXTURES
from helpers import task_of

import wind_rllib as wr
from wind_rllib.control.settings import FieldEnvSettings
from wind_rllib.core.config.save import save_config
from wind_rllib.core.report import write_report
from wind_rllib.core.task import Compute
from wind_rllib.plant.pace import Paced
from wind_rllib.plant.plant import Plant
from wind_rllib.tasks.field.evaluation.summary import summarize

RUN = FIXTURES / "field-1"
ROW = "farm.layout=row-3", "wind.direction=[262,278]", "wind.speed=[7,9]"
BUDGET = 55


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    sizes = "evaluation.validation_episodes=40", "evaluation.test_episodes=40", "env.episode_steps=30"
    checks = "evaluation.direction_errors=[]", "evaluation.second_wake_model=null"
    task = task_of("field-grid-16", *ROW, *sizes, *checks, f"env.travel_budget={BUDGET}")
    folder = tmp_path_factory.mktemp("field") / "run"
    policy = task.make_policy(wr.load_policy(RUN).weights)
    policy.save(folder / "policy")
    save_config(folder, task.config)
    results = write_report(folder, task.config, task.evaluate(policy, [], Compute()))
    return SimpleNamespace(task=task, policy=policy, folder=folder, results=results)


def test_steering_controllers_spend_the_budget_on_the_wind_that_they_are_tuned_in(run):
    task = run.task
    for make in (
        task.baseline("robust-table"),
        task.baseline("closed-loop"),
        task.tuner.follower(run.policy),
    ):
        assert 0.9 * BUDGET < task.design.run(make).travel.mean() <= BUDGET


def test_validation_scores_a_policy_by_what_it_would_gain_at_the_budget(run):
    task = run.task
    validator = task.validator(Compute())
    score = validator.score(run.policy)
    at_budget = run.results["controllers"]["policy"]["validation_gain_percent"]
    assert abs(score["yaw_degrees_per_hour"] - BUDGET) > 5
    assert abs(score[validator.key] - at_budget) < abs(score["energy_gain_percent"] - at_budget)


def test_each_curve_passes_through_the_tuned_controller(run):
    curves = run.results["by_travel"]
    for name in ("robust-table", "closed-loop", "policy"):
        less, tuned, more = curves["controllers"][name]
        assert tuned.items() <= run.results["controllers"][name].items()
        assert (
            less["yaw_degrees_per_hour"] < 0.9 * tuned["yaw_degrees_per_hour"] < more["yaw_degrees_per_hour"]
        )
    lead = curves["policy_lead"]
    assert lead["points"] == pytest.approx(lead["gain_percent"] - lead["other_gain_percent"])
    assert lead["interval"][0] < lead["points"] < lead["interval"][1]


def test_the_report_says_where_the_gain_comes_from_and_claims_no_year(run):
    controllers = run.results["controllers"]
    for one in controllers.values():
        assert one["facing_points"] + one["steering_points"] == pytest.approx(one["energy_gain_percent"])
        assert one["energy_gain_mwh"] is one["annual_energy_mwh"] is None
    assert controllers["pooled"]["steering_points"] == 0
    assert controllers["robust-table"]["steering_interval"][0] > 0  # the wind is along the row
    sources = run.results["by_error_source"]
    assert sources["as_drawn"].items() <= controllers[run.results["recommended"]].items()
    assert sources["vanes"] != sources["encoders"]
    page = (run.folder / "report.html").read_text("utf-8")
    assert "No gain in MWh a year is given, because the wind is drawn from ranges" in page
    assert "points rest on that" in page and "from steering" in page
    hours = run.results["yaw_hours"]["controllers"]
    running = 1000 * run.task.test.episodes.running[1:].mean()
    assert np.sum(hours["policy"]) == pytest.approx(running, abs=0.5)
    far = np.abs([-30, *np.add(run.results["yaw_hours"]["yaw_edges"], 2.5)]) >= 15
    assert np.sum(hours["policy"], axis=0)[far].sum() > 2 * np.sum(hours["standard"], axis=0)[far].sum()
    assert (run.folder / "yaw_hours.csv").read_text("utf-8").startswith("controller,turbine,")


def test_the_deployed_policy_pays_the_price_of_travel_in_the_results(run, tmp_path):
    def travel(price):
        results = json.loads(json.dumps(run.results))
        results["controllers"]["policy"]["tuning"]["travel_price"] = price
        (tmp_path / "results.json").write_text(json.dumps(results), "utf-8")
        controller = wr.load_controller(tmp_path, "policy")
        plant = Plant(trial.scenario, trial.episodes)
        turned = 0
        while not plant.done:
            readings = {name: plant.readings[name][0] for name in controller.inputs}
            turned += np.abs(plant.step(controller.step(plant.heading[0], readings)[None]).turned).mean()
        return 2 * turned  # an hour

    shutil.copytree(run.folder, tmp_path, dirs_exist_ok=True)
    trial = replace(run.task.test, episodes=run.task.test.episodes[:1])
    price = run.results["controllers"]["policy"]["tuning"]["travel_price"]
    assert travel(price) == pytest.approx(trial.run(run.task.tuner.follower(run.policy)).travel.mean())
    assert travel(30 * price) < travel(price)
    with pytest.raises(wr.InputError, match="no valid tuning of policy"):
        travel(float("nan"))


def test_results_of_the_first_release_are_summarised():
    text = summarize(json.loads((RUN / "results.json").read_text("utf-8")))
    assert "Recommended: policy" in text and "survives in the wake model gch: +1.88" in text


def test_a_slow_controller_gets_mean_readings_and_its_move_is_carried_through():
    calls = []

    def step(heading, readings):
        calls.append(readings)
        return heading + np.array([25, 0])

    slow = SimpleNamespace(step=step, site=SimpleNamespace(env=FieldEnvSettings(step_seconds=180)))
    paced = Paced(slow, FieldEnvSettings(step_seconds=60))  # 18° a step
    commands = [
        paced.step(
            np.zeros((1, 2)), {"turbine_direction": [[direction, np.nan]], "turbine_speed": [[speed, 8]]}
        )
        for direction, speed in ((100, 1), (350, 6), (np.nan, 7), (20, 11))
    ]
    np.testing.assert_array_equal(np.concatenate(commands), [[25, 0], [25, np.nan], [np.nan] * 2, [25, 0]])
    assert len(calls) == 2
    np.testing.assert_allclose(calls[1]["turbine_direction"], [[5, np.nan]])
    np.testing.assert_allclose(calls[1]["turbine_speed"], [[8, 8]])
