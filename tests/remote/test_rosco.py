"""The server for ROSCO's ZeroMQ interface, against a client that speaks and yaws as ROSCO does."""

import queue
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

import numpy as np
import pytest
from stand_ins import Rosco, as_rosco, set_points

from wind_rllib.errors import InputError, Notice
from wind_rllib.remote import rosco
from wind_rllib.remote.rosco import HeadingAdapter, Measurements, parse, serve

CALM = Measurements._make([1, 1] + [0] * 15)
NEUTRAL = [0, 0, 0, 0, 0, 1, 1, 1]
DOCUMENTED = {"number": 1, "period": 0.1, "dead_band": 1.5, "yaw_from": 0}


class Steers:
    """Wants each nacelle 20° clockwise of its wind."""

    step_seconds = 10.0
    inputs = ("turbine_direction", "turbine_power")

    def __init__(self):
        self.calls = []

    def step(self, heading, readings):
        self.calls.append((heading, readings))
        return readings["turbine_direction"] + 20


class Holds:
    """Wants the nacelle at ROSCO's heading of 15°, whatever the wind does."""

    step_seconds = 60.0
    inputs = ()

    def step(self, heading, readings):
        return np.array([255.0])


class Wavers(Holds):
    """Changes its mind before the nacelle has arrived."""

    step_seconds = 10.0
    side = 1

    def step(self, heading, readings):
        self.side = -self.side
        return np.array([270.0 + 20 * self.side])


@contextmanager
def serving(adapter, **options):
    bound = queue.SimpleQueue()
    with ThreadPoolExecutor(1) as threads:
        server = threads.submit(serve, "tcp://127.0.0.1:0", adapter, bound.put, **{"timeout": 20} | options)
        yield server, bound.get(timeout=20)


def gusts(seconds):
    """Directions with Kaimal's spectrum of the lateral wind at 8 m/s, and a standard deviation of 4.6°."""
    count = round(seconds / Rosco.STEP)
    frequency = np.fft.rfftfreq(count, Rosco.STEP)
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(len(frequency)))
    direction = np.fft.irfft((frequency > 0) * (1 + 6 * frequency * 113 / 8) ** (-5 / 6) * phases, count)
    return (4.6 * direction / direction.std()).tolist()


def held_in_gusts(seconds, controller=Holds, **changes):
    adapter = HeadingAdapter(controller(), 1)
    turbine = Rosco(lambda now: set_points(adapter.answer(now).as_reply()), **DOCUMENTED | changes)
    for direction in gusts(seconds):
        turbine.step(direction)
    return turbine


@pytest.mark.filterwarnings("error")
def test_with_the_documented_settings_a_nacelle_turns_as_far_as_it_is_asked_and_no_further():
    turbine = held_in_gusts(1800)
    assert turbine.heading == pytest.approx(15, abs=0.3) and turbine.travel < 15.3
    assert not turbine.is_derated
    needs = HeadingAdapter(Holds(), 1).needs
    assert all(setting in needs for setting in ("ZMQ_UpdatePeriod 0.1", "Y_ErrThresh 1.5", "TYCOn 0"))


@pytest.mark.filterwarnings("error")
def test_a_nacelle_that_lags_behind_quick_commands_is_not_taken_to_follow_the_gusts():
    assert held_in_gusts(600, Wavers).travel > 200


@pytest.mark.parametrize("period", [5, 20, 60])
def test_a_long_period_is_noticed_and_then_refused_once_the_nacelle_follows_the_gusts(period):
    with (
        pytest.warns(Notice, match=f"calls every {period} s"),
        pytest.raises(InputError, match=rf"follows the gusts.*ZMQ_UpdatePeriod to 0\.1 \(it is {period}\)"),
    ):
        held_in_gusts(1200, period=period)


def test_a_long_period_is_served_as_long_as_the_nacelle_keeps_its_heading():
    with pytest.warns(Notice, match="calls every 1 s") as notices:
        turbine = held_in_gusts(1200, period=1, dead_band=8)
    assert len(notices) == 1 and turbine.heading == pytest.approx(15, abs=1)


@pytest.mark.parametrize("fault", [{"yaw_from": 9999.9}, {"dead_band": 20}])
def test_a_nacelle_that_does_not_follow_is_noticed(fault):
    with pytest.warns(Notice, match="ZMQ_ID 1 does not follow.*TYCOn.*Y_ErrThresh") as notices:
        assert held_in_gusts(200, **fault).heading == 0
    assert len(notices) == 1


