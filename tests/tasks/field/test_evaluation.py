"""Tuning within a budget, comparing at equal travel, and what a report says of the gain."""

import csv
import io
import itertools
from dataclasses import replace

import numpy as np
import pytest

from wind_rllib.farm.farm import Farm
from wind_rllib.plant.comparison import Comparison
from wind_rllib.plant.episodes import Episodes, Variation
from wind_rllib.plant.rollout import Rollout
from wind_rllib.tasks.field.evaluation.budget import (
    DEAD_BAND,
    TRAVEL_PRICE,
    Outcome,
    meet_budget,
    search_within_budget,
    value_of_travel,
)
from wind_rllib.tasks.field.evaluation.choice import recommend
from wind_rllib.tasks.field.evaluation.climate import why_not_a_year
from wind_rllib.tasks.field.evaluation.curves import TravelCurves
from wind_rllib.tasks.field.evaluation.exposure import yaw_hours, yaw_hours_csv
from wind_rllib.tasks.field.evaluation.results import metrics
from wind_rllib.wind.conditions import Wind
from wind_rllib.wind.markov import MarkovChain
from wind_rllib.wind.processes import Fixed, RandomWalk, Replay
from wind_rllib.wind.rose import WindRose
from wind_rllib.wind.sources import WindRanges, WindSeries

EPISODES = 40
NOISE = np.resize([1.0, -1.0], EPISODES)


def compared(**controllers):
    """Each is its gain in per cent, for all episodes or for each, and its travel."""
    episodes = Episodes.steady(Farm.load("row-3"), Wind.checked([270] * EPISODES, 8, 0.06), 1)
    each = np.ones((EPISODES, 3))
    rollouts = {
        name: Rollout(1e6 + 1e4 * np.broadcast_to(gain, (1, EPISODES)), 0 * each[None], travel * each, each)
        for name, (gain, travel) in ({"standard": (0, 30)} | controllers).items()
    }
    return Comparison(episodes, rollouts, "standard")


@pytest.mark.parametrize("seed", range(20))
def test_the_search_nearly_finds_what_trying_everything_finds(seed):
    rng = np.random.default_rng(seed)
    best_a, best_b = rng.uniform(0, 4, 2)
    budget = rng.uniform(35, 160)

    def outcome(point):
        travel = 190 * point["dead_band"] ** -0.6 * np.exp(-0.15 * point["a"] - 0.08 * point["b"])
        loss = (point["a"] - best_a) ** 2 + (point["b"] - best_b) ** 2
        return Outcome(3 - 0.02 * loss - 0.1 * point["dead_band"] - 0.03 * point["a"], travel)

    grid = {"a": range(6), "b": range(6)}
    found = outcome(
        search_within_budget(outcome, {"dead_band": 2.5, "a": 1, "b": 2}, grid, DEAD_BAND, budget)
    )
    everything = itertools.product(np.geomspace(DEAD_BAND.lowest, DEAD_BAND.highest, 200), *grid.values())
    outcomes = [outcome(dict(zip(["dead_band", *grid], point, strict=True))) for point in everything]
    assert found.travel <= budget
    assert found.energy > max(one.energy for one in outcomes if one.travel <= budget) - 0.025


def test_travel_that_does_not_pay_is_not_spent():
    def outcome(point):
        return Outcome(-abs(np.log(point["dead_band"] / 8)), 100 / point["dead_band"])

    found = search_within_budget(outcome, {"dead_band": 2.5}, {}, DEAD_BAND, 70)
    assert found["dead_band"] == pytest.approx(8, rel=0.2)


@pytest.mark.parametrize("power", [0.15, 0.35, 1.0])
def test_a_knob_meets_the_budget_or_comes_as_near_as_it_can(power):
    def outcome(price):
        travel = 20 + 40 * price**-power
        return Outcome(np.log(travel), travel)

    for budget in (45, 60, 85):
        assert 0.98 * budget <= outcome(meet_budget(outcome, TRAVEL_PRICE, 1, budget)).travel <= budget
    assert meet_budget(outcome, TRAVEL_PRICE, 1, 10) == TRAVEL_PRICE.highest
    assert meet_budget(outcome, TRAVEL_PRICE, 1, 1e4) == TRAVEL_PRICE.lowest


def test_a_policy_does_not_win_validation_by_travelling_more():
    def outcome(price):
        return Outcome(np.log(70 * price**-0.4), 70 * price**-0.4)

    value = value_of_travel(outcome, TRAVEL_PRICE, 1, 70)
    busy, thrifty = Outcome(np.log(90) - 0.05, 90), Outcome(np.log(55) + 0.05, 55)
    assert value.energy_at_budget(busy) == pytest.approx(np.log(70) - 0.05)
    assert value.energy_at_budget(thrifty) == pytest.approx(np.log(70) + 0.05)


def test_controllers_are_compared_at_equal_travel_with_the_better_table():
    comparison = compared(
        policy=(1.8 + 0.1 * NOISE, 60), a=(1.0, 40), a_busy=(2.0, 90), b=(1.1, 30), b_busy=(1.0, 50)
    )
    curves = TravelCurves(comparison, {"policy": ["policy"], "a": ["a_busy", "a"], "b": ["b", "b_busy"]})
    lead = curves.lead("policy", ["a", "b"])
    assert (lead["over"], lead["yaw_degrees_per_hour"]) == ("a", 60)  # the geometric mean of 40 and 90
    assert (lead["points"], lead["times"]) == pytest.approx((0.3, 1.2))
    half_width = 2.023 * 0.1 / np.sqrt(EPISODES - 1)  # Student's
    assert lead["interval"] == pytest.approx([0.3 - half_width, 0.3 + half_width], abs=0.006)
    assert curves.lead("policy", ["b"])["other_gain_percent"] == pytest.approx(1.1)
    assert curves.lead("policy", ["a"], travel=50) is None
    assert [point["yaw_degrees_per_hour"] for point in curves.points("a")] == [40, 90]


