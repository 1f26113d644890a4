"""Dynamiks follows our conventions for direction and yaw."""

import numpy as np
import pytest

from wind_rllib.farm.farm import Farm
from wind_rllib.wakes import wake_model
from wind_rllib.wakes.dynamiks import Dynamiks, Meandering
from wind_rllib.wind.conditions import Wind

pytestmark = pytest.mark.slow
pytest.importorskip("dynamiks")

PAIR = Farm([0, 445], [0, 445])  # five diameters apart; the second is north-east of the first
BOTH = np.ones(2, bool)


def wind(direction, intensity=0.03):
    return Wind(np.array(direction), np.array(8.0), np.array(intensity))


def speeds(direction, yaw=0.0, running=BOTH):
    return Meandering(Dynamiks(PAIR, {}), 120, 0).advance(wind(direction), np.array([yaw, 0]), running).speed


def test_the_direction_is_where_the_wind_comes_from():
    np.testing.assert_allclose(speeds(225), [8, 4.5], atol=0.8)
    np.testing.assert_allclose(speeds(45), [4.5, 8], atol=0.8)
    np.testing.assert_allclose(speeds(135), 8, atol=0.4)
    np.testing.assert_allclose(speeds(225, running=np.array([False, True])), 8, atol=0.4)


@pytest.mark.parametrize("direction", [221, 229])
def test_yaw_moves_a_wake_to_the_same_side_as_in_floris(direction):
    floris = wake_model("floris", PAIR).solve(direction, 8, 0.03, [[20, 0], [-20, 0]]).wind_speed[:, 1]
    lead = speeds(direction, 20)[1] - speeds(direction, -20)[1]
    assert lead == pytest.approx(floris[0] - floris[1], rel=0.6)


def test_a_turn_of_the_wind_reaches_the_rotors_and_a_vane_reads_the_turbulence():
    farm = Meandering(Dynamiks(PAIR, {}), 12, 0)
    means = [farm.advance(wind(direction, 0.1), np.zeros(2), BOTH) for direction in [225] * 3 + [245] * 12]
    assert means[2].speed[1] < 0.85 * means[2].free_speed[1]
    assert means[-1].speed[1] == pytest.approx(means[-1].free_speed[1], rel=0.02)
    simulation = farm._simulation
    east, north = _compass(simulation.windTurbines.rotor_avg_freestream, simulation)
    np.testing.assert_allclose(
        245 + means[-1].deviation, np.degrees(np.arctan2(-east, -north)) % 360, atol=0.01
    )


def _compass(velocity, simulation):
    from dynamiks.utils.geometry import get_east_north_height

    return get_east_north_height(velocity.T, simulation.wind_direction, [0, 0, 0])[:2]


def test_a_wind_that_passes_several_diameters_in_a_step_is_simulated():
    storm = Wind(np.array(135.0), np.array(PAIR.diameter / 5), np.array(0.03))
    means = Meandering(Dynamiks(PAIR, {}), 24, 0).advance(storm, np.zeros(2), BOTH)
    np.testing.assert_allclose(means.speed, storm.speed, rtol=0.1)
