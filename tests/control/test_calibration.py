"""What controllers find out about a farm that is not as they assume, and a budget that holds over a week."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wind_rllib.control.allowance import Allowance
from wind_rllib.control.classical import Baselines, Tuning
from wind_rllib.control.settings import FieldEnvSettings, PhysicsSettings
from wind_rllib.control.site import Site
from wind_rllib.farm.farm import Farm
from wind_rllib.plant.plant import Plant
from wind_rllib.plant.scenario import Scenario
from wind_rllib.plant.settings import ScadaSettings
from wind_rllib.wind.processes import Fixed
from wind_rllib.wind.sources import WindRanges

FARM = Farm.load("grid-3x3", spacing=5)
WIND = Fixed(WindRanges((250, 290), (9, 10), (0.06, 0.06)))
ENV = FieldEnvSettings(budget_hours=168, outages=0)
BASELINES = {
    on: Baselines(Site(FARM, ENV.model_copy(update={"self_calibration": on}), PhysicsSettings()))
    for on in (False, True)
}


def after_two_hours(sensors=None, calibrates=True, **physics):
    sensors = ScadaSettings(**{"shared_vane_bias": 0, "misaligned_vanes": 0} | (sensors or {}))
    scenario = Scenario(FARM, None, ENV, sensors, "slow", wind=WIND, physics=PhysicsSettings(**physics))
    plant = Plant(scenario, scenario.draw(np.random.default_rng(0), 24, "test"))
    controllers = BASELINES[calibrates].make("closed-loop", Tuning(), 24)
    while not plant.done:
        plant.step(controllers.step(plant.heading, plant.readings))
    return plant, controllers


@pytest.mark.parametrize("gain", [0.8, 1.0, 1.3])
def test_the_vanes_gain_is_found(gain):
    found = after_two_hours({"vane_gain": gain})[1].calibration.vanes.gain
    assert found.mean() == pytest.approx(gain, abs=0.06) and found.std() < 0.07


def test_limits_that_nobody_announced_are_found_and_none_is_made_up():
    plant, controllers = after_two_hours(quiet_modes=1, announced_limits=0, power_limit=0.15)
    true, found = plant.state.power_limit, controllers.readings.power_limit
    binding = np.isclose(plant.power, true)
    assert np.isfinite(found[binding]).mean() > 0.7 and np.isfinite(found[np.isinf(true)]).mean() < 0.02
    np.testing.assert_allclose(np.median(found[binding]), 0.15 * 5e6, rtol=0.05)


def test_speed_ups_are_not_taken_for_a_bias_and_a_bias_is_still_found():
    def error(calibrates):
        plant, controllers = after_two_hours({"shared_vane_bias": 4}, calibrates, speed_ups=0.08)
        bias = plant.episodes.shared_bias + plant.episodes.variation.own_bias.mean(axis=1)
        return np.sqrt(np.mean((controllers.fit.correction + bias) ** 2))

    assert error(True) < min(error(False), 1.5)


@settings(max_examples=5)
@given(st.lists(st.floats(0, 3), min_size=1, max_size=40))
def test_a_weeks_budget_holds_whatever_is_asked(appetites):
    env = FieldEnvSettings(step_seconds=600, budget_hours=168)
    bucket, week, turned = Allowance(env, (1, 1)), 168 * 6, []
    for step in range(3 * week):
        wanted = appetites[step * len(appetites) // (3 * week)] * 70 / 6
        turned.append(min(wanted, bucket.allowance.item()))
        bucket.pay(np.array([[turned[-1]]]))
    total = np.cumsum([0, *turned])
    assert (total[week:] <= 70 / 6 * (np.arange(week, 3 * week + 1) + 1)).all()
    assert (total[week:] - total[:-week]).max() <= 9 / 7 * 168 * 70


@pytest.mark.parametrize("appetite", [0.6, 1.6])
def test_scarcity_brings_a_mistuned_controller_to_the_budget(appetite):
    bucket = Allowance(FieldEnvSettings(step_seconds=600, budget_hours=168), (1, 1))
    for _ in range(4 * 168 * 6):
        turned = appetite * 70 / 6 / np.sqrt(bucket.scarcity)
        bucket.pay(turned)
    assert 6 * turned.item() == pytest.approx(70, rel=0.02) and 0 < bucket.allowance.item() < bucket.capacity