@pytest.mark.parametrize(
    ("pooled", "policy", "budget", "expected"),
    [
        ((1, 50), (1.1, 50), 70, "policy"),
        ((1, 50), (0.9, 50), 70, "pooled"),
        ((1, 50), (1.1 + NOISE, 50), 70, "pooled"),
        ((1 + 3 * NOISE, 50), (1.1 + 3 * NOISE, 50), 70, "policy"),  # only pairing shows this lead
        ((0.1 + NOISE, 50), (0.2 - NOISE, 50), 70, "standard"),
        ((1, 50), (2, 71), 70, "pooled"),
        ((1, 50), (2, 71 + 10 * NOISE[:, None]), 70, "policy"),
        ((1, 50), (2, 50), 5, "standard"),
        ((1, 25), (2, 50), 5, "pooled"),  # over the budget, but less so than the farm is today
    ],
)
def test_the_simplest_controller_that_is_not_clearly_beaten_is_recommended(pooled, policy, budget, expected):
    assert recommend(compared(pooled=pooled, policy=policy), budget) == expected


@pytest.mark.parametrize(
    ("lead", "pooled", "policy", "expected"),
    [
        (NOISE, -0.3, 0.5, "policy"),
        (NOISE, 0.1, 0.5, "pooled"),
        (NOISE, -0.3, -0.1, "pooled"),
        (-0.5, -0.3, 0.5, "pooled"),  # a clear lead stands, and the report warns
    ],
)
def test_of_level_controllers_one_that_loses_with_biased_vanes_gives_way(lead, pooled, policy, expected):
    validation = compared(pooled=(1, 50), policy=(1 + lead, 50))
    biased = compared(pooled=(pooled, 50), policy=(policy, 50))
    assert recommend(validation, 70, lambda names: biased) == expected


def test_megawatt_hours_follow_the_farms_production():
    comparison = compared(pooled=(0.5 + 0.1 * NOISE, 50))
    figures = metrics(comparison, "pooled", 12_000)
    assert (figures["energy_gain_mwh"], figures["annual_energy_mwh"]) == pytest.approx((60, 12_060))
    np.testing.assert_allclose(
        figures["energy_gain_mwh_interval"], 120 * np.array(figures["energy_gain_interval"])
    )
    assert {value for key, value in metrics(comparison, "pooled").items() if "mwh" in key} == {None}


def test_only_a_whole_climate_stands_for_a_year():
    def record(days):
        seconds = (86_400 * np.array(days)[:, None] + 3600.0 * np.arange(24)).ravel()
        return WindSeries(Wind.checked(seconds / 3600 % 360, 8, 0.06), seconds, "mast")

    def rose(directions, speeds):
        bins = Wind.checked(*np.array(list(itertools.product(directions, speeds))).T, 0.06)
        return WindRose(bins, np.ones(len(bins)), "rose")

    year, winters = record(range(100, 465)), record([*range(90), *range(365, 455), *range(730, 820)])
    for whole in (
        Fixed(year),
        Replay(year),
        MarkovChain.fit(year),
        Fixed(rose(range(0, 360, 30), range(3, 26))),
    ):
        assert why_not_a_year(whole) is None
    for part, reason in (
        (Fixed(winters), "only 3 of the 12 months"),
        (MarkovChain.fit(winters), "only 3 of the 12 months"),
        (Fixed(WindRanges((0, 360), (0, 25), (0.06, 0.06))), "ranges"),
        (Fixed(rose(range(0, 360, 30), [8])), "only some"),
        (Fixed(rose([270], range(3, 26))), "only some"),
        (RandomWalk(year, 3, 1, (0, 50)), "process"),
    ):
        assert reason in why_not_a_year(part)


def test_hours_are_counted_by_each_running_turbines_own_yaw():
    comparison = compared()
    running = np.ones((2, EPISODES, 3), bool)
    running[:, :10, 2] = False
    variation = object.__new__(Variation)
    object.__setattr__(variation, "deviation", np.broadcast_to([4.0, 0, 0], running.shape))
    steered = replace(comparison.rollouts["standard"], yaw=np.broadcast_to([16.0, -40, 1], (1, EPISODES, 3)))
    episodes = replace(comparison.episodes, running=running, variation=variation)
    comparison = Comparison(episodes, {"standard": steered}, "standard")
    rows = list(csv.reader(io.StringIO(yaw_hours_csv(comparison, ["standard"], "ABC", 1000))))
    assert [[row[1], *map(float, row[2:])] for row in rows[1:]] == [
        ["A", 8, 10, 17.5, 22.5, 1000, 1000],
        ["B", 8, 10, -180, -27.5, 1000, 1000],
        ["C", 8, 10, -2.5, 2.5, 750, 1000],
    ]
    assert np.sum(yaw_hours(comparison, ["standard"], 1000)["controllers"]["standard"]) == pytest.approx(
        2750 / 3, abs=0.02
    )
