"""Yaw travel and annual energy, on records whose truth is known."""

import numpy as np
import pytest

import wind_rllib as wr
from wind_rllib.scada.operation import annual_energy, producing_travel
from wind_rllib.scada.records import DAY, Scada

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
FARM = wr.Farm.load("row-3")
HOURS = np.arange(2 * 8766.0)  # from the first of January 1970


def record(seconds, **signals):
    return Scada(seconds, float(np.median(np.diff(seconds))), signals)


@pytest.mark.parametrize("step", [60, 600, 3600])
def test_travel_leaves_out_calms_jumps_gaps_and_moves_that_are_undone_within_a_mean(step):
    seconds = np.arange(0.0, 20 * DAY, step)
    nacelle = np.tile(12 * seconds[:, None] / 3600, 3)
    nacelle += 5 * (step == 60) * (-1) ** np.arange(len(seconds))[:, None]
    nacelle[seconds >= 3 * DAY, 0] += 150
    power = np.full(nacelle.shape, 1e6)
    calm = (seconds >= 5 * DAY) & (seconds < 7 * DAY)
    power[calm], nacelle[calm] = 0, 0
    kept = seconds % DAY < DAY - 7200
    scada = record(seconds[kept], nacelle=nacelle[kept] % 360, power=power[kept])
    assert producing_travel(scada, FARM) == pytest.approx(12, rel=1e-3)
    assert np.isnan(producing_travel(record(seconds, power=power), FARM))


def seasonal_power():
    """Windy winters, and turbines that make 1.2, 1 and 0.8 times their mean of 1.5 MW."""
    load = 1 + 0.5 * np.cos(2 * np.pi * HOURS / 8766)
    return 1.5e6 * load[:, None] * [1.2, 1, 0.8]


def test_annual_energy_makes_up_for_gaps_and_for_seasons_that_come_twice():
    power = seasonal_power()
    power[1000:3000, 0] = np.nan
    power[5000:5100, 1] = 9.99e9
    kept = (HOURS < 11_000) & ((HOURS < 4300) | (HOURS > 5000))
    assert annual_energy(record(3600 * HOURS[kept], power=power[kept]), FARM) == pytest.approx(
        39_447, rel=0.01
    )
    power[:, 1] = np.nan
    assert annual_energy(record(3600 * HOURS, power=power), FARM) == pytest.approx(39_447, rel=0.02)


def test_annual_energy_needs_every_season_and_a_power():
    assert np.isnan(annual_energy(record(3600 * HOURS[:6400], power=seasonal_power()[:6400]), FARM))
    assert np.isnan(annual_energy(record(3600 * HOURS, speed=seasonal_power() / 2e5), FARM))
