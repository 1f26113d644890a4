"""What a deployed controller tells its operator. A batch in training never makes these texts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from wind_rllib.arrays import Bools, Floats, Ints
from wind_rllib.control.base import REASONS, Frame
from wind_rllib.control.direction_faults import LIGHT_WIND, SMALLEST_FAULT
from wind_rllib.control.pooling import OUTLIER
from wind_rllib.control.readings import DIRECTION, INPUTS, POWER, SPEED, most
from wind_rllib.control.site import Site
from wind_rllib.control.state import Stateful

REASON_TEXTS = {
    "switched off": "it is switched off",
    "unavailable": "it is not available",
    "uncontrolled": "it is in farm.uncontrolled",
    "no direction": "no wind direction can be believed: the readings are missing or frozen",
    "no heading": "its heading is missing",
    "tiny power": "the powers are far too small for W",
    "standing still": "it makes no power",
    "curve": "the powers do not fit the wind speeds",
    "split": "the vanes disagree",
    "few readings": "too few turbines give good readings",
    "layout": "the wakes do not fit the layout",
    "disobeys": "its nacelle does not follow commands",
    "own vane": "its own vane differs from the farm's direction",
    "travel": "its budget of yaw travel is spent",
    "starts": "its budget of drive starts is spent",
}
FARM_ALARMS = {
    "frozen": "The readings are frozen: they repeat themselves. Check the data feed.",
    "silent": "All readings are missing. Check the data feed.",
    "tiny power": f"{POWER} is far too small for the wind. It must be in W, not in kW or MW.",
    "wrong speed": f"{SPEED} does not fit the power. It must be in m/s, not in km/h or knots.",
    "split": "The vanes disagree, and too many to tell which are right. Check them and the northing.",
    "layout": "The wakes do not fall where the layout says. Check the turbines' order and the northing.",
}
TURBINE_ALARMS = {
    "encoder": "its nacelle's encoder is off by {:+.0f}°, in the heading and the direction alike. "
    "Commands allow for that",
    "vane": "its vane is off by {:+.0f}° from the others",
    "disobeys": "the nacelle does not follow its commands",
    "heading": "the heading is missing",
    **{name: f"{name} is missing, impossible or stuck" for name in (DIRECTION, SPEED, POWER)},
}
# For how many seconds each condition must hold before it raises an alarm.
PATIENCE = {
    "frozen": 0.0,
    "silent": 0.0,
    "tiny power": 180.0,
    "wrong speed": 180.0,
    "split": 600.0,
    "layout": 0.0,
    "disobeys": 0.0,
    "heading": 180.0,
    "encoder": 1800.0,
    "vane": 600.0,
    DIRECTION: 900.0,
    SPEED: 900.0,
    POWER: 900.0,
}
LIKE_A_FRONT = "split", "vane"  # these wait for as long again as the wind takes to cross the farm
LONGEST_CREDIT = 600.0  # seconds of a gap in the calls that count towards that
MOST_NAMES = 8  # in one alarm
STEERED = -1  # in place of a reason


@dataclass(frozen=True)
class Status:
    """What the last step did. Arrays and `reasons` have one entry for each turbine.

    Attributes:
        steering: Whether it was steered. One that was sent to an offset of zero was.
        offset: Degrees of yaw, counter-clockwise positive, to add to its own yaw control; 0 if not steered.
        reasons: Why it was not steered, or "".
        alarms: What an operator should look at. Empty when all is well.
    """

    steering: Bools
    offset: Floats
    reasons: list[str]
    alarms: list[str]

    @classmethod
    def unsteered(cls, turbines: int, reason: str, alarms: list[str]) -> "Status":
        """Make the status of a farm in which no turbine is steered, all for one reason."""
        return cls(np.zeros(turbines, dtype=bool), np.zeros(turbines), [reason] * turbines, alarms)


class Alarms(Stateful):
    """Times the conditions that an operator should know of, for each of a batch of farms.

    Attributes:
        raised: For each kind of alarm, where it stands, (farms, turbines).
    """

    remembered = ("_seconds",)

    def __init__(self, site: Site, farms: int) -> None:
        self._site = site
        self._seconds = np.zeros((len(PATIENCE), farms, len(site.farm)))

    def update(self, frame: Frame, steps: int = 1) -> None:
        """Take in controllers that have just sensed, `steps` steps after the time before."""
        step = self._site.env.step_seconds
        passed = min(steps * step, max(step, LONGEST_CREDIT))
        crossing = self._site.crossing_seconds(frame.wind.speed)[:, None]
        conditions = self._conditions(frame)
        self.raised = {}
        for seconds, (key, patience) in zip(self._seconds, PATIENCE.items(), strict=True):
            seconds[:] = conditions[key] * (seconds + passed)
            # However long a step is, the chance readings of one or two raise no alarm that has any patience.
            needed = max(patience, 3 * passed * (patience > 0)) + crossing * (key in LIKE_A_FRONT)
            self.raised[key] = conditions[key] & (seconds >= needed)
        self.raised["encoder"] |= frame.faults.certain

    def shown(self) -> dict[str, Bools]:
        """Give `raised` without the alarms of single readings, where the whole feed has one."""
        is_fed = ~(self.raised["frozen"] | self.raised["silent"]).any(axis=1, keepdims=True)
        return self.raised | {name: self.raised[name] & is_fed for name in (DIRECTION, SPEED, POWER)}

    def _is_off(self, kind: str, degrees: Floats) -> Bools:
        """With hysteresis, so that an alarm does not come and go while a fault's size is refined."""
        standing = self._seconds[list(PATIENCE).index(kind)] >= PATIENCE[kind]
        return np.abs(degrees) > np.where(standing, SMALLEST_FAULT, OUTLIER)

    def _conditions(self, frame: Frame) -> dict[str, Bools]:
        readings, farm = frame.readings, self._site.farm
        ours = readings.available & farm.active
        running = ours & readings.running
        stuck = dict(zip(INPUTS, readings.stuck, strict=True))
        # In a calm, instruments do stand still. A power may also be held at a limit.
        awake = (running | farm.may_steer(frame.screen.last(SPEED) - 1)).any(axis=1)
        frozen = most(stuck[DIRECTION], ours) & (most(stuck[SPEED], ours) | frame.screen.long_stuck)
        no_vane = np.isnan(readings.direction) & ~frame.faults.doubtful
        no_power = np.isnan(readings.power) & ~stuck[POWER]
        silent = no_vane & np.isnan(readings.speed) & no_power
        return {
            "frozen": (awake & frozen)[:, None],
            "silent": (ours.any(axis=1) & (silent | ~ours).all(axis=1))[:, None],
            "tiny power": frame.curve.tiny_power[:, None],
            "wrong speed": frame.curve.wrong_speed[:, None],
            "split": (frame.faults.split & (frame.wind.speed > LIGHT_WIND * self._site.rated_speed))[:, None],
            "layout": frame.layout.mismatch[:, None],
            "encoder": self._is_off("encoder", frame.faults.encoder),
            "vane": self._is_off("vane", frame.faults.vane),
            "disobeys": ours & frame.drive.disobeys,
            "heading": ours & frame.hindrances["no heading"],
            DIRECTION: ours & no_vane & (running | ~stuck[DIRECTION]),
            SPEED: running & np.isnan(readings.speed),
            POWER: ours & no_power,
        }


