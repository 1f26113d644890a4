"""Each kind of fault: the controller stays safe, says so, and recovers."""

from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from steered_farm import COUNT, FARM, NAMES, RUN, Loop, fresh, readings_of

import wind_rllib as wr
from wind_rllib.arrays import wrap

each_controller = pytest.mark.parametrize("name", NAMES)
OPEN_SEA = 297.0  # a direction in which no turbine has much to gain from an offset


def settled(name, direction=274.0):
    loop = Loop(fresh(name), direction)
    loop.run(10)
    assert loop.status.steering.all() and not loop.status.alarms and not any(loop.status.reasons)
    return loop


@pytest.mark.parametrize("name", ["standard", "pooled", "policy"])
def test_an_encoder_that_is_off_in_the_very_first_step_turns_nothing(name):
    farm = wr.Farm([0, 160, 570, 210], [1200, 400, 0, 830], names=["a", "b", "c", "d"])
    controller = wr.load_controller(RUN, name, farm)
    readings = {
        "turbine_direction": [38, 209, 206, 218],
        "turbine_speed": [8.2] * 4,
        "turbine_power": [1.9e6] * 4,
    }
    wanted = controller.step([37, 215, 208, 217], readings)
    assert abs(wrap(wanted[0] - 38)) <= 30
    assert controller.names == ["a", "b", "c", "d"]
    assert [alarm[:24] for alarm in controller.status.alarms] == ["a: its nacelle's encoder"]


@each_controller
@pytest.mark.parametrize("jumps", [[20], [-60, 152, 35], [40] * 6, [-25] * 9])
def test_encoders_that_jump_are_corrected_and_reported(name, jumps):
    clean = settled(name)
    clean.run(12)
    loop = settled(name)
    loop.encoder[: len(jumps)] = jumps
    assert np.abs(loop.run(12)).max() < 33
    assert np.abs(loop.yaw - clean.yaw).max() < 5
    assert loop.status.steering.all()
    assert [alarm.split("°")[0] for alarm in loop.status.alarms] == [
        f"{turbine}: its nacelle's encoder is off by {jump:+d}" for turbine, jump in enumerate(jumps)
    ]
    loop.encoder[:] = 0
    loop.run(3)
    assert not loop.status.alarms


@pytest.mark.parametrize("name", ["pooled", "closed-loop"])
@pytest.mark.parametrize("jump", [22, -70])
def test_a_vane_that_jumps_is_not_followed(name, jump):
    loop = settled(name, OPEN_SEA)
    before = loop.yaw[4]
    loop.vane[4] = jump
    assert np.abs(loop.run(25)[:, 4] - before).max() < 7
    assert len(loop.status.alarms) == 1 and loop.alarms.startswith("4: its vane")
    loop.vane[4] = 0
    loop.run(4)
    assert not loop.status.alarms


@pytest.mark.parametrize("part", ["encoder", "vane"])
def test_the_power_places_a_fault_that_was_there_from_the_start(part):
    """Either way, the turbine starts where its own vane says, and its direction is 25° from the others'."""
    loop = Loop(fresh("pooled"), OPEN_SEA)
    getattr(loop, part)[4] = 25
    loop.heading[4] += loop.vane[4]
    loop.run(45)
    assert abs(loop.yaw[4]) < 5
    assert len(loop.status.alarms) == 1 and part in loop.alarms


def test_an_encoder_that_creeps_is_found_by_the_power():
    loop = settled("pooled", OPEN_SEA)
    for _ in range(150):
        loop.encoder[4] += 0.3
        assert abs(loop.run(1)[0, 4]) < 35
    loop.run(60)
    assert abs(loop.yaw[4]) < 10 and "encoder" in loop.alarms


@pytest.mark.parametrize("name", ["pooled", "policy"])
@pytest.mark.parametrize("cause", ["untwist", "calm"])
def test_travel_that_was_not_ours_does_not_stop_a_turbine_from_following_the_wind(name, cause):
    loop = settled(name, OPEN_SEA)
    loop.seized[:] = cause == "untwist"
    loop.speed = 1 if cause == "calm" else 8
    loop.spoil = lambda readings: readings | {"turbine_power": np.zeros(COUNT)}
    for _ in range(40):
        loop.heading += 18 * (cause == "untwist")
        loop.vane = loop.rng.normal(0, 60 * (cause == "calm"), COUNT)
        loop.run(1)
    assert not loop.status.alarms
    loop.seized[:], loop.vane[:], loop.speed, loop.spoil = False, 0, 8, dict
    loop.run(12)
    loop.run(20, turning=1)
    assert abs(np.median(loop.yaw)) < 10
    loop.run(30)
    assert loop.status.steering.all() and not loop.status.alarms


