"""Curtailed turbines: less power, less thrust and so a weaker wake."""

from dataclasses import replace

import numpy as np
import pytest
from floris import FlorisModel

from wind_rllib.farm.farm import Farm
from wind_rllib.farm.turbine import turbine_from_definition
from wind_rllib.optimize.robust import UncertainDirection
from wind_rllib.tasks.lifetime.economy import PricedCases
from wind_rllib.wakes import wake_model
from wind_rllib.wakes.base import Cases
from wind_rllib.wakes.pairwise.model import Pairwise, State, physics
from wind_rllib.wind.conditions import Wind

PAIR = Farm([0, 700], [0, 0])
ROW = Farm([0, 640, 1280, 1920], [0, 0, 0, 0])
MODELS = ["gch", "bastankhah", "floris"]


def limited(farm, limits, direction=270, speed=8):
    limits = np.atleast_2d(np.asarray(limits, float))
    wind = Wind.checked(np.broadcast_to(direction, len(limits)), speed, 0.06)
    return replace(Cases.of(farm, wind), power_limit=limits)


def random_cases(count=40):
    """Half of the turbines have a limit, which binds for most of them."""
    rng = np.random.default_rng(0)
    limits = np.where(rng.random((count, 4)) < 0.5, rng.uniform(1e4, 2e6, (count, 4)), np.inf)
    return limited(ROW, limits, rng.uniform(262, 278, count), rng.uniform(6, 14, count))


def solve(model, cases, yaw=0.0):
    return model.flow(cases, np.broadcast_to(yaw, cases.x.shape)[:, None])[:, 0]


def with_half_the_thrust(farm):
    definition = farm.types[0].definition
    table = definition["power_thrust_table"]
    halved = table | {"thrust_coefficient": [value / 2 for value in table["thrust_coefficient"]]}
    weaker = turbine_from_definition(definition | {"power_thrust_table": halved}, "weaker")
    return Farm(farm.x, farm.y, [weaker] * len(farm))


def rotors_feel_their_own_vortices(library):
    """The cases in which FLORIS's rounding does not set it apart from gch; see docs/wake-models.md."""
    x = library.core.grid.x_sorted
    return np.all([x[:, i : i + 1].mean(axis=(2, 3))[:, 0] == x[:, i, 0, 0] for i in range(4)], axis=0)


def test_limits_follow_their_cases_through_indexing_and_subclasses():
    free = Cases.of(PAIR, Wind.checked([260, 270, 280], 8, 0.06))
    limits = np.arange(6.0).reshape(3, 2)
    priced = PricedCases(free.wind, free.x, free.y, free.active, np.array([10, 20, 30]), power_limit=limits)
    picked = replace(priced, active=~free.active)[[2, 0]]
    assert picked.power_limit.tolist() == [[4, 5], [0, 1]]
    assert picked.price.tolist() == [30, 10]
    assert free[[2, 0]].power_limit is None


@pytest.mark.parametrize("name", ["gch", "floris"])
def test_turbines_that_face_the_wind_follow_floris_simple_derating(name):
    cases = random_cases()
    library = FlorisModel("defaults")
    library.set(
        layout_x=ROW.x,
        layout_y=ROW.y,
        turbine_type=[
            ROW.types[0].definition | {"turbine_type": "derated", "operation_model": "simple-derating"}
        ],
        reference_wind_height=ROW.wind_height,
        wind_directions=cases.wind.direction,
        wind_speeds=cases.wind.speed,
        turbulence_intensities=cases.wind.turbulence_intensity,
        power_setpoints=np.minimum(cases.power_limit, 1e12),
    )
    library.run()
    rows = rotors_feel_their_own_vortices(library)
    ours = solve(wake_model(name, ROW), cases)[rows]
    assert (ours.power == cases.power_limit[rows]).sum() >= 10
    np.testing.assert_allclose(ours.power, library.get_turbine_powers()[rows], atol=0.1)
    np.testing.assert_allclose(ours.wind_speed, library.turbine_average_velocities[rows], atol=1e-6)


def test_gch_equals_floris_for_turbines_that_are_yawed_and_limited_or_stopped():
    cases, floris = random_cases(), wake_model("floris", ROW)
    cases.power_limit[::4, 1] = 0
    yaw = np.random.default_rng(1).uniform(-30, 30, cases.x.shape)
    rows = rotors_feel_their_own_vortices(floris.library_model(cases))
    assert rows.sum() >= 10
    assert rows[::4].any()
    cases.active[1::4, 2] = False
    ours, theirs = (solve(model, cases, yaw)[rows] for model in (wake_model("gch", ROW), floris))
    np.testing.assert_allclose(ours.power, theirs.power, atol=0.1)
    np.testing.assert_allclose(ours.wind_speed, theirs.wind_speed, atol=1e-6)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("yaw", [0, 20])
