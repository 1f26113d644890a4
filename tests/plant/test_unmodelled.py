"""What the plant draws that no controller assumes, each against its closed form."""

from functools import partial

import numpy as np
import pytest
import yaml

from wind_rllib.arrays import wrap
from wind_rllib.control.classical import Baselines, Tuning
from wind_rllib.control.settings import FieldEnvSettings, PhysicsSettings
from wind_rllib.control.site import Site
from wind_rllib.farm.farm import Farm
from wind_rllib.plant.plant import Plant
from wind_rllib.plant.scenario import Scenario
from wind_rllib.plant.settings import ScadaSettings
from wind_rllib.plant.simulator import PlantSimulator, heading_in, power_limit_in, readings_in
from wind_rllib.plant.trial import Trial
from wind_rllib.remote.simulators import LocalSimulators, row_of
from wind_rllib.tasks.field.env.experience import Learning, ValueExperience
from wind_rllib.tasks.field.values.kernel import OFFSETS
from wind_rllib.tasks.loading import PRESETS
from wind_rllib.wind.processes import Fixed
from wind_rllib.wind.sources import WindRanges

ROW = Farm([0, 960, 1920], [0, 0, 0])  # two minutes apart at 8 m/s
ABREAST = Farm([0] * 12, 1000 * np.arange(12))
PRESET = yaml.safe_load(PRESETS["field"].read_text("utf-8"))
SENSORS = "shared_vane_bias own_vane_bias misaligned_vanes vane_noise speed_bias speed_noise power_noise"
PLAIN = dict.fromkeys(
    [*SENSORS.split(), "dropouts", "stuck", "direction_spread", "speed_spread", "wander"], 0
)
EVERY_EVENT = dict.fromkeys(["encoder_jumps", "missing_headings", "untwists", "maintenance"], 0.5)
EVERY_EVENT |= {"stuck_nacelles": 0.5, "quiet_modes": 1, "curtailment": 1, "announced_limits": 1}


def scenario_of(farm=ROW, speed=8, **keys):
    """A plant in a west wind without turbulence, errors or outages, but for the keys of either section."""
    keys = PLAIN | {"loss_exponent": 2} | keys
    sensors = ScadaSettings(**{key: keys.pop(key) for key in list(keys) if key in ScadaSettings.model_fields})
    wind = Fixed(WindRanges((270, 270), (speed, speed), (0, 0)))
    env = FieldEnvSettings(outages=0)
    return Scenario(farm, None, env, sensors, "slow", wind=wind, physics=PhysicsSettings(**keys))


def draw(scenario, count=1):
    return scenario.draw(np.random.default_rng(0), count, "test")


def plant_of(farm=ROW, count=1, yaw=0.0, **keys):
    scenario = scenario_of(farm, **keys)
    return Plant(scenario, draw(scenario, count), np.zeros((count, len(farm))) + 270 - yaw)


def history(plant, command=lambda plant: plant.heading):
    """Each of the readings and some truths at every moment, (moments, episodes, turbines)."""
    rows = []
    while True:
        truth = {"true_heading": plant.headings[:, 0], "power": plant.power}
        rows.append(plant.readings | truth | {"heading": plant.heading})
        if plant.done:
            return {name: np.array([row[name] for row in rows]) for name in rows[0]}
        plant.step(command(plant))


def test_vanes_and_anemometers_err_with_yaw():
    yaw = np.resize([20.0, 0, -20, 10], 12)
    plant = plant_of(
        ABREAST, yaw=yaw, vane_gain=1.25, anemometer_yaw_error=0.04, anemometer_yaw_asymmetry=0.01
    )
    np.testing.assert_allclose(plant.readings["turbine_direction"] - plant.heading, [1.25 * yaw], atol=1e-6)
    np.testing.assert_allclose(plant.readings["turbine_speed"][0, :4] / 8, [1.05, 1, 1.03, 1.015])


def test_the_loss_with_yaw_has_its_shape_in_the_plant_and_in_the_values_of_headings():
    yaw = np.resize([0.0, 20, -20, 10], 12)
    plant = plant_of(ABREAST, yaw=yaw, loss_asymmetry=0.03, loss_flatness=0.5)
    cosine = np.cos(np.radians(yaw[:4]))
    share = cosine ** np.array([1, 2, 2, 1.5]) * [1, 1.03, 0.97, 1.015]
    np.testing.assert_allclose(plant.power[0, :4], ABREAST.types[0].power(8 * np.cbrt(share)), rtol=1e-3)
    values = plant.settings.pairwise.heading_values(plant.state, yaw[:4])
    np.testing.assert_allclose(values[0, 0, 0], plant.power[0, :4], rtol=1e-4)


