"""What a deployed controller tells its operator. A batch in training never makes these texts."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wind_rllib.arrays import Bools, Floats
from wind_rllib.control.base import Frame
from wind_rllib.control.readings import DIRECTION, INPUTS, POWER, SPEED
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
# For how many seconds each condition must hold before it raises an alarm.
PATIENCE = {
    "frozen": 0.0,
    "no direction": 0.0,
    "tiny power": 180.0,
    "wrong speed": 180.0,
    "split": 600.0,
    "heading": 180.0,
    "encoder": 1800.0,
    "vane": 600.0,
    DIRECTION: 900.0,
    SPEED: 900.0,
    POWER: 900.0,
}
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
    """Times the conditions of one farm's controller, and puts those that last into words."""

    remembered = ("_seconds",)

    def __init__(self, site: Site) -> None:
        self._site = site
        self._seconds = np.zeros((len(PATIENCE), len(site.farm)))

    def status(self, frame: Frame, steps: int) -> Status:
        """Take in a controller that has just given its command, `steps` steps after the one before."""
        site = self._site
        reasons = [""] * len(site.farm)
        for key, holds in reversed(frame.hindrances.items()):
            for turbine in np.flatnonzero(np.broadcast_to(holds, frame.steering.shape)):
                reasons[turbine] = REASON_TEXTS[key]

        patience = np.array(list(PATIENCE.values()))[:, None]
        # A front makes vanes disagree for as long as it takes to cross the farm.
        patience[[key in ("split", "vane") for key in PATIENCE]] += site.crossing_seconds(frame.wind.speed)
        conditions = self._conditions(frame)
        holds = np.array([np.broadcast_to(conditions[key], len(site.farm)) for key in PATIENCE])
        passed = min(steps * site.env.step_seconds, max(site.env.step_seconds, 600))
        self._seconds = holds * (self._seconds + passed)
        # However long a step is, one step's chance readings raise no alarm that has any patience.
        lasting = holds & (self._seconds >= np.maximum(patience, 3 * passed * (patience > 0)))
        alarms = list(self._texts(frame, dict(zip(PATIENCE, lasting, strict=True))))
        return Status(frame.steering[0].copy(), frame.offsets_for_own_control()[0], reasons, alarms)

    def _conditions(self, frame: Frame) -> dict[str, Bools | bool]:
        readings, farm = frame.readings, self._site.farm
        ours = readings.available[0] & farm.active
        running = ours & readings.running[0]
        stuck = dict(zip(INPUTS, readings.stuck[:, 0], strict=True))
        # In a calm, instruments do stand still. A power may also be held at a limit.
        awake = running.any() or bool(farm.may_steer(frame.screen.last(SPEED)[0]).any())
        most = {name: 2 * (stuck[name] & ours).sum() > ours.sum() for name in (DIRECTION, SPEED)}
        no_vane = np.isnan(readings.direction[0]) & ~frame.faults.doubtful[0]
        silent = no_vane & np.isnan(readings.speed[0]) & np.isnan(readings.power[0]) & ~stuck[POWER]
        return {
            "frozen": awake and most[DIRECTION] and (most[SPEED] or bool(frame.screen.long_stuck[0])),
            "no direction": bool(ours.any() and silent[ours].all()),
            "tiny power": frame.curve.tiny_power[0],
            "wrong speed": frame.curve.wrong_speed[0],
            "split": frame.faults.split[0],
            "heading": ours & frame.hindrances["no heading"][0],
            "encoder": frame.faults.encoder[0] != 0,
            "vane": frame.faults.vane[0] != 0,
            DIRECTION: ours & no_vane & (running | ~stuck[DIRECTION]),
            SPEED: running & np.isnan(readings.speed[0]),
            POWER: ours & np.isnan(readings.power[0]) & ~stuck[POWER],
        }

    def _texts(self, frame: Frame, lasting: dict[str, Bools]) -> Iterator[str]:
        faults, names = frame.faults, self._site.farm.names
        of_farm = {
            "frozen": "The readings are frozen: they repeat themselves. Check the data feed.",
            "no direction": "All readings are missing. Check the data feed.",
            "tiny power": f"{POWER} is far too small for the wind. It must be in W, not in kW or MW.",
            "wrong speed": f"{SPEED} does not fit the power. It must be in m/s, not in km/h or knots.",
            "split": "The vanes disagree, and too many to tell which are right. Check them and the northing.",
        }
        yield from (text for key, text in of_farm.items() if lasting[key].any())
        if frame.layout.mismatch[0]:
            yield (
                "The wakes do not fall where the layout says. Check that the arrays are in the order of "
                "controller.names, and the northing."
            )
        for turbine in np.flatnonzero(lasting["encoder"] | faults.certain[0]):
            yield (
                f"{names[turbine]}: its nacelle's encoder is off by {faults.encoder[0, turbine]:+.0f}°, in "
                "the heading and the direction alike. Commands allow for that."
            )
        for turbine in np.flatnonzero(lasting["vane"]):
            yield f"{names[turbine]}: its vane is off by {faults.vane[0, turbine]:+.0f}° from the others."
        of_turbines = {
            "the nacelle does not follow its commands": frame.drive.disobeys[0] & frame.readings.available[0],
            "the heading is missing": lasting["heading"],
        }
        if not (lasting["frozen"].any() or lasting["no direction"].any()):
            of_turbines |= {f"{name} is missing, impossible or stuck": lasting[name] for name in INPUTS[:3]}
        for text, which in of_turbines.items():
            if listed := [names[turbine] for turbine in np.flatnonzero(which)]:
                more = f" and {len(listed) - MOST_NAMES} more" * (len(listed) > MOST_NAMES)
                yield f"{', '.join(listed[:MOST_NAMES])}{more}: {text}."
