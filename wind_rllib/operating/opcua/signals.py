"""What passes between a farm and its controller: polled samples, their means, and commands."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wind_rllib.arrays import Arrays, Bools, Floats
from wind_rllib.control.readings import weighted_mean

AVERAGED = "speed", "power", "turbulence_intensity"


@dataclass(frozen=True)
class Sample:
    """One poll of all turbines.

    Attributes:
        time: Seconds since 1970 by the farm's clock; NaN if that gave none.
        values: For each of `tags.READINGS` but the vane, (turbines,) in our units. NaN stands for a value
            that is stale or bad, or has no tag.
        faults: For each turbine, why it must not be steered, or "".
    """

    time: float
    values: Arrays
    faults: list[str]

    @property
    def sound(self) -> Bools:
        """Which turbines have no fault."""
        return np.array([not fault for fault in self.faults])


def step_means(samples: Sequence[Sample]) -> Arrays:
    """Average each measurement over the samples that have it. Of headings and states, the latest counts."""

    def mean(values: Floats) -> Floats:
        return weighted_mean(values.T, np.ones(len(samples)), np.nan)

    means = {name: mean(np.array([one.values[name] for one in samples])) for name in AVERAGED}
    angles = np.radians([one.values["direction"] for one in samples])
    means["direction"] = np.degrees(np.arctan2(mean(np.sin(angles)), mean(np.cos(angles)))) % 360
    return samples[-1].values | means


@dataclass(frozen=True)
class Commands:
    """What the turbines are told. Arrays are (turbines,).

    Attributes:
        steered: False for a turbine that is left to its own yaw control, with an offset of zero.
        offset: Degrees of yaw from its own vane, counter-clockwise positive.
        heading: The compass bearing to turn to, as the turbine logs it.
    """

    steered: Bools
    offset: Floats
    heading: Floats

    @classmethod
    def none(cls, turbines: int) -> "Commands":
        """Leave every turbine to its own yaw control."""
        return cls(np.zeros(turbines, dtype=bool), np.zeros(turbines), np.full(turbines, np.nan))

    def only(self, kept: Bools | bool) -> "Commands":
        """Hand back every turbine that is not `kept`."""
        steered = self.steered & kept
        return replace(self, steered=steered, offset=np.where(steered, self.offset, 0.0))