def test_speed_ups_last():
    speed = history(plant_of(ABREAST, 50, speed_ups=0.04))["turbine_speed"]
    assert np.ptp(speed, axis=0).max() == 0
    assert np.log(speed[0]).std(axis=1, ddof=1).mean() == pytest.approx(0.04, rel=0.1)


def test_a_turn_crosses_the_farm_with_the_wind():
    direction = history(plant_of(count=4, wander=0.1, crossing_time=1))["turbine_direction"]
    upwind, downwind = direction[..., 0], direction[..., 2]
    misses = [np.abs(downwind[lag:] - upwind[:-lag]).mean() for lag in range(1, 9)]
    assert np.argmin(misses) + 1 == 4 and misses[3] < 0.1 * misses[0]


def test_liveliness_scales_each_episodes_wander():
    turn, usual = (
        wrap(draw(scenario_of(wander=1, liveliness=ends), 200).wind.direction - 270)
        for ends in ((0.3, 1.4), 1)
    )
    factors = (turn * usual).sum(axis=0) / (usual**2).sum(axis=0)
    np.testing.assert_allclose(turn, factors * usual, atol=1e-9)
    np.testing.assert_allclose(np.quantile(factors, [0, 0.5, 1]), [0.3, 0.85, 1.4], atol=0.08)


def test_the_preset_keeps_the_size_of_the_biases_and_has_mild_episodes():
    episodes = draw(scenario_of(ABREAST, **PRESET["sensors"], **PRESET["physics"]), 1500)
    varied = episodes.variation
    errors = episodes.shared_bias[:, None] + varied.own_bias + varied.encoder_bias
    assert errors.mean(axis=1).std() == pytest.approx(np.hypot(2.5, 2.5 / 12**0.5), rel=0.07)
    assert errors.var(axis=1, ddof=1).mean() ** 0.5 == pytest.approx(2.5, rel=0.05)
    mild = varied.vane_gain == 1
    assert mild.mean() == pytest.approx(0.15, abs=0.03) and errors[mild].std() < 1.2
    assert not varied.loss_shape[mild].any() and not varied.anemometer_error[mild].any()
    assert (draw(scenario_of(vane_gain=1.25, mild_episodes=1)).variation.vane_gain == 1.25).all()


def test_an_encoder_moves_heading_and_direction_alike_and_a_vane_the_direction_alone():
    scenario = scenario_of(own_vane_bias=3, shared_vane_bias=3, own_encoder_bias=3)
    episodes = draw(scenario, 20)
    plants = [
        Plant(scenario, one) for one in (episodes, *map(episodes.with_errors_in, ["vanes", "encoders"]))
    ]
    error = plants[0].readings["turbine_direction"] - 270
    for plant in plants:
        np.testing.assert_allclose(plant.readings["turbine_direction"] - 270, error, atol=1e-9)
        for _ in range(2):
            plant.step(plant.readings["turbine_direction"])
    _, vanes, encoders = plants
    assert error.std() > 3
    np.testing.assert_allclose([vanes.yaw + error, encoders.yaw], 0, atol=1e-9)


def test_an_encoder_jumps_for_good_while_its_nacelle_and_its_vane_stay():
    seen = history(plant_of(count=100, encoder_jumps=0.5))
    np.testing.assert_allclose(seen["true_heading"], 270)
    np.testing.assert_allclose(wrap(seen["turbine_direction"] - seen["heading"]), 0, atol=1e-9)
    jumps = np.abs(wrap(np.diff(seen["heading"], axis=0)))
    assert ((jumps > 1e-6).sum(axis=0) <= 1).all() and jumps[jumps > 1e-6].min() >= 20
    assert (jumps > 1).any(axis=0).mean() == pytest.approx(0.5, abs=0.1)


def test_a_nacelle_untwists_by_one_turn_without_power_and_at_no_cost_in_travel():
    facing = np.full((20, 3), 270.0)
    seen = history(plant_of(count=20, untwists=1), lambda plant: facing)
    turns = wrap(np.diff(seen["true_heading"], axis=0))
    whole = seen["power"][-1] > 0
    np.testing.assert_allclose(np.abs(turns.sum(axis=0))[whole], 360)
    assert whole.mean() > 0.5 and not seen["power"][1:][np.abs(turns) > 1e-6].any()
    plant = plant_of(count=20, untwists=1)
    np.testing.assert_allclose([plant.step(facing).turned for _ in range(120)], 0, atol=1e-6)


