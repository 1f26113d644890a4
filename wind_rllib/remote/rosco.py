"""A server for ROSCO's ZeroMQ interface, which sends a turbine's measurements and takes offsets in return."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from contextlib import closing
from typing import NamedTuple, Protocol

import numpy as np

from wind_rllib.arrays import Arrays, Floats, wrap
from wind_rllib.errors import InputError, notify
from wind_rllib.remote.network import Network, check_endpoint, split_endpoint

LAST_CALL = -1  # the `Measurements.status` at the end of a simulation
MOST_STEPS_BEHIND = 10
TIMEOUT = 120.0  # seconds of silence after which a simulation counts as aborted
LONGEST_TIMEOUT = 1_000_000  # ZeroMQ counts milliseconds in 32 bits
REFUSED_TIMEOUT = 15.0  # the same, once it has been refused
LINGER = 2.0  # seconds after the last call, in which turbines that share a ZMQ_ID may still make theirs
# ROSCO holds an offset while the wind moves on, so between two calls the gusts reach its yaw control.
LONGEST_YAW_PERIOD = 0.25  # seconds
STILL = 0.1  # degrees
HUNTING = 10.0, 30.0  # degrees, and degrees an hour beyond, that a nacelle may turn away from its command
LARGE_ERROR = 3.0  # degrees; a nacelle this far from its command must turn
PATIENCE = 60.0  # simulated seconds for which it may not
SETTLING = 30.0  # simulated seconds in which ROSCO's filter forgets the last command
READINGS = (
    "turbine_direction", "turbine_speed", "turbine_power", "turbine_turbulence_intensity",
    "farm_direction", "farm_speed", "farm_turbulence_intensity", "rotor_speed",
)  # fmt: skip
WEST = 270.0  # The compass bearing of a nacelle at ROSCO's heading of 0, which faces a wind along x.


class Measurements(NamedTuple):
    """One message, in ROSCO's order and units: seconds, W, rad/s, Nm, m/s and radians, unless noted."""

    turbine: float  # its ZMQ_ID
    status: float
    time: float
    mechanical_power: float
    power: float
    generator_speed: float
    rotor_speed: float
    generator_torque: float
    heading: float  # degrees, counter-clockwise
    vane: float  # degrees from the nacelle to the wind, counter-clockwise
    wind_speed: float
    moment_1: float
    moment_2: float
    moment_3: float
    tower_acceleration: float
    nodding_acceleration: float
    azimuth: float


class Offsets(NamedTuple):
    """One reply, in degrees: on the wind direction that ROSCO follows, and on each blade's pitch."""

    yaw: float = 0.0
    pitch: tuple[float, ...] = (0.0, 0.0, 0.0)

    def as_reply(self) -> bytes:
        """Give all eight set-points, and a zero byte, since ROSCO clears neither its array nor its buffer.

        They are the offsets of torque, yaw and pitch, and the ratings of speed, torque and pitch.
        """
        numbers = 0.0, self.yaw, *np.radians(self.pitch), 1.0, 1.0, 1.0
        return ",".join(f"{one:.6e}" for one in numbers).encode() + b"\0"


class Adapter(ABC):
    """Puts one of our controllers behind ROSCO's messages.

    Attributes:
        needs: A sentence on the settings that ROSCO must have.
    """

    needs: str

    @abstractmethod
    def answer(self, measured: Measurements) -> Offsets:
        """Take one turbine's newest measurements, and give its offsets.

        Raises:
            InputError: If ROSCO's settings do not suit the controller.
        """


class HeadingController(Protocol):
    """A farm's controller, from compass headings and readings to the headings that it wants."""

    step_seconds: float
    inputs: Collection[str]

    def step(self, heading: Floats, readings: Arrays) -> Floats:
        """Turn compass headings, (turbines,), and an array for each of `inputs` into wanted headings."""
        ...


class _Nacelle:
    """Watches whether one nacelle does as it is told. Angles are ROSCO's.

    Attributes:
        wanted: Its command, in degrees counter-clockwise.
        period: The seconds between its last two calls.
        strayed: The degrees that it has turned away from commands that had stood for a while.
    """

    def __init__(self, first: Measurements) -> None:
        self.wanted = first.heading
        self.period = self.strayed = 0.0
        self._first = self._last = self._obeyed = first
        self._commanded_at = first.time

    def command(self, wanted: float) -> None:
        """Set `wanted`."""
        if abs(wrap(np.array(wanted - self.wanted))) > STILL:
            self._commanded_at = self._last.time
        self.wanted = wanted

    def update(self, measured: Measurements) -> None:
        """Take in its newest call."""
        before, now = (abs(wrap(np.array([self._last.heading, measured.heading]) - self.wanted))).tolist()
        if measured.time - self._commanded_at >= SETTLING:
            self.strayed += max(now - before, 0.0)
        if now < LARGE_ERROR or abs(measured.heading - self._obeyed.heading) > STILL:
            self._obeyed = measured
        self.period = measured.time - self._last.time
        self._last = measured

    @property
    def hunts(self) -> bool:
        """Whether it turns so much by itself that no figure of the simulation would be the controller's."""
        degrees, hourly = HUNTING
        return self.strayed > degrees + hourly * (self._last.time - self._first.time) / 3600

    @property
    def is_stuck(self) -> bool:
        """Whether it has long stood still, far from its command."""
        return self._last.time - self._obeyed.time > max(PATIENCE, 2 * self.period)