@pytest.mark.parametrize("name", ["pooled", "closed-loop"])
def test_a_wind_that_outruns_the_budget_stops_the_steering_and_is_followed(name):
    loop = settled(name)
    loop.run(60, turning=2.5)
    assert "budget" in loop.status.reasons[0] and not loop.status.offset[0] and not loop.status.alarms
    assert np.abs(loop.run(30, turning=2.5)).mean() < 13  # the dead band and the filter's lag
    loop.run(45)
    assert loop.status.steering.all()


def test_standard_yaw_control_has_no_budget():
    loop = settled("standard")
    assert np.abs(loop.run(60, turning=5)).max() < 15
    assert loop.travel.min() > 280 and not loop.status.offset.any()


@each_controller
def test_a_turbine_that_is_not_available_gets_its_own_heading_back(name):
    loop = settled(name)
    loop.spoil = lambda readings: readings | {"turbine_available": np.arange(COUNT) != 2}
    loop.heading[2] += 90
    for _ in range(10):
        loop.run(1, turning=1)
        assert loop.wanted[2] == loop.logged[2]
    assert loop.status.steering.tolist() == [turbine != 2 for turbine in range(COUNT)]
    assert loop.status.reasons[2] and not loop.status.offset[2] and not loop.status.alarms
    loop.spoil = dict
    loop.run(8)
    assert abs(loop.yaw[2]) < 30
    loop.run(45)  # in which it pays back that turn
    assert loop.status.steering[2], loop.status.reasons[2]


@pytest.mark.parametrize("name", ["standard", "robust-table", "policy"])
def test_a_turbine_without_a_heading_yaws_as_its_own_control_would(name):
    loop = settled(name)
    loop.no_heading[0] = True
    loop.run(5)
    travel = loop.travel[0]
    assert np.abs(loop.run(40, turning=0.5)[:, 0]).max() < 13
    assert loop.travel[0] - travel < 35
    assert not loop.status.steering[0] and loop.status.alarms == ["0: the heading is missing."]


@each_controller
def test_with_every_reading_missing_nothing_turns(name):
    loop = settled(name)
    loop.run(1, turning=25)
    loop.spoil = lambda readings: dict.fromkeys(readings, np.full(COUNT, np.nan))
    before = loop.heading
    loop.run(5)
    np.testing.assert_allclose(loop.heading, before)
    assert not loop.status.steering.any() and "missing" in loop.alarms


def scaled(name, factor):
    return lambda loop: lambda readings: readings | {name: readings[name] * factor}


def frozen(*names):
    def spoiler(loop):
        kept = {name: values for name, values in loop.readings.items() if name in names or not names}
        return lambda readings: readings | kept

    return spoiler


def reordered(loop):
    order = np.arange(COUNT)[::-1]
    return lambda readings: {name: values[order] for name, values in readings.items()}


def half_the_vanes(loop):
    return lambda readings: (
        readings | {"turbine_direction": readings["turbine_direction"] + 25 * (np.arange(COUNT) % 2)}
    )


FEED_FAULTS = {
    "frozen": (frozen(), "frozen"),
    "frozen vanes": (frozen("turbine_direction"), "frozen"),
    "kW": (scaled("turbine_power", 1e-3), "kW"),
    "MW": (scaled("turbine_power", 1e-6), "MW"),
    "km/h": (scaled("turbine_speed", 3.6), "km/h"),
    "knots": (scaled("turbine_speed", 1.94), "knots"),
    "radians": (scaled("turbine_direction", np.pi / 180), "turbine_direction"),
    "order": (reordered, "order"),
    "vanes": (half_the_vanes, "vanes disagree"),
}


@pytest.mark.parametrize(
    ("name", "fault"),
    [*(("closed-loop", fault) for fault in FEED_FAULTS), *zip(NAMES, FEED_FAULTS, strict=False)],
)
def test_a_bad_feed_means_falling_back_and_saying_so_until_it_ends(name, fault):
    loop = settled(name, 272.0)
    spoiler, word = FEED_FAULTS[fault]
    loop.spoil = spoiler(loop)
    loop.run(25)
    assert not loop.status.steering.any() and all(loop.status.reasons) and not loop.status.offset.any()
    assert word in loop.alarms
    loop.spoil = dict
    loop.run(20)
    assert loop.status.steering.all() and not loop.status.alarms


@pytest.mark.parametrize("fault", ["kW", "km/h", "knots", "order"])
def test_a_feed_that_is_bad_from_the_start_is_noticed_too(fault):
    loop = Loop(fresh("robust-table"), 272.0)
    spoiler, word = FEED_FAULTS[fault]
    loop.spoil = spoiler(loop)
    loop.run(25)
    assert not loop.status.steering.any() and word in loop.alarms