@pytest.mark.parametrize("key", ["maintenance", "stuck_nacelles"])
def test_a_nacelle_may_ignore_commands(key):
    seen = history(plant_of(count=100, **{key: 0.3}), lambda plant: plant.heading + 0.1)
    stays = np.diff(seen["heading"], axis=0) == 0
    assert stays.any(axis=0).mean() == pytest.approx(0.3, abs=0.08)
    in_maintenance = stays & (key == "maintenance")
    np.testing.assert_array_equal(seen["turbine_available"][1:], ~in_maintenance)
    np.testing.assert_array_equal(seen["power"][1:] > 0, ~in_maintenance)


def test_a_nacelle_without_a_logged_heading_obeys_and_stays_if_it_is_sent_nan():
    seen = history(plant_of(count=100, missing_headings=0.3), lambda plant: np.full((100, 3), 265.0))
    assert np.isnan(seen["heading"]).any(axis=0).mean() == pytest.approx(0.3, abs=0.08)
    np.testing.assert_allclose(seen["true_heading"][1:], 265)
    np.testing.assert_allclose(history(plant_of(count=5, missing_headings=1))["true_heading"], 270)


@pytest.mark.parametrize("announced", [0, 1])
def test_quiet_turbines_make_their_limit_whether_announced_or_not(announced):
    plant = plant_of(
        ABREAST, 5, quiet_modes=1, quiet_turbines=5 / 12, power_limit=0.2, announced_limits=announced
    )
    seen = history(plant)
    quiet = plant.state.power_limit == 1e6
    assert (quiet.sum(axis=1) == 5).all() and ((seen["power"] == 1e6) == quiet).all()
    np.testing.assert_array_equal(seen["turbine_power_limit"][-1], np.where(quiet & announced, 1e6, np.nan))


def test_curtailment_weakens_wakes_for_a_spell_and_a_lower_limit_of_the_caller_holds():
    seen = history(plant_of(count=10, curtailment=1, power_limit=0.1))
    curtailed = seen["power"][..., 0] == 5e5
    assert curtailed.any(axis=0).all() and not curtailed.all()
    speed = seen["turbine_speed"][..., 1]
    assert np.median(speed[curtailed]) > 1.2 * np.median(speed[~curtailed])
    plant = plant_of(quiet_modes=1, quiet_turbines=1, power_limit=0.02)
    np.testing.assert_allclose(
        plant.step(plant.heading, np.array([[5e4, 2e5, np.inf]])).flow.power, [[[5e4, 1e5, 1e5]]]
    )


def test_vanes_swing_only_in_a_calm():
    assert np.ptp(history(plant_of(count=10, swinging_vanes=1))["turbine_direction"]) == 0
    plant = plant_of(count=200, swinging_vanes=1, calms=1)
    swing = wrap(history(plant)["turbine_direction"] - 270)
    speed = plant.episodes.wind.speed
    assert swing[speed < 1.05].std() == pytest.approx(40, rel=0.1) and not swing[speed > 3].any()


def test_the_feed_freezes_or_changes_its_units_or_its_order_and_vanes_jump():
    def readings(**fault):
        seen = history(plant_of(ABREAST, 20, vane_noise=1, speed_noise=0.01, power_noise=0.01, **fault))
        return np.array([seen[f"turbine_{name}"] for name in ("direction", "speed", "power")])

    sound = readings()
    repeats = np.diff(readings(frozen_feed=1), axis=1) == 0
    assert (repeats == repeats[0, :, :, :1]).all() and repeats.any(axis=1).mean() > 0.9

    factors = (readings(wrong_units=1) / sound).round(6)
    assert [set(one.ravel()) for one in factors] == [{1}, {1, 3.6}, {1, 0.001}]

    mixed = readings(wrong_order=1)
    np.testing.assert_array_equal(np.sort(mixed), np.sort(sound))
    assert (mixed != sound).any(axis=(0, 1, 3)).all()

    jumps = (readings(vane_jumps=1) - sound)[:, -1]
    assert not jumps[1:].any() and set((np.abs(jumps[0]) >= 15).sum(axis=1)) <= set(range(3, 10))


