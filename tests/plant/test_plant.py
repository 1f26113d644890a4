from dataclasses import replace

import numpy as np
import pytest
from helpers import started_env

from wind_rllib.arrays import wrap
from wind_rllib.control.settings import DriveSettings, FieldEnvSettings, PhysicsSettings
from wind_rllib.farm.farm import Farm
from wind_rllib.plant.episodes import Episodes
from wind_rllib.plant.plant import Plant
from wind_rllib.plant.scenario import Scenario
from wind_rllib.plant.settings import PlantSettings, ScadaSettings, SensorSettings
from wind_rllib.plant.simulator import POWER, PlantSimulator
from wind_rllib.site.plant_models import plant_model
from wind_rllib.tasks.loading import load_config
from wind_rllib.wakes import wake_model
from wind_rllib.wind.conditions import Wind
from wind_rllib.wind.processes import Fixed
from wind_rllib.wind.sources import WindRanges

PAIR = Farm([0, 1152], [0, 0])  # three minutes for a wake at 0.8 times 8 m/s
STEADY = PhysicsSettings(
    expansion=1, deflection=1, loss_exponent=1.88, direction_spread=0, speed_spread=0, wander=0
)


def plant_of(farm, model=None, physics=STEADY, count=1, gusts=False, running=None, **sensors):
    wind = Fixed(WindRanges((270, 270), (8, 8), (0.06, 0.06)))
    scenario = Scenario(
        farm, model, FieldEnvSettings(outages=0), ScadaSettings(**sensors), "slow", wind=wind, physics=physics
    )
    episodes = scenario.draw(np.random.default_rng(0), count, "test")
    if not gusts:
        episodes = replace(
            episodes, variation=replace(episodes.variation, speed_factor=np.ones(episodes.running.shape))
        )
    if running is not None:
        episodes = replace(episodes, running=episodes.running & running)
    return Plant(scenario, episodes)


def settle(plant, wanted, power_limit=None):
    for _ in range(15):
        plant.step(np.array([wanted], float), power_limit)
    return plant.power[0]


def test_drives_turn_at_their_rate_and_the_short_way():
    plant = plant_of(PAIR)
    settle(plant, [350, 270])
    turns = [plant.step(np.array([[30.0, 265]])).turned[0, 0] for _ in range(4)]
    np.testing.assert_allclose(turns, [[18, -5], [18, 0], [4, 0], [0, 0]], atol=1e-9)


def test_a_turbine_loses_by_its_yaw_at_once_and_its_wake_arrives_late():
    plant = plant_of(PAIR)
    before = settle(plant, [270, 270])
    powers = []
    for _ in range(6):
        plant.step(np.array([[252.0, 270]]))
        powers.append(plant.power[0] / before)
    first, second = np.transpose(powers)
    assert first[1] == pytest.approx(np.cos(np.radians(18)) ** 1.88, abs=0.01)
    np.testing.assert_allclose(second[:3], 1, atol=1e-4)
    assert 1.01 < second[3] < second[4] == pytest.approx(second[5], abs=1e-4)


def test_a_settled_plant_gives_its_wake_models_power():
    farm = Farm.load("row-3")
    model, yaw = wake_model("gch", farm), np.array([20.0, 10, 0])
    expected = model.solve(270, 8, 0.06, yaw).power[0]
    np.testing.assert_allclose(settle(plant_of(farm, model), 270 - yaw), expected, rtol=0.003)


@pytest.mark.parametrize("name", ["gch", "empirical-gauss", "cumulative-curl"])
def test_a_stopped_turbine_casts_no_wake_in_any_model(name):
    farm = Farm([0, 630, 1260], [0, 0, 0])
    model = plant_model(load_config("field"), farm, name, "wake_model")
    plant = plant_of(farm, model, running=np.array([False, True, True]))
    free = farm.types[0].power(8.0)
    speed = plant.readings["turbine_speed"][0]
    assert plant.power[0, 0] == 0
    assert speed[1] == pytest.approx(8, rel=0.08)
    own = np.cos(np.radians(plant.state.yaw[0, 1])) ** 1.88
    assert plant.power[0, 1] == pytest.approx(free * own, rel=0.03)
    assert plant.power[0, 2] < 0.7 * free


@pytest.mark.parametrize("name", ["gch", "empirical-gauss", "cumulative-curl"])
def test_a_drawn_limit_weakens_a_wake_beside_a_stopped_turbine_in_any_model(name):
    farm = Farm([0, 630, 1260], [0, 0, 0])
    model = plant_model(load_config("field"), farm, name, "wake_model")
    quiet = STEADY.model_copy(update={"quiet_modes": 1, "quiet_turbines": (1, 1), "power_limit": (0.1, 0.1)})
    free, limited = (
        plant_of(farm, model, one, running=np.array([False, True, True])) for one in (STEADY, quiet)
    )
    np.testing.assert_allclose(limited.power[0], [0, 5e5, 5e5])
    assert limited.wakes.flow.wind_speed[0, 0, 2] > 1.1 * free.wakes.flow.wind_speed[0, 0, 2]