@pytest.mark.parametrize("name", ["standard", "closed-loop"])
def test_a_nacelle_that_does_not_obey_is_reported_until_it_does(name):
    loop = settled(name, OPEN_SEA)
    loop.seized[3] = True
    loop.run(25, turning=1)
    assert loop.status.alarms == ["3: the nacelle does not follow its commands."]
    assert loop.status.steering.tolist() == [turbine != 3 for turbine in range(COUNT)]
    loop.seized[3] = False
    loop.run(3)
    assert not loop.status.alarms


def test_a_vane_that_sticks_does_not_spin_its_turbine():
    loop = settled("standard")

    def stuck(readings):
        readings["turbine_direction"][0] = loop.logged[0] + 12
        return readings

    loop.spoil = stuck
    assert np.abs(loop.run(20)[:, 0]).max() < 30
    assert abs(loop.yaw[0]) < 9 and loop.alarms.startswith("0: turbine_direction")


@pytest.mark.parametrize(
    ("speed", "limit", "announced"), [(18, 0.5e6, False), (9, 0.4e6, True), (14, 1e6, False)]
)
def test_a_deep_curtailment_raises_no_alarm(speed, limit, announced):
    loop = Loop(fresh("closed-loop"))
    loop.speed = speed
    loop.run(5)
    told = {"turbine_power_limit": np.full(COUNT, limit if announced else np.nan)}
    loop.spoil = lambda readings: (
        readings | told | {"turbine_power": loop.rng.normal(limit, 0.01 * limit, COUNT)}
    )
    for _ in range(30):
        loop.run(1)
        assert not loop.status.alarms


def test_own_yaw_controls_that_take_the_offsets_steer_and_raise_no_alarm():
    controller, rng, heading = fresh("closed-loop"), np.random.default_rng(0), np.full(COUNT, 274.0)
    vane = heading
    for _ in range(60):
        readings = readings_of(rng, 274, heading)
        controller.step(heading, readings)
        vane = vane + 0.5 * (readings["turbine_direction"] - vane)
        target = vane - controller.status.offset
        heading = np.where(np.abs(target - heading) > 8, heading + (target - heading).clip(-18, 18), heading)
        assert not controller.status.alarms
    assert (274 - heading)[FARM.x == 0].min() > 8


START = datetime(2030, 3, 1, tzinfo=UTC)


@pytest.mark.parametrize(
    "time_at",
    [
        lambda seconds: seconds,
        lambda seconds: np.float32(seconds),
        lambda seconds: (START + timedelta(seconds=seconds)).astimezone(
            timezone(timedelta(hours=seconds % 7))
        ),
        lambda seconds: START.replace(tzinfo=None) + timedelta(seconds=seconds),
        lambda seconds: np.datetime64("2030-03-01T00:00:00.000000000") + np.timedelta64(seconds, "s"),
        lambda seconds: pd.Timestamp(START) + pd.Timedelta(seconds=seconds),
    ],
)
def test_repeated_and_late_rows_change_nothing(time_at):
    rng, heading = np.random.default_rng(0), np.full(COUNT, 262.0)
    rows = [readings_of(rng, 270 + step, heading) for step in range(6)]
    controller = fresh("pooled")
    expected = [controller.step(heading, row) for row in rows]
    controller = fresh("pooled")
    for step, row in enumerate(rows):
        np.testing.assert_array_equal(
            controller.step(heading, row, time_at(60 * step + step % 3)), expected[step]
        )
        assert not any("time" in alarm for alarm in controller.status.alarms)
        np.testing.assert_array_equal(controller.step(heading, rows[0], time_at(60 * step)), expected[step])
        np.testing.assert_array_equal(controller.step(heading, rows[0], time_at(-600)), expected[step])
        assert "backwards" in controller.status.alarms[-1]


@pytest.mark.parametrize("time", ["noon", np.nan, pd.NaT, np.datetime64("NaT"), 1.9e18, True])
def test_what_is_no_time_is_refused(time):
    heading = np.full(COUNT, 270.0)
    with pytest.raises(wr.InputError, match="time: expected seconds"):
        fresh("pooled").step(heading, readings_of(np.random.default_rng(0), 270, heading), time)


@pytest.mark.parametrize("name", ["pooled", "policy"])
@pytest.mark.parametrize("leap", [5 * 3600, -3600, 3e8])
def test_after_a_gap_or_a_clock_that_was_set_back_the_new_wind_counts(name, leap):
    loop = Loop(fresh(name), OPEN_SEA)
    loop.time = 0
    loop.run(10)
    loop.time += leap
    loop.direction += 90
    loop.heading += 90
    loop.run(2)
    assert np.abs(loop.run(3)).max() < 30 and abs(np.median(loop.yaw)) < 6
    assert loop.status.steering.all() and not loop.status.alarms


