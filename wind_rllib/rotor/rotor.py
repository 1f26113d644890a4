"""What the simulator needs to know of a three-bladed upwind turbine. SI units; angles are in degrees."""

from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from wind_rllib.settings import NonNegative, Positive, Settings


def _rising(values: list[float]) -> list[float]:
    if len(values) < 2 or any(first > second for first, second in pairwise(values)):
        raise ValueError("must be two or more rising numbers")
    return values


Axis = Annotated[list[float], AfterValidator(_rising)]


class _Columns(Settings):
    @model_validator(mode="after")
    def _check(self) -> Self:
        if len({len(values) for _, values in self if isinstance(values, list)}) > 1:
            raise ValueError("its lists differ in length")
        return self


class Airfoil(_Columns):
    """Lift and drag coefficients by angle of attack, in degrees."""

    thickness: Positive  # as a share of the chord
    angle: Axis
    lift: list[float]
    drag: list[float]


class Blade(_Columns):
    """Properties along the span: metres, degrees, shares of the chord, kg/m and Nm²."""

    span: Axis  # from the root
    prebend: list[float]  # upwind
    chord: list[NonNegative]
    twist: list[float]
    thickness: list[Positive]
    mass: list[NonNegative]  # for each metre
    flap_stiffness: list[Positive]
    edge_stiffness: list[Positive]


class Tower(_Columns):
    """Properties by height: metres, kg/m and Nm²."""

    height: Axis
    diameter: list[Positive]
    mass: list[Positive]
    stiffness: list[Positive]


class Actuator(Settings):
    """A pitch actuator: a second-order low-pass with a limit on its rate."""

    frequency: Positive  # rad/s
    damping: Positive
    rate: Positive  # degrees a second


class Ratings(Settings):
    """Rated rotor speed in rad/s and rated electrical power in W, by which signals are scaled."""

    speed: Positive
    power: Positive

    @property
    def moment(self) -> float:
        """The scale of blade loads, in Nm. It is close to a root's bending moment at rated wind."""
        return 3 * self.power / self.speed


class Rotor(Settings):
    """A whole turbine. `load_rotor` gives the built-in ones, and reads windIO files."""

    name: str
    hub_radius: Positive
    hub_height: Positive
    overhang: Positive
    cone: Annotated[float, Field(ge=-15, le=15)]
    tilt: Annotated[float, Field(ge=-15, le=15)]
    nacelle_mass: Positive  # with the hub
    inertia: Positive | None = None  # of all that turns, about the slow shaft; by default the blades' own
    rated_power: Positive  # electrical
    efficiency: Annotated[float, Field(gt=0, le=1)]
    lowest_rpm: Positive
    rated_rpm: Positive
    tip_speed_ratio: Positive
    fine_pitch: float
    cut_in: Positive
    cut_out: Positive
    actuator: Actuator
    blade: Blade
    tower: Tower
    airfoils: Annotated[list[Airfoil], Field(min_length=1)]

    @property
    def ratings(self) -> Ratings:
        """The rated speed and power."""
        return Ratings(speed=self.rated_rpm * np.pi / 30, power=self.rated_power)

    @property
    def radius(self) -> float:
        """Metres from the hub's centre to a blade's tip, along the blade."""
        return self.hub_radius + self.blade.span[-1]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.radius >= self.hub_height:
            raise ValueError("the blades would reach the ground")
        if self.lowest_rpm >= self.rated_rpm:
            raise ValueError("the lowest rotor speed must lie below the rated one")
        return self