def test_cumulative_curl_stays_finite_behind_stopped_and_far_yawed_rotors():
    farm = Farm.load("grid-4x4")
    model = plant_model(load_config("field"), farm, "cumulative-curl", "wake_model")
    rng = np.random.default_rng(0)
    yaw = np.where(rng.random((100, 16)) < 0.1, 89, rng.uniform(-60, 60, (100, 16)))
    assert model.solve(rng.uniform(0, 360, 100), 9, 0.07, yaw).wind_speed.min() > 2


def test_readings_have_the_errors_that_the_settings_say():
    plant = plant_of(
        Farm.load("grid-4x4"), count=300, vane_noise=3, misaligned_vanes=0, stuck=0, dropouts=0.05
    )
    errors = []
    for _ in range(40):
        plant.step(plant.heading)
        errors.append(wrap(plant.readings["turbine_direction"] - 270))
    assert np.isnan(errors).mean() == pytest.approx(0.05, rel=0.1)
    bias = np.nanmean(errors, axis=0)
    assert np.nanstd(errors - bias) == pytest.approx(3, rel=0.05)
    assert bias.mean(axis=1).std() == pytest.approx(np.hypot(2.5, 2.5 / 4), rel=0.12)
    assert bias.std(axis=1, ddof=1).mean() == pytest.approx(2.5, rel=0.07)


def test_instruments_stick_and_every_controller_meets_the_same_errors():
    series = []
    for wanted in (270.0, 250.0):
        plant = plant_of(PAIR, physics=PhysicsSettings(), count=100, gusts=True, stuck=0.5, dropouts=0)
        series.append([])
        while not plant.done:
            plant.step(np.full((100, 2), wanted))
            series[-1].append(plant.readings["turbine_direction"])
    np.testing.assert_array_equal(*series)
    assert (np.diff(series[0], axis=0) == 0).any(axis=0).mean() == pytest.approx(0.5, abs=0.12)


def ideal_plant(wind, drives="instant", trials=1):
    settings = PlantSettings(PAIR, wake_model("gch", PAIR), DriveSettings(), SensorSettings(), drives)
    return Plant(
        settings, Episodes.of(PAIR, Wind.stack([Wind.checked(one, 8, 0.06) for one in wind])), None, trials
    )


@pytest.mark.parametrize(("drives", "made_in", "yaw_after"), [("instant", 274, 24), ("tracking", 270, 20)])
def test_power_is_made_in_the_new_wind_or_in_the_one_that_was_read(drives, made_in, yaw_after):
    plant = ideal_plant([270, 274], drives)
    step = plant.step(np.array([[250.0, 270]]))
    expected = wake_model("floris", PAIR).solve(made_in, 8, 0.06, [made_in - 250, made_in - 270]).power
    np.testing.assert_allclose(step.flow.power[:, 0], expected, rtol=2e-3)
    assert plant.yaw[0, 0] == pytest.approx(yaw_after)


def test_trials_that_get_no_heading_face_the_wind():
    step = ideal_plant([270, 274], trials=3).step(np.array([[[250.0, 270], [260, 270]]]))
    np.testing.assert_allclose(step.yaw[0], [[24, 4], [14, 4], [0, 0]])


@pytest.mark.parametrize("name", ["ideal", "pairwise", "gch"])
def test_a_power_limit_caps_a_turbine_and_weakens_its_wake(name):
    def power(limit):
        model = wake_model("gch", PAIR) if name == "gch" else None
        plant = ideal_plant([270] * 16) if name == "ideal" else plant_of(PAIR, model)
        return settle(plant, [270, 270], limit)

    free, unlimited, limited = power(None), power(np.full((1, 2), np.inf)), power(np.array([[5e5, np.inf]]))
    np.testing.assert_allclose(unlimited, free, rtol=1e-6)
    assert limited[0] == pytest.approx(5e5) and 1.1 * free[1] < limited[1] < free[0]


def test_a_simulator_takes_a_power_limit():
    simulator = PlantSimulator(plant_of(PAIR).settings)
    simulator.reset(0, {})
    reply = simulator.step({"heading": np.full(2, 270.0), "power_limit": np.array([4e5, 3e5])})
    np.testing.assert_allclose(reply.outputs["turbines"][POWER], [4e5, 3e5])


@pytest.mark.parametrize("preset", ["ippo", "lifetime"])
def test_the_faults_of_scada_reach_wind_sensors_too(preset):
    def repeats(*faults):
        env = started_env(preset, "env.episode_steps=30", "sensors.noise=0.01", *faults, farms=300)
        series = [env.plant.readings["farm_direction"]]
        while not env.plant.done:
            env.step(np.zeros(env.plant.heading.shape))
            series.append(env.plant.readings["farm_direction"])
        assert np.isfinite(series).all()
        return np.diff(series, axis=0) == 0

    assert not repeats().any()
    assert repeats("sensors.dropouts=0.2").mean() == pytest.approx(0.2, abs=0.02)
    assert repeats("sensors.stuck=0.5").any(axis=0).mean() == pytest.approx(0.5, abs=0.1)
    assert repeats("sensors.frozen_feed=0.5").any(axis=0).mean() == pytest.approx(0.5, abs=0.1)


def test_some_of_the_episodes_are_those_episodes():
    episodes = plant_of(PAIR, physics=PhysicsSettings(), count=5, gusts=True).episodes
    for name, values in episodes[[3, 1]].as_options().items():
        np.testing.assert_array_equal(values, episodes.as_options()[name][[3, 1]])