def test_a_clock_that_stands_still_is_reported():
    controller, heading = fresh("pooled"), np.full(COUNT, 250.0)
    for _ in range(12):
        wanted = controller.step(heading, readings_of(np.random.default_rng(0), 270, heading), 0)
    np.testing.assert_array_equal(wanted, heading)
    assert not controller.status.steering.any() and "stands still" in controller.status.alarms[0]


turbines = st.lists(st.integers(0, COUNT - 1), min_size=1, max_size=3)
events = st.one_of(
    st.tuples(st.sampled_from(["encoder", "heading"]), turbines, st.floats(-180, 180)),
    st.tuples(st.sampled_from(["seized", "no_heading", "unavailable"]), turbines, st.booleans()),
    st.tuples(st.just("feed"), st.just([]), st.sampled_from([None, "kW", "km/h", "frozen", "nothing"])),
    st.tuples(st.just("direction"), st.just([]), st.floats(-90, 90)),
    st.tuples(st.just("time"), st.just([]), st.sampled_from([600, 86400, -7200])),
)


@each_controller
@settings(max_examples=10, phases=[Phase.explicit, Phase.generate])
@given(sequence=st.lists(st.tuples(events, st.integers(1, 8)), min_size=2, max_size=6))
@pytest.mark.slow
def test_the_rules_hold_under_any_sequence_of_faults(name, sequence):
    """The vanes themselves stay sound here, so the true yaw is the yaw from each turbine's own vane."""
    loop = Loop(fresh(name))
    loop.time = 0
    loop.run(5)
    unavailable, feed, spoil = np.zeros(COUNT, dtype=bool), None, dict
    loop.spoil = lambda readings: spoil(readings) | {"turbine_available": ~unavailable}
    for (kind, which, value), steps in sequence:
        if kind == "feed":
            feed = value
            spoilers = FEED_FAULTS | {
                "nothing": [lambda loop: lambda rows: {n: v * np.nan for n, v in rows.items()}]
            }
            spoil = spoilers[feed][0](loop) if feed else dict
        elif kind in ("direction", "time"):
            setattr(loop, kind, getattr(loop, kind) + value)
        elif kind in ("encoder", "heading"):
            getattr(loop, kind)[which] += value
        else:
            (unavailable if kind == "unavailable" else getattr(loop, kind))[which] = value
        for _ in range(steps):
            asked = loop.run(1)[0]
            status = loop.status
            assert ((loop.wanted >= 0) & (loop.wanted <= 360)).all()
            assert (status.steering == [not reason for reason in status.reasons]).all()
            assert np.abs(status.offset).max() <= 30 and not status.offset[~status.steering].any()
            left_alone = unavailable & ~loop.no_heading
            np.testing.assert_allclose(loop.wanted[left_alone], loop.logged[left_alone])
            if feed != "frozen" and "backwards" not in loop.alarms:
                turns = np.abs(wrap(loop.wanted - loop.logged)) > 0.01
                assert np.abs(asked[turns]).max(initial=0) < 30 + 6  # the vanes are noisy
    spoil = dict
    for flags in (unavailable, loop.seized, loop.no_heading):
        flags[:] = False
    loop.run(20)
    assert np.abs(loop.yaw).max() < 33


def test_a_nacelle_that_was_not_sent_its_commands_is_not_blamed():
    controller, rng, heading = fresh("pooled"), np.random.default_rng(0), np.full(COUNT, 280.0)
    for _ in range(10):
        controller.step(heading, readings_of(rng, OPEN_SEA, heading), followed=np.arange(COUNT) == 3)
    assert controller.status.alarms == ["3: the nacelle does not follow its commands."]


@pytest.mark.parametrize("name", ["robust-table", "policy"])
def test_after_a_gap_no_move_ends_beyond_the_limit_of_the_vanes_reading(name):
    controller, rng, heading = fresh(name), np.random.default_rng(0), np.full(COUNT, 274.0)
    for row in range(40):
        readings = readings_of(rng, 274, heading, rng.normal(0, 7, COUNT))
        wanted = controller.step(heading, readings, 600 * row, followed=False)
        moves = np.abs(wrap(wanted - heading)) > 0.01
        assert row == 0 or np.abs(wrap(readings["turbine_direction"] - wanted))[moves].max() < 30.01


@pytest.mark.parametrize(("speed", "steps", "is_jump"), [(4.5, 2, False), (4.5, 7, True), (8, 1, True)])
def test_in_a_light_wind_a_gross_difference_must_last_to_be_an_encoders(speed, steps, is_jump):
    loop = Loop(fresh("pooled"), OPEN_SEA)
    loop.speed, loop.time = speed, 0
    loop.run(5)
    loop.time += 600
    loop.encoder[4] = 60  # or it has followed a thermal meanwhile
    loop.run(steps)
    assert ("encoder" in loop.alarms) == is_jump
