"""The choice of a heading, the targets that values are learnt from, and the baselines' tables and tuning."""

import numpy as np
import pytest

from wind_rllib.control.classical import tune
from wind_rllib.control.settings import FieldEnvSettings, PhysicsSettings
from wind_rllib.control.site import Site
from wind_rllib.control.tables import look_up, site_table
from wind_rllib.farm.farm import Farm
from wind_rllib.optimize.robust import UncertainDirection, robust_table
from wind_rllib.optimize.table import Grid
from wind_rllib.tasks.field.values.kernel import OFFSETS, START_DEGREES, best_offsets, carried_back, values_at
from wind_rllib.wakes import wake_model

HILL = (-0.001 * (OFFSETS[None] - 10) ** 2).astype(
    np.float32
)  # its slope is the price of 0.008 at 4° from 10


def inputs(first, price=0.008, lowest=-30, highest=30):
    return np.array([[first], [price], [lowest], [highest]], np.float32)


def test_interpolation_is_exact_for_a_parabola():
    offsets = np.linspace(-30, 30, 47, dtype=np.float32)[None]
    np.testing.assert_allclose(values_at(HILL, offsets), -0.001 * (offsets - 10) ** 2, atol=1e-5)


def test_a_turbine_moves_until_the_slope_equals_the_price_and_only_if_that_pays_for_the_start():
    assert best_offsets(HILL, inputs(-20), 3.0) == 6
    assert best_offsets(HILL, inputs(28), 3.0) == 14
    assert best_offsets(HILL, inputs(3.5), 3.0) == 3.5
    assert best_offsets(HILL, inputs(-20, price=1), 3.0) == -20
    assert best_offsets(HILL, inputs(-35, price=1), 3.0) == -26
    assert best_offsets(HILL, inputs(-20, highest=5), 3.0) == 2


def test_a_heading_is_worth_what_follows_it_less_the_travel():
    outcome = 0.1 * OFFSETS[None].astype(np.float32)
    surcharge = np.full(1, 0.001, np.float32)
    found = dict(zip(OFFSETS, carried_back(HILL, outcome, inputs(5), surcharge, 3.0)[0], strict=True))
    assert found[6] == pytest.approx(0.1 * 11)  # the wind has turned by 5°, and the turbine stays
    assert found[-18] == pytest.approx(0.1 * 6 - 0.009 * (19 + START_DEGREES))


def test_the_table_gains_nearly_what_one_optimised_in_gch_gains_there():
    farm = Farm.load("grid-3x2", spacing=5)
    gch, directions = wake_model("gch", farm), np.arange(0.0, 360, 2)
    grid = Grid(directions, np.array([8.0]), np.array([0.06]))
    table = site_table(Site(farm, FieldEnvSettings(), PhysicsSettings()), 4, 1.88)
    ours = look_up(table, np.tile(directions[:, None], len(farm)), *grid.wind.arrays[1:])
    facing, mine, best = (
        UncertainDirection(gch, 4).solve(directions, 8, 0.06, yaw).power.sum()
        for yaw in (0, ours, robust_table(gch, grid, 25, 4).yaw)
    )
    assert mine - facing > 0.9 * (best - facing) > 0


def test_tuning_finds_the_best_value_of_every_constant():
    def energy(tuning):
        return -abs(tuning.dead_band - 8) - abs(tuning.filter_seconds) - abs(tuning.hysteresis - 4.5)

    best = tune("closed-loop", energy)
    assert (best.dead_band, best.filter_seconds, best.hysteresis) == (8, 0, 4.5)
