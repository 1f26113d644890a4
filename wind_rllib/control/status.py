"""What a deployed controller tells its operator. A batch in training never makes these texts."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wind_rllib.arrays import Bools, Floats, Ints
from wind_rllib.control.base import Frame
from wind_rllib.control.direction_faults import LIGHT_WIND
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
            "encoder": np.abs(frame.faults.encoder) > OUTLIER,
            "vane": np.abs(frame.faults.vane) > OUTLIER,
            "disobeys": ours & frame.drive.disobeys,
            "heading": ours & frame.hindrances["no heading"],
            DIRECTION: ours & no_vane & (running | ~stuck[DIRECTION]),
            SPEED: running & np.isnan(readings.speed),
            POWER: ours & no_power,
        }


def status_of(frame: Frame, alarms: Alarms) -> Status:
    """Put into words what the controller of a single farm has just commanded, and its alarms."""
    reasons = [""] * len(frame.site.farm)
    for key, holds in reversed(frame.hindrances.items()):
        for turbine in np.flatnonzero(np.broadcast_to(holds, frame.steering.shape)):
            reasons[turbine] = REASON_TEXTS[key]
    texts = list(_alarm_texts(frame, {key: np.flatnonzero(where) for key, where in alarms.raised.items()}))
    return Status(frame.steering[0].copy(), frame.offsets_for_own_control()[0], reasons, texts)


def _alarm_texts(frame: Frame, raised: dict[str, Ints]) -> Iterator[str]:
    faults, names = frame.faults, frame.site.farm.names
    yield from (text for key, text in FARM_ALARMS.items() if len(raised[key]))
    for turbine in raised["encoder"]:
        yield (
            f"{names[turbine]}: its nacelle's encoder is off by {faults.encoder[0, turbine]:+.0f}°, in the "
            "heading and the direction alike. Commands allow for that."
        )
    for turbine in raised["vane"]:
        yield f"{names[turbine]}: its vane is off by {faults.vane[0, turbine]:+.0f}° from the others."
    texts = {"disobeys": "the nacelle does not follow its commands", "heading": "the heading is missing"}
    if not (len(raised["frozen"]) or len(raised["silent"])):
        texts |= {name: f"{name} is missing, impossible or stuck" for name in (DIRECTION, SPEED, POWER)}
    for key, text in texts.items():
        if listed := [names[turbine] for turbine in raised[key]]:
            more = f" and {len(listed) - MOST_NAMES} more" * (len(listed) > MOST_NAMES)
            yield f"{', '.join(listed[:MOST_NAMES])}{more}: {text}."