def test_a_limit_of_half_the_power_casts_the_wake_of_a_rotor_with_half_the_thrust(name, yaw):
    model, oracle = wake_model(name, PAIR), wake_model(name, with_half_the_thrust(PAIR))
    free = model.solve(270, 8, 0.06, [yaw, 0])
    cases = limited(PAIR, [free.power[0, 0] / 2, np.inf])
    flow = solve(model, cases, [yaw, 0])
    assert flow.power[0, 0] == free.power[0, 0] / 2
    assert flow.power[0, 1] > 1.1 * free.power[0, 1]
    np.testing.assert_allclose(flow.wind_speed, oracle.solve(270, 8, 0.06, [yaw, 0]).wind_speed, rtol=1e-9)
    places = np.array([[yaw, 0.0]]), np.array([[400.0, 600]]), np.array([[-30.0, 20]])
    np.testing.assert_allclose(
        model.speed_at(cases, *places), oracle.speed_at(replace(cases, power_limit=None), *places), rtol=1e-9
    )


@pytest.mark.parametrize("yaw", [0, 20])
def test_half_the_power_is_half_the_thrust_in_the_pairwise_model_too(yaw):
    one, model = np.ones((1, 2)), Pairwise(PAIR)
    free = State(
        np.array([272.0]), 0 * one, 8 * one, np.array([0.06]), one * [yaw, 0], one > 0, physics(1, 2)
    )
    available = PAIR.types[0].power(8 * np.cos(np.radians(yaw)) ** (2 / 3))
    ratios = model.speed_ratios(replace(free, power_limit=np.array([[available / 2, np.inf]])))
    assert ratios[0, 1, 0] > model.speed_ratios(free)[0, 1, 0] + 0.02
    np.testing.assert_allclose(ratios, Pairwise(with_half_the_thrust(PAIR)).speed_ratios(free), atol=1e-4)


@pytest.mark.parametrize("name", MODELS)
def test_a_limit_that_does_not_bind_changes_nothing(name):
    model, cases = wake_model(name, ROW), random_cases(6)
    free = solve(model, replace(cases, power_limit=None), 15.0)
    for limits in (np.full(cases.x.shape, np.inf), free.power + 1):
        flow = solve(model, replace(cases, power_limit=limits), 15.0)
        np.testing.assert_array_equal(flow.power, free.power)
        np.testing.assert_array_equal(flow.wind_speed, free.wind_speed)


@pytest.mark.parametrize("name", MODELS)
def test_a_limit_of_zero_leaves_no_power_and_no_wake_in_any_wind(name):
    flow = solve(wake_model(name, PAIR), limited(PAIR, [[0, np.inf]] * 4, speed=[0, 2, 8, 20]), [10, 0])
    assert not flow.power[:, 0].any()
    np.testing.assert_allclose(flow.wind_speed[:, 1], flow.wind_speed[:, 0], rtol=1e-3, equal_nan=False)


@pytest.mark.parametrize("name", ["gch", "bastankhah"])
def test_trials_that_share_work_equal_solves_of_their_own(name):
    model, cases = wake_model(name, ROW), random_cases()
    angles = np.array([0.0, -20, 25])
    shared = model.farm_power_with(cases, np.zeros((40, 4)), np.full(40, 1), np.tile(angles, (40, 1)))
    alone = [solve(model, cases, [0, angle, 0, 0]).power.sum(axis=1) for angle in angles]
    np.testing.assert_allclose(shared.T, alone, rtol=1e-9)


def test_a_weaker_wake_arrives_after_its_travel_time():
    model, yaw = wake_model("quasi-dynamic", PAIR), np.zeros((1, 1, 2))
    cases, simulation = limited(PAIR, [5e5, np.inf]), model.simulation(10)
    before = simulation.advance(replace(cases, power_limit=None), yaw).power[0, 0]
    power = np.array([simulation.advance(cases, yaw).power[0, 0] for _ in range(11)])
    assert (power[:, 0] == 5e5).all()
    np.testing.assert_allclose(power[:8, 1], before[1])  # 700 m at 8 m/s take 8.75 steps
    np.testing.assert_allclose(power[9:, 1], solve(model, cases).power[0, 1])


def test_limits_hold_under_an_uncertain_direction():
    uncertain = UncertainDirection(wake_model("gch", PAIR), 3.0)
    flow = solve(uncertain, limited(PAIR, [[2e5, np.inf], [7e5, np.inf]]))
    np.testing.assert_allclose(flow.power[:, 0], [2e5, 7e5])