def test_turbines_that_are_refused_are_answered_to_their_end():
    with pytest.warns(Notice, match="ZMQ_ID is 0") as notices, serving(HeadingAdapter(Steers(), 2)) as pair:
        server, endpoint = pair
        turbines = [Rosco(partial(as_rosco, endpoint)) for _ in range(2)]  # both with the ZMQ_ID as shipped
        for turbine in 50 * turbines:
            turbine.step(10)
            assert turbine.set_points == NEUTRAL
        for turbine in turbines:
            turbine.end()
        with pytest.raises(InputError, match=r"ZMQ_ID is 0\. Number the turbines from 1 to 2"):
            server.result(20)
    assert len(notices) == 1


@pytest.mark.parametrize(
    ("measured", "message"),
    [([1, 2], "Not the 17 numbers"), (CALM._replace(azimuth=np.nan), "nan as its az")],
)
def test_a_bad_message_is_answered_and_named(measured, message, monkeypatch):
    monkeypatch.setattr(rosco, "REFUSED_TIMEOUT", 0.1)
    with pytest.warns(Notice, match=message), serving(HeadingAdapter(Steers(), 1)) as (server, endpoint):
        assert as_rosco(endpoint, measured) == NEUTRAL
        with pytest.raises(InputError, match=message):
            server.result(20)


def test_turbines_that_share_a_library_and_so_an_id_all_get_their_last_reply():
    with serving(HeadingAdapter(Steers(), 2)) as (server, endpoint):
        assert [as_rosco(endpoint, CALM._replace(status=status)) for status in (0, -1, -1)] == [NEUTRAL] * 3
        assert server.result(20) == 0


def test_a_simulation_that_aborts_ends_the_server():
    with serving(HeadingAdapter(Steers(), 1), timeout=0.1) as (server, endpoint):
        as_rosco(endpoint, CALM._replace(time=3))
        assert "seems to have aborted at 3 s" in str(server.exception(20))
    with pytest.raises(InputError, match="--timeout"):
        serve("tcp://127.0.0.1:0", HeadingAdapter(Steers(), 1), timeout=np.nan)


@pytest.mark.filterwarnings("ignore:ROSCO calls every")
def test_a_farm_is_stepped_on_means_and_answered_in_roscos_frame():
    controller, yaw = Steers(), {}
    with serving(HeadingAdapter(controller, 2)) as (server, endpoint):
        for time in range(13):
            for turbine in (1, 2):
                now = CALM._replace(turbine=turbine, time=time, heading=5, vane=turbine, power=time)
                yaw[time, turbine] = as_rosco(endpoint, now)[1]
        for turbine in (1, 2):
            assert not server.done()
            assert as_rosco(endpoint, CALM._replace(turbine=turbine, status=-1, time=13)) == NEUTRAL
        assert server.result(20) == 13
    ((heading, readings),) = controller.calls
    assert heading.tolist() == [265, 265] and readings.keys() == set(Steers.inputs)
    assert readings["turbine_direction"] == pytest.approx([264, 263]) and readings["turbine_power"][0] == 5
    assert [yaw[0, 1], yaw[0, 2]] == [-1, -2]  # Until the first step, the nacelles stay.
    assert [yaw[12, 1], yaw[12, 2]] == pytest.approx([-20, -20])


def test_turbines_that_are_misnumbered_or_silent_are_named():
    adapter = HeadingAdapter(Steers(), 2)
    with pytest.raises(InputError, match=r"ZMQ_ID is 0\. Number the turbines from 1 to 2"):
        adapter.answer(CALM._replace(turbine=0))
    with pytest.raises(InputError, match=r"nothing of ZMQ_ID \[2\].*own copy of ROSCO's library"):
        adapter.answer(CALM._replace(time=200))


@pytest.mark.parametrize("frame", [b"\xff\0", b"1,2"])
def test_bad_messages_are_named(frame):
    with pytest.raises(InputError, match="Not the 17 numbers"):
        parse(frame)


def test_only_loopback_is_served():
    with pytest.raises(InputError, match="loopback only"):
        serve("tcp://0.0.0.0:0", HeadingAdapter(Steers(), 1))
    assert parse(",".join(map(str, np.arange(17))).encode() + b"\0\xff").azimuth == 16
