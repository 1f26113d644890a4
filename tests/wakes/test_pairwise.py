from dataclasses import replace

import numpy as np
import pytest

from wind_rllib.farm.farm import Farm
from wind_rllib.wakes import wake_model
from wind_rllib.wakes.pairwise.model import Pairwise, State, physics

PAIR = Farm([0, 700], [0, 0])


def state_of(farm, direction, yaw=0.0, speed=8.0, **constants):
    direction = np.atleast_1d(np.asarray(direction, float))
    shape = len(direction), len(farm)
    return State(
        direction=direction,
        deviation=np.zeros(shape),
        speed=np.full((len(direction), 1), speed),
        turbulence_intensity=np.full(len(direction), 0.07),
        yaw=np.broadcast_to(yaw, shape),
        running=np.ones(shape, bool),
        physics=physics(len(direction), **{"loss_exponent": 1.88} | constants),
    )


def test_rotor_speeds_follow_gch_on_a_farm_that_was_not_fitted():
    farm, rng = Farm.load("lillgrund"), np.random.default_rng(0)
    state = state_of(farm, rng.uniform(0, 360, 30), rng.uniform(-20, 20, (30, len(farm))))
    speeds = wake_model("gch", farm).solve(state.direction, 8, 0.07, state.yaw).wind_speed
    reference = speeds / speeds.max()
    error = Pairwise(farm).speed_ratios(state)[..., 0] - reference
    assert error.std() < 0.2 * reference.std()


def test_turning_the_wind_equals_a_solve_at_that_direction_with_the_same_headings():
    farm = Farm.load("grid-3x3")
    model, yaw = Pairwise(farm), np.linspace(-20, 20, 9)
    turned = model.speed_ratios(state_of(farm, 268, yaw), [-5, 6])
    for column, turn in enumerate((-5, 6)):
        direct = model.speed_ratios(state_of(farm, 268 + turn, yaw + turn))
        np.testing.assert_allclose(turned[..., column], direct[..., 0], atol=0.004)


def test_a_wake_follows_the_direction_at_its_own_turbine():
    model = Pairwise(PAIR)
    local = replace(state_of(PAIR, 270, 15.0), deviation=np.array([[4.0, 0]]))
    np.testing.assert_allclose(
        model.speed_ratios(local), model.speed_ratios(state_of(PAIR, 274, 15.0)), atol=0.002
    )


@pytest.mark.parametrize("exponent", [1.4, 3.0])
def test_heading_values_are_the_differences_of_whole_solves(exponent):
    model, offsets = Pairwise(PAIR), np.array([-25.0, -10, 0, 10, 25])
    values = model.heading_values(state_of(PAIR, 273, [5, 0], loss_exponent=exponent), offsets)[0, 0, 0]
    yaw = np.column_stack([offsets, 0 * offsets])
    speed = 8 * model.speed_ratios(state_of(PAIR, [273] * 5, yaw))[..., 0]
    power = PAIR.types[0].power(speed * np.cos(np.radians(yaw)) ** (exponent / 3)).sum(axis=1)
    np.testing.assert_allclose(values - values[2], power - power[2], atol=500)
    assert values[3] > values[2] > values[1]


def test_drawn_constants_act_as_named_and_a_stopped_turbine_casts_no_wake():
    model = Pairwise(PAIR)

    def behind(state):
        return model.speed_ratios(state)[0, 1, 0]

    assert behind(state_of(PAIR, 270, expansion=1.5)) > behind(state_of(PAIR, 270)) + 0.03
    assert behind(state_of(PAIR, 270, 20, deflection=1.4)) > behind(state_of(PAIR, 270, 20)) + 0.01
    assert behind(replace(state_of(PAIR, 270), running=np.array([[False, True]]))) == 1


@pytest.mark.parametrize("limits", [(1.6e6, np.inf), (np.inf, 1.2e6), (1.6e6, 1.2e6), (0, 1e5)])
def test_heading_values_with_power_limits_are_the_differences_of_capped_solves(limits):
    model, offsets, limits = Pairwise(PAIR), np.array([-25.0, -10, 0, 10, 25]), np.array([limits])
    state = replace(state_of(PAIR, 273, [5, 0]), power_limit=limits)
    values = model.heading_values(state, offsets)[0, 0, 0]
    yaw = np.column_stack([offsets, 0 * offsets])
    tried = replace(state_of(PAIR, [273] * 5, yaw), power_limit=limits.repeat(5, axis=0))
    speed = 8 * model.speed_ratios(tried)[..., 0]
    available = PAIR.types[0].power(speed * np.cos(np.radians(yaw)) ** (1.88 / 3))
    assert (available > limits).any()
    power = np.minimum(available, limits).sum(axis=1)
    np.testing.assert_allclose(values - values[2], power - power[2], atol=500)


def test_infinite_limits_give_the_same_bits_as_none():
    farm = Farm.load("grid-3x3")
    model, offsets = Pairwise(farm), np.linspace(-25, 25, 11)
    free = state_of(farm, [268, 315], np.linspace(-20, 20, 9))
    state = replace(free, power_limit=np.full((2, 9), np.inf))
    np.testing.assert_array_equal(model.speed_ratios(state), model.speed_ratios(free))
    np.testing.assert_array_equal(model.heading_values(state, offsets), model.heading_values(free, offsets))
