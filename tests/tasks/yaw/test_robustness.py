"""Gains under direction error and in a second wake model, and the table that is made for such error."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from helpers import configured, task_of

import wind_rllib as wr
from wind_rllib.control.offsets import OffsetController
from wind_rllib.core.task import Compute
from wind_rllib.tasks.yaw import baselines
from wind_rllib.tasks.yaw.evaluation.comparison import compare, metrics
from wind_rllib.tasks.yaw.evaluation.effort import chosen_baselines
from wind_rllib.tasks.yaw.evaluation.robustness import check_robustness, second_model
from wind_rllib.tasks.yaw.report.summary import robustness_sentences

FEW = "evaluation={test_episodes: 60, validation_episodes: 20, baselines: [], floris_cases: 0}"


def checked(task, offsets):
    run = partial(baselines.run_offsets, OffsetController(offsets), task.scenario)
    comparison = compare(
        task.config, task.scenario, task.test, task.validation, {"table": run(task.test)}, map
    )
    return comparison, check_robustness(task.scenario, comparison, run)


def steer_the_first(wind):
    return np.where(wind.direction[:, None] > 270, 1, -1) * np.array([22.0, 0, 0])


def test_each_point_is_what_biased_sensors_and_the_other_model_give():
    comparison, robustness = checked(task_of("smoke", FEW), steer_the_first)
    own, second = robustness["models"]
    errors = robustness["direction_error_degrees"]
    assert own["energy_gain_percent"][errors.index(0)] == comparison.gain("table")["energy_gain_percent"]
    for model, error in ((own, -5), (second, 0), (second, 3)):
        other = task_of(
            "smoke", FEW, f"wake_model={model['wake_model']}", f"sensors.farm.bias={{direction: {error}}}"
        )
        expected = checked(other, steer_the_first)[0].gain("table")["energy_gain_percent"]
        assert model["energy_gain_percent"][errors.index(error)] == pytest.approx(expected, abs=1e-9)


def test_following_biased_vanes_costs_what_the_cosine_law_says():
    task = task_of("smoke", FEW, "farm.layout=row-1", "wake_model=bastankhah", "wind.speed=8")
    _, robustness = checked(task, lambda wind: np.zeros(1))
    errors = np.radians(robustness["direction_error_degrees"])
    assert robustness["face_wind_gain_percent"] == pytest.approx(100 * (np.cos(errors) ** 3 - 1), abs=0.25)
    assert robustness["face_wind_gain_percent"] == pytest.approx(
        robustness["models"][0]["energy_gain_percent"]
    )
    assert robustness_sentences(robustness) == [] and robustness["models"][1]["wake_model"] == "gch"


@pytest.mark.parametrize(("directions", "survives"), [("[269, 271]", False), ("[276, 277]", True)])
def test_the_verdict(directions, survives):
    task = task_of("smoke", FEW, f"wind.direction={directions}", "wind.speed=8")
    _, robustness = checked(task, lambda wind: np.sign(wind.direction[:, None] - 270) * [18, 14, 0])
    assert robustness["survives"] is survives
    assert ("does not survive" in robustness_sentences(robustness)[0]) is not survives


def test_a_farm_that_gch_does_not_cover_still_gets_a_second_model():
    farm = wr.Farm(x=[0, 900], y=[0, 0], turbine=["nrel_5MW", "iea_10MW"])
    first = wr.wake_model("bastankhah", farm)
    ours, theirs = (model.solve(270, 8, 0.06).power[0] for model in (first, second_model(first)))
    assert theirs[0] == pytest.approx(ours[0], rel=1e-3) and 0.01 < abs(theirs[1] / ours[1] - 1) < 0.5


def test_the_robust_table_is_run_where_the_direction_is_uncertain():
    for preset in ("noisy-sensors", "wind-tunnel", "quasi-dynamic", "alternating-varying-wind"):
        assert "robust-table" in chosen_baselines(*configured(preset))
    for preset in ("ippo", "smoke"):
        assert "robust-table" not in chosen_baselines(*configured(preset))


def test_with_noisy_vanes_the_robust_table_beats_the_lookup_table():
    task = task_of(
        "smoke",
        "sensors.farm.noise=0.012",
        "sensors.farm.measures=[direction]",
        "sensors.masts={positions: [[-700, 700]], measures: [speed]}",
        "table={speeds: [8], turbulence_intensities: [0.07]}",
        "evaluation={test_episodes: 1500, validation_episodes: 1500}",
        "evaluation.baselines=[lookup-table, robust-table]",
    )
    facing = {"face-wind": baselines.face_wind(task.scenario, task.test)}
    found = metrics(
        task.scenario, compare(task.config, task.scenario, task.test, task.validation, facing, map)
    )
    assert found["robust-table"]["direction_spread"] >= 3
    assert found["robust-table"]["energy_gain_percent"] > found["lookup-table"]["energy_gain_percent"] + 0.1


def test_hysteresis_keeps_a_side_while_the_wind_wavers_about_the_jump():
    task = task_of("ippo", "farm.layout=row-3", "evaluation.episode_steps=200")
    wavering = 270.5 + np.sin(np.arange(201.0) / 8)[:, None]
    episodes = replace(task.test, wind=replace(task.test.wind, direction=wavering))
    plain, held = (OffsetController(steer_the_first, hysteresis=width) for width in (0, 2))
    assert baselines.run_offsets(held, task.scenario, episodes).yaw[30:, 0, 0].min() > 20
    assert baselines.run_offsets(plain, task.scenario, episodes).yaw[30:, 0, 0].min() < 10


def test_the_report_of_a_table_warns_and_draws():
    task = task_of("grid-16", "farm.layout=grid-3x3", FEW, "table={speeds: [8], direction_step: 3}")
    report = task.optimize(Compute())
    assert report.context["pictures"]["robustness"] and not report.results["robustness"]["survives"]
    assert "does not survive" in task.summarize(report.results)