def status_of(frame: Frame, alarms: Alarms) -> Status:
    """Put into words what the controller of a single farm has just commanded, and its alarms."""
    place = reason_places(frame)[0]
    reasons = ["" if one == STEERED else REASON_TEXTS[REASONS[one]] for one in place.tolist()]
    texts = list(_alarm_texts(frame, {key: where[0].nonzero()[0] for key, where in alarms.shown().items()}))
    return Status(frame.steering[0].copy(), frame.offsets_for_own_control()[0], reasons, texts)


def reason_places(frame: Frame) -> Ints:
    """Give the place in `REASONS` of why each turbine is not steered, or `STEERED`; (farms, turbines)."""
    places = np.full(frame.steering.shape, STEERED)
    for place, holds in reversed(list(enumerate(frame.hindrances.values()))):
        np.copyto(places, place, where=holds)
    return places


def alarm_text(kind: str, names: Sequence[str], degrees: float = 0.0) -> str:
    """Put an alarm into words. One of an encoder or a vane is about one turbine, and has `degrees`."""
    if kind in FARM_ALARMS:
        return FARM_ALARMS[kind]
    more = f" and {len(names) - MOST_NAMES} more" * (len(names) > MOST_NAMES)
    return f"{', '.join(names[:MOST_NAMES])}{more}: {TURBINE_ALARMS[kind].format(degrees)}."


def _alarm_texts(frame: Frame, raised: dict[str, Ints]) -> Iterator[str]:
    names = frame.site.farm.names
    for kind in (*FARM_ALARMS, *TURBINE_ALARMS):
        if kind in ("encoder", "vane"):
            sizes = getattr(frame.faults, kind)[0]
            yield from (alarm_text(kind, [names[turbine]], sizes[turbine]) for turbine in raised[kind])
        elif len(raised[kind]):
            yield alarm_text(kind, [names[turbine] for turbine in raised[kind]])