class HeadingAdapter(Adapter):
    """Steps a farm's controller once every turbine has reported a whole step, on the means over that step.

    ROSCO turns towards the wind direction plus an offset. So the offset is what lies between the wind that it
    has just measured and the heading that is wanted. That cancels the gusts only if ROSCO calls often: for a
    long period no mean or forecast of the wind does much better, since ROSCO's own filter lets them through.

    Args:
        controller: In a fresh state.
        turbines: How many the farm has. Their `ZMQ_ID`s count from 1, in the layout's order.

    Raises:
        InputError: If the controller needs a reading that turbines do not give, such as a mast's.
    """

    def __init__(self, controller: HeadingController, turbines: int) -> None:
        if missing := [name for name in controller.inputs if name not in READINGS]:
            raise InputError(f"The controller needs {', '.join(missing)}, which ROSCO does not measure.")
        self.needs = (
            "It needs ZMQ_Mode 1, ZMQ_UpdatePeriod 0.1, Y_ControlMode 1, Y_ErrThresh 1.5 and a ZMQ_ID from 1 "
            f"to {turbines} for each turbine. ServoDyn needs YCMode 5, TYCOn 0 and NacYaw_North 0, and "
            "ElastoDyn YawDOF True."
        )
        self._controller = controller
        self._samples: list[list[Measurements]] = [[] for _ in range(turbines)]
        self._nacelles: dict[int, _Nacelle] = {}
        self._noticed: set[str] = set()
        self._step_ends = controller.step_seconds

    def answer(self, measured: Measurements) -> Offsets:
        """See `Adapter.answer`. Until the first step, each nacelle stays where it started."""
        if measured.turbine not in range(1, len(self._samples) + 1):
            raise InputError(
                f"ZMQ_ID is {measured.turbine:g}. Number the turbines from 1 to {len(self._samples)}, in the "
                "order of the run's layout."
            )
        index = int(measured.turbine) - 1
        nacelle = self._nacelles.setdefault(index, _Nacelle(measured))
        nacelle.update(measured)
        self._check(nacelle, index + 1)
        self._samples[index].append(measured)
        behind = [
            number
            for number, samples in enumerate(self._samples, 1)
            if not samples or samples[-1].time < self._step_ends
        ]
        if not behind:
            self._step()
        elif measured.time > self._step_ends + MOST_STEPS_BEHIND * self._controller.step_seconds:
            raise InputError(
                f"The controller needs every turbine, and hears nothing of ZMQ_ID {behind}. In FAST.Farm, "
                "give each turbine its own copy of ROSCO's library and input file."
            )
        return Offsets(yaw=float(wrap(np.array(nacelle.wanted - measured.heading - measured.vane))))

    def _check(self, nacelle: _Nacelle, number: int) -> None:
        if nacelle.hunts:
            raise InputError(
                f"The nacelle of ZMQ_ID {number} follows the gusts: it has turned {nacelle.strayed:.0f}° "
                f"away from its commands. Set ZMQ_UpdatePeriod to 0.1 (it is {nacelle.period:.3g}), and "
                "Y_ErrThresh to 1.5 or more."
            )
        if nacelle.period > 1.01 * LONGEST_YAW_PERIOD and "period" not in self._noticed:
            self._noticed.add("period")
            notify(
                f"ROSCO calls every {nacelle.period:.3g} s, and in between its nacelles follow the gusts. "
                "Set its ZMQ_UpdatePeriod to 0.1."
            )
        if nacelle.is_stuck and "stuck" not in self._noticed:
            self._noticed.add("stuck")
            notify(
                f"The nacelle of ZMQ_ID {number} does not follow its command. Check ServoDyn's YCMode (5) "
                "and TYCOn (0), ElastoDyn's YawDOF (True), and ROSCO's Y_ControlMode (1) and "
                "Y_ErrThresh (1.5)."
            )

    def _step(self) -> None:
        known = _readings(self._samples)
        readings = {name: known[name] for name in self._controller.inputs}
        heading = np.array([WEST - samples[-1].heading for samples in self._samples]) % 360
        for index, bearing in enumerate(self._controller.step(heading, readings)):
            self._nacelles[index].command(WEST - float(bearing))
        now = min(samples[-1].time for samples in self._samples)
        self._step_ends = (now // self._controller.step_seconds + 1) * self._controller.step_seconds
        self._samples = [[] for _ in self._samples]


def _readings(samples: list[list[Measurements]]) -> Arrays:
    """The farm's direction is the turbines' mean. Its speed and turbulence are the least waked turbine's."""
    bearings = [np.radians([WEST - one.heading - one.vane for one in turbine]) for turbine in samples]
    arrows = np.array([np.exp(1j * bearing).mean() for bearing in bearings])
    speeds = [np.array([one.wind_speed for one in turbine]) for turbine in samples]
    speed = np.array([one.mean() for one in speeds])
    intensity = np.array([one.std() for one in speeds]) / np.maximum(speed, 0.1)
    windiest = [speed.argmax()]
    return {
        "turbine_direction": np.angle(arrows, deg=True) % 360,
        "turbine_speed": speed,
        "turbine_power": np.array([np.mean([one.power for one in turbine]) for turbine in samples]),
        "turbine_turbulence_intensity": intensity,
        "farm_direction": np.angle(arrows.mean(keepdims=True), deg=True) % 360,
        "farm_speed": speed[windiest],
        "farm_turbulence_intensity": intensity[windiest],
        "rotor_speed": speed,
    }


def parse(frame: bytes) -> Measurements:
    """Read one of ROSCO's messages: numbers between commas, up to a zero byte.

    Raises:
        InputError: If it does not hold 17 numbers.
    """
    text = frame.partition(b"\0")[0].decode(errors="replace")
    try:
        numbers = [float(word) for word in text.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) != len(Measurements._fields):
        raise InputError(f"Not the {len(Measurements._fields)} numbers that ROSCO 2.10 sends: {text[:60]!r}")
    return Measurements._make(numbers)


def _check_finite(measured: Measurements) -> None:
    for name, value in measured._asdict().items():
        if not np.isfinite(value):
            raise InputError(f"ROSCO sent {value} as its {name.replace('_', ' ')}.")


def check_address(endpoint: str) -> None:
    """Raises InputError unless `endpoint` is tcp://host:port on loopback."""
    split_endpoint(endpoint)
    try:
        check_endpoint(endpoint, None)
    except InputError:
        raise InputError(f"{endpoint}: ROSCO cannot encrypt, so it is served on loopback only.") from None


def serve(
    endpoint: str,
    adapter: Adapter,
    on_bound: Callable[[str], object] = lambda _: None,
    timeout: float = TIMEOUT,
) -> float:
    """Answer ROSCO until every turbine that has called has ended its simulation.

    ROSCO waits for ever for each reply, and no reply can stop it. So a fault is given notice of at once, and
    raised only when the simulation is over. Until then, every offset is zero.

    Args:
        endpoint: Where to bind, as tcp://host:port. It must be on loopback, because ROSCO has no keys.
        adapter: Makes the replies.
        on_bound: Called with the endpoint once it is bound.
        timeout: The seconds of silence, after the first call, in which to give up.

    Returns:
        The last simulated time, in seconds.

    Raises:
        InputError: If the endpoint cannot be used, a message is malformed, or the adapter refuses one.
        TimeoutError: If the simulation falls silent without a last call.
    """
    check_address(endpoint)
    if not 0 < timeout <= LONGEST_TIMEOUT:
        raise InputError(f"--timeout: must be above 0 and at most {LONGEST_TIMEOUT:,} seconds.")
    with closing(Network(None)) as network:
        socket, bound = network.bind(endpoint)
        socket.linger = 1000  # The last reply must leave.
        on_bound(bound)
        session = _Session(adapter)
        socket.poll()
        while socket.poll(round(1000 * session.patience(timeout))):
            *envelope, frame = socket.recv_multipart()
            socket.send_multipart([*envelope, session.answer(frame).as_reply()])
    if session.has_ended and not session.fault:
        return session.time
    raise session.fault or TimeoutError(
        f"ROSCO has not called for {timeout:g} s, so its simulation seems to have aborted at "
        f"{session.time:g} s. If it is only slow, raise --timeout."
    )


class _Session:
    """One simulation's calls.

    Attributes:
        has_ended: Whether every ZMQ_ID that has called has made its last call.
        time: The last simulated time, in seconds.
        fault: What went wrong first. The adapter is not asked after that.
    """

    def __init__(self, adapter: Adapter) -> None:
        self._adapter = adapter
        self._running: set[float] = set()
        self.has_ended = False
        self.time = 0.0
        self.fault: Exception | None = None

    def answer(self, frame: bytes) -> Offsets:
        """Give the reply to a message, whatever is wrong with it."""
        try:
            measured = parse(frame)
            self.time = measured.time
            self._running.add(measured.turbine)
            self.has_ended = measured.status == LAST_CALL and len(self._running) == 1
            if measured.status == LAST_CALL:
                self._running.remove(measured.turbine)
                return Offsets()
            _check_finite(measured)
            return Offsets() if self.fault else self._adapter.answer(measured)
        except Exception as error:  # whatever it is, ROSCO needs its reply
            if not self.fault:
                self.fault = error
                notify(f"{error} ROSCO gets no more offsets, so stop its simulation.")
            return Offsets()

    def patience(self, timeout: float) -> float:
        """Give the seconds to wait for the next call."""
        return min(timeout, LINGER if self.has_ended else REFUSED_TIMEOUT if self.fault else timeout)
