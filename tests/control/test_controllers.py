"""What a deployed controller promises, whatever it is fed."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from steered_farm import COUNT, FARM, NAMES, RUN, fresh, readings_of

import wind_rllib as wr
from wind_rllib.arrays import wrap
from wind_rllib.errors import InputError

each_controller = pytest.mark.parametrize("name", NAMES)
few = settings(max_examples=8, phases=[Phase.explicit, Phase.generate])  # shrinking would take minutes


def drive(controller, directions, spoil=lambda readings: None, bias=0.0, heading=None, seed=0):
    """The headings at the start and after each step, and those that were wanted."""
    rng = np.random.default_rng(seed)
    headings, wanted = [np.full(COUNT, float(directions[0])) if heading is None else heading], []
    for direction in directions:
        readings = readings_of(rng, direction, headings[-1], bias)
        spoil(readings)
        wanted.append(controller.step(headings[-1], readings))
        headings.append((headings[-1] + wrap(wanted[-1] - headings[-1]).clip(-18, 18)) % 360)
    return np.array(headings), np.array(wanted)


@each_controller
@few
@given(
    values=arrays(float, (6, 4, COUNT), elements=st.floats() | st.floats(0, 400)),
    headings=arrays(float, (6, COUNT), elements=st.floats() | st.floats(0, 360)),
)
def test_no_reading_stops_the_farm_or_harms_it_afterwards(name, values, headings):
    controller = fresh(name)
    drive(controller, [180.0] * 5)
    for rows, heading in zip(values, headings, strict=True):
        wanted = controller.step(heading, dict(zip(controller.inputs, rows, strict=True)))
        assert ((wanted >= 0) & (wanted <= 360)).all()
    assert np.abs(wrap(drive(controller, [180.0] * 10)[1][-1] - 180)).max() < 35


@each_controller
@few
@given(start=st.floats(0, 360), jumps=st.lists(st.floats(-180, 180), min_size=1, max_size=4))
def test_wanted_headings_stay_within_the_yaw_limit(name, start, jumps):
    directions = np.repeat(start + np.cumsum([0, *jumps]), 6) % 360
    wanted = drive(fresh(name), directions)[1]
    assert np.abs(wrap(wanted - directions[:, None])).max() < 30 + 3  # the pooled vanes are noisy


def travel_of(headings):
    return np.abs(wrap(np.diff(headings, axis=0))).sum(axis=0)


@pytest.mark.parametrize("name", NAMES[1:])
@pytest.mark.parametrize(("swing", "period"), [(7, 4), (5, 15), (6, 40)])
@pytest.mark.slow
def test_every_turbine_keeps_to_the_travel_budget(name, swing, period):
    """In winds that a turbine's own yaw control would sit out."""
    directions = 270 + swing * np.sin(2 * np.pi * np.arange(120) / period)
    assert travel_of(drive(fresh(name), directions)[0]).max() <= 2 * 70


@pytest.mark.slow
def test_the_budget_holds_and_is_used_over_a_day():
    directions = 270 + 6 * np.sin(2 * np.pi * np.arange(1440) / 25)
    assert 60 < travel_of(drive(fresh("policy"), directions)[0]).max() / 24 <= 70


def test_only_what_a_nacelle_really_turned_is_charged():
    controller, rng, seized = fresh("pooled"), np.random.default_rng(0), np.full(COUNT, 250.0)
    for _ in range(60):
        wanted = controller.step(seized, readings_of(rng, 270, seized))
    np.testing.assert_allclose(wanted, 270, atol=3)


@pytest.mark.parametrize("name", NAMES[2:])
def test_steering_pays_in_a_wake_and_stops_above_rated(name):
    heading = drive(fresh(name), [274.0] * 30)[0][-1]
    powers = wr.wake_model("gch", FARM).solve([274] * 2, 8, 0.06, [wrap(274 - heading), 0 * heading]).power
    assert powers[0].sum() > 1.04 * powers[1].sum()

    def storm(readings):
        readings["turbine_speed"] += 14
        readings["turbine_power"] = 5e6 + readings["turbine_speed"]

    assert np.abs(wrap(drive(fresh(name), [274.0] * 30, storm)[0][-1] - 274)).max() < 4


