"""The parts of a toggle test's analysis, against closed forms."""

import numpy as np
import pytest
from scipy.stats import norm

from wind_rllib.errors import InputError, Notice
from wind_rllib.fitting.farm.inputs import without_steering
from wind_rllib.scada.records import Scada
from wind_rllib.scada.toggle.blocks import UNPAIRED, Blocks
from wind_rllib.scada.toggle.contrasts import Contrast, Sides
from wind_rllib.scada.toggle.durations import duration_text, months_to_prove
from wind_rllib.scada.toggle.prediction import predict
from wind_rllib.scada.toggle.wakes import Positions
from wind_rllib.tasks.field.evaluation.summary import proof


def scada_at(rows, **signals):
    return Scada(600.0 * rows, 600.0, {"direction": np.zeros((len(rows), 1))} | signals)


@pytest.mark.parametrize("seed", range(10))
def test_any_schedule_with_gaps_gives_pairs_of_settled_readings_near_a_switch(seed):
    rng = np.random.default_rng(seed)
    state = np.repeat(np.arange(200) % 2, rng.integers(3, 13, 200))
    rows = np.flatnonzero(np.repeat(rng.random(len(state)) > 0.1, 20)[: len(state)])
    blocks = Blocks.of(scada_at(rows), state[rows].astype(float), 600)
    paired = blocks.pair != UNPAIRED
    assert paired.mean() > 0.7 and (state[rows[paired]] == state[rows[paired] - 1]).mean() > 0.999
    for pair in range(blocks.count):
        assert blocks.on[blocks.pair == pair].any() and blocks.off[blocks.pair == pair].any()
        assert np.ptp(rows[blocks.pair == pair]) <= 24


def test_a_steady_trend_cancels_even_if_off_always_comes_first():
    rows = np.arange(6 * 101)
    blocks = Blocks.of(scada_at(rows), rows // 6 % 2.0, 600)
    sides = Sides.of(blocks, (rows + 3.0 * blocks.on)[:, None])
    assert Contrast.of(sides.change, sides.weight).estimate == pytest.approx(3, abs=0.05)


def test_the_standard_error_is_that_of_two_means_in_white_noise():
    rows = np.arange(40_000)
    blocks = Blocks.of(scada_at(rows), rows // 4 % 2.0, 0)
    sides = Sides.of(blocks, np.random.default_rng(0).normal(size=(len(rows), 1)))
    assert Contrast.of(sides.change, sides.weight).error == pytest.approx(2 / len(rows) ** 0.5, rel=0.12)


def test_a_prediction_learns_a_wake_and_trusts_the_better_source():
    rng = np.random.default_rng(0)
    direction, free = rng.uniform(0, 360, 20_000), rng.uniform(0.1, 0.9, 20_000)
    load = (free * (1 - 0.4 * np.exp(-0.5 * ((direction - 200) / 10) ** 2)))[:, None]
    found = predict(load, [free + rng.normal(0, size, len(free)) for size in (0.01, 0.2)], direction)
    assert (found - load).std() < 0.02 < 0.4 * (free - load[:, 0]).std() + 0.01


def test_a_turbine_is_upwind_from_its_own_bearing():
    upwind = Positions(np.array([0.0, 700.0]), np.zeros(2), 100.0).upwind_of(1, 30)
    assert np.flatnonzero(upwind[:, 0]).tolist() == list(range(248, 293)) and not upwind[:, 1].any()


def test_a_test_of_the_planned_length_shows_the_gain_four_times_in_five():
    error = 0.4 / 1.96 * (12 / months_to_prove(0.7, 0.4)) ** 0.5
    assert norm.sf(1.96 - 0.7 / error) == pytest.approx(0.8, abs=0.001)
    assert [duration_text(gain, 0.4) for gain in (3, 0.7, 0.2, 0.01)] == [
        *("a month at most", "about 9 months", "about 8 years", "more than a century")
    ]


@pytest.mark.parametrize("recommended", ["policy", "pooled"])
def test_the_field_report_warns_of_a_steering_gain_that_cannot_be_proved(recommended):
    controllers = {
        "pooled": {"energy_gain_percent": 0.9, "steering_points": 0.0},
        "policy": {"energy_gain_percent": 1.0, "steering_points": 0.1},
    }
    results = {"recommended": recommended, "controllers": controllers}
    assert proof(results) == {}
    _, (whole, is_long), (steering, warns) = proof(results | {"toggle_resolution_percent": 0.4}).items()
    assert "months" in whole and not is_long
    assert warns and "cannot be proved" in steering and "33 years" in steering


def test_a_fit_leaves_out_the_times_with_steering():
    rows = np.arange(8)
    with pytest.warns(Notice, match="steered at 50%"):
        assert without_steering(scada_at(rows, toggle=rows[:, None] % 2.0)).seconds.tolist() == [
            0,
            1200,
            2400,
            3600,
        ]
    with pytest.raises(InputError, match="steered throughout"):
        without_steering(scada_at(rows, toggle=np.ones((8, 1))))