def test_the_values_of_headings_follow_the_true_yaw_behind_an_encoder_that_errs():
    plant = plant_of(ABREAST, 3, shared_encoder_bias=10, vane_noise=0.1, speed_noise=0.001, power_noise=0.001)
    assert np.abs(plant.heading - 270).max() > 5
    site = Site(ABREAST, plant.settings.env, plant.settings.physics)
    experience = ValueExperience(Learning(ValueExperience), site, plant.heading, plant.readings)
    values = np.zeros((3, 12, len(OFFSETS)), np.float32)
    experience.command(values, values)
    plant.step(plant.heading + 6)
    experience.record(plant.state, plant.heading, plant.readings)
    targets = experience.targets(values, 0.0, 0.0)[0][0]
    curve = np.polyfit(OFFSETS, targets.reshape(-1, len(OFFSETS)).T, 2)
    np.testing.assert_allclose(-curve[1] / (2 * curve[0]), 0, atol=0.5)


def test_a_served_episode_with_every_effect_is_the_direct_one_in_finite_numbers():
    faults = dict.fromkeys(["vane_jumps", "frozen_feed", "wrong_units", "wrong_order", "wander"], 1)
    keys = (
        PRESET["sensors"] | PRESET["physics"] | EVERY_EVENT | faults | {"mild_episodes": 0, "vane_noise": 2}
    )
    scenario = scenario_of(**keys)
    episodes = draw(scenario)
    plant, simulator = Plant(scenario, episodes), PlantSimulator(scenario)
    options = row_of(episodes.as_options(), 0)
    assert all(np.isfinite(values).all() for values in options.values())
    simulator.reset(episodes.noise_seed, options)
    assert plant.readings  # the simulator has read the start too
    while not plant.done:
        plant.step(np.full((1, 3), 260.0))
        outputs = {
            name: one[None] for name, one in simulator.step({"heading": np.full(3, 260.0)}).outputs.items()
        }
        assert all(np.isfinite(values).all() for values in outputs.values())
        served = readings_in(outputs) | {"heading": heading_in(outputs), "limit": power_limit_in(outputs)}
        direct = plant.readings | {"heading": plant.heading, "limit": plant.state.power_limit}
        for name, values in direct.items():
            np.testing.assert_allclose(served[name], values, rtol=1e-5)

    make = partial(Baselines(Site(ROW, scenario.env, scenario.physics)).make, "standard", Tuning())
    trial = Trial(scenario, episodes)
    served, direct = trial.run_on(LocalSimulators(lambda: simulator, 1), make), trial.run(make)
    for name in ("power", "yaw", "travel"):
        np.testing.assert_allclose(getattr(served, name), getattr(direct, name), rtol=1e-4, atol=1e-3)


def test_a_simulator_may_leave_out_the_optional_arrays():
    class Plain(PlantSimulator):
        def _outputs(self, turned):
            outputs = super()._outputs(turned)
            return {
                name: outputs[name] for name in ("readings", "missing", "turbines", "wind", "loss_exponent")
            }

    scenario = scenario_of(wander=1, vane_noise=2)
    trial = Trial(scenario, draw(scenario))
    assert len(trial.episodes.as_options()) == 12
    make = partial(Baselines(Site(ROW, scenario.env, scenario.physics)).make, "standard", Tuning())
    served, direct = trial.run_on(LocalSimulators(partial(Plain, scenario), 1), make), trial.run(make)
    assert direct.travel.min() > 0
    for name in ("power", "yaw", "travel"):
        np.testing.assert_allclose(getattr(served, name), getattr(direct, name), rtol=1e-4, atol=1e-3)


def test_a_seed_gives_the_released_episodes_while_the_newer_keys_are_left_out():
    """The numbers are those that the released plant gives."""
    wind = Fixed(WindRanges((0, 360), (6, 12), (0.05, 0.1)))
    scenario = Scenario(
        ROW, None, FieldEnvSettings(), ScadaSettings(), "slow", wind=wind, physics=PhysicsSettings()
    )
    seen = history(Plant(scenario, draw(scenario, 2)))
    np.testing.assert_allclose(seen["turbine_direction"][-1, 1], [105.103, 86.6576, 89.7989], rtol=1e-6)
    np.testing.assert_allclose(seen["turbine_power"][-1, 1], [738534.0, 895401.0, 960165.0], rtol=1e-4)
    assert len(seen) == 4 + 3