@pytest.mark.parametrize("name", NAMES[1:])
@pytest.mark.parametrize("fault", ["missing", "stuck", "stopped", "misaligned"])
@pytest.mark.slow
def test_two_bad_turbines_do_not_mislead_the_others(name, fault):
    def spoil(readings):
        vanes = readings["turbine_direction"]
        vanes[:2] = {"missing": np.nan, "stuck": 290.0}.get(fault, vanes[:2] + 22)
        if fault == "stopped":
            readings["turbine_power"][:2] = 0

    # Between 290 and 304° the turbines that are checked wake nobody much, so they should face the wind.
    directions = np.linspace(290, 304, 40)
    clean, spoilt = (drive(fresh(name), directions, one)[0] for one in (lambda readings: None, spoil))
    assert abs(wrap(spoilt - clean)[10:, 3:].mean()) < 1.5
    assert np.abs(wrap(spoilt[-1] - 304)).max() < 31


@pytest.mark.parametrize("name", NAMES[1:])
def test_too_few_good_readings_mean_standard_yawing(name):
    def spoil(readings):
        readings["turbine_direction"][2:] = np.nan

    headings = drive(fresh(name), [274.0] * 20, spoil, heading=np.full(COUNT, 255.0))[0]
    np.testing.assert_allclose(headings[-1], 274, atol=5)


def test_the_power_stands_in_for_lost_anemometers():
    def spoil(readings):
        readings["turbine_speed"][:] = np.nan

    heading = drive(fresh("policy"), [274.0] * 30, spoil)[0][-1]
    assert wrap(274 - heading)[FARM.x == 0].min() > 8


def test_without_any_direction_the_turbines_stay():
    controller = fresh("policy")
    heading = np.linspace(10, 90, COUNT)
    wanted = controller.step(heading, dict.fromkeys(controller.inputs, np.full(COUNT, np.nan)))
    np.testing.assert_array_equal(wanted, heading)


@pytest.mark.parametrize("name", ["closed-loop", "policy"])
def test_the_wakes_give_away_a_shared_bias(name):
    directions = 270 + 6 * np.sin(np.arange(60) / 8)
    for bias in (-5.0, 0.0, 5.0):
        last_row = drive(fresh(name), directions, bias=bias)[0][31:, FARM.x == FARM.x.max()]
        assert abs(wrap(last_row - directions[30:, None]).mean()) < 2


@each_controller
@settings(max_examples=3)
@given(before=st.integers(0, 25))
@pytest.mark.slow
def test_a_restart_from_a_saved_state_changes_nothing(name, before, tmp_path_factory):
    path, controller = tmp_path_factory.mktemp("state") / "state.safetensors", fresh(name)
    directions = 355 + np.arange(45) / 2
    heading = drive(controller, directions[:before], heading=np.full(COUNT, 350.0))[0][-1]
    controller.save_state(path)
    unbroken = drive(controller, directions[before:], heading=heading, seed=1)[1]
    controller.reset()
    controller.load_state(path)
    np.testing.assert_array_equal(
        drive(controller, directions[before:], heading=heading, seed=1)[1], unbroken
    )


def test_a_state_of_another_controller_or_farm_is_refused(tmp_path):
    path = tmp_path / "state"
    fresh("pooled").save_state(path)
    with pytest.raises(InputError, match="its controller differs"):
        fresh("policy").load_state(path)
    with pytest.raises(InputError, match="its layout differs"):
        wr.load_controller(RUN, "pooled", wr.Farm.load("grid-3x3", spacing=6)).load_state(path)


def test_misnamed_or_misshapen_readings_are_refused():
    controller, heading = fresh("policy"), np.full(COUNT, 270.0)
    good = readings_of(np.random.default_rng(0), 270, heading)
    with pytest.raises(InputError, match="Did you mean 'turbine_speed'"):
        controller.step(heading, good | {"turbine_sped": heading})
    with pytest.raises(InputError, match="turbine_power: expected 9 numbers"):
        controller.step(heading, good | {"turbine_power": [1, 2]})
    with pytest.raises(InputError, match="Did you mean 'robust-table'"):
        wr.load_controller(RUN, "robust_table")


@each_controller
def test_one_turbine_mixed_types_and_switched_off_turbines_work(name):
    mixed = wr.Farm([0, 900, 1800], [0, 0, 0], ["nrel_5MW", "iea_10MW", "nrel_5MW"], switched_off=[2])
    for farm in (wr.Farm([0], [0]), mixed):
        controller, ones = wr.load_controller(RUN, name, farm), np.ones(len(farm))
        readings = dict(zip(controller.inputs, np.outer([20, 8, 1.5e6, 0.06], ones), strict=True))
        wanted = controller.step(0 * ones, readings)
        np.testing.assert_allclose(wanted, 20 * farm.active, atol=8)
