"""What sets one plant apart from another: its instruments, its drives and its wakes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, field_validator, model_validator

from wind_rllib.arrays import Floats, wrap
from wind_rllib.control.estimator import QUANTITIES, Quantity
from wind_rllib.control.settings import (
    Degrees,
    DegreesRange,
    DriveSettings,
    FactorRange,
    ScaleRange,
    Share,
    ShareRange,
    SignedShareRange,
)
from wind_rllib.farm.farm import Farm
from wind_rllib.settings import Count, Fraction, NonNegative, Positive, Settings
from wind_rllib.wakes.base import WakeModel
from wind_rllib.wakes.pairwise.model import Pairwise

Bearing = Annotated[float, Field(ge=-360, le=360)]
Name = Annotated[str, BeforeValidator(str)]  # YAML reads a name of digits as a number

SECTOR = 10.0  # degrees either side of the wind in which a turbine counts as upwind of another


class FaultSettings(Settings):
    """The keys of `Faults` and `FeedFaults`, which the `sensors` section of every farm task has."""

    dropouts: Fraction = 0.0  # the chance that a reading is missing
    stuck: Fraction = 0.0  # the chance that an instrument repeats itself for a part of an episode
    swinging_vanes: Fraction = 0.0  # the chance in an episode, like the next four; it shows only in a calm
    vane_jumps: Fraction = 0.0
    frozen_feed: Fraction = 0.0
    wrong_units: Fraction = 0.0
    wrong_order: Fraction = 0.0


class ScadaSettings(FaultSettings):
    """The `sensors` section of a field config. Sizes are standard deviations; noise is of a step's mean."""

    shared_vane_bias: Degrees = 2.5
    own_vane_bias: Degrees = 2.5
    misaligned_vanes: Fraction = 0.02  # the chance that a vane is off by 10 to 25° more
    vane_noise: DegreesRange = (1.5, 4.5)
    vane_noise_seconds: NonNegative = 0.0  # for about which it lasts; in longer steps it is drawn afresh
    speed_bias: Share = 0.015
    speed_noise: ShareRange = (0.01, 0.04)
    power_noise: ShareRange = (0.01, 0.08)
    dropouts: Fraction = 0.01
    stuck: Fraction = 0.02
    # The defaults from here on switch everything off, as stored configs without these keys need.
    shared_encoder_bias: Degrees = 0.0
    own_encoder_bias: Degrees = 0.0
    bias_scale: ScaleRange = (1.0, 1.0)  # an episode's factor on the biases of vanes and encoders
    vane_gain: FactorRange = (1.0, 1.0)  # a vane reads this many times the yaw
    anemometer_yaw_error: SignedShareRange = (0.0, 0.0)  # at 20° of yaw to either side
    anemometer_yaw_asymmetry: SignedShareRange = (0.0, 0.0)  # added at +20°, and taken off at -20°
    encoder_jumps: Fraction = 0.0  # the chance for each turbine and episode, like the next
    missing_headings: Fraction = 0.0
    northing: dict[Name, Bearing] = {}  # degrees that a deployed controller adds to a turbine's direction


class Instrument(Settings):
    """What the sensors of one kind measure, and how well."""

    measures: list[Quantity] = ["direction", "speed"]
    privileged: bool = False  # exact, and shown to the critic alone
    noise: Fraction | None = None  # in place of the shared figure
    bias: dict[Quantity, float] = {}


class FarmWide(Instrument):
    """One reading of the free-stream wind for the whole farm."""

    measures: list[Quantity] = list(QUANTITIES)


class Masts(Instrument):
    """Met masts, which stand in the wakes where there are any."""

    positions: list[tuple[float, float]] = []  # in the farm's coordinates


class Lidars(Instrument):
    """One lidar on each nacelle."""

    measures: list[Quantity] = []
    distance: Positive = 10.0  # metres ahead of each rotor


class Grid(Instrument):
    """A square grid of points over the whole farm."""

    measures: list[Quantity] = ["speed"]
    privileged: bool = True
    spacing: Positive | None = None  # metres


class Ranges(Settings):
    """Readings are clipped to these, and noise is a share of them. Direction spans the circle."""

    speed: tuple[NonNegative, Positive] = (0.0, 40.0)
    turbulence_intensity: tuple[NonNegative, Positive] = (0.0, 1.0)

    @field_validator("*")
    @classmethod
    def _check(cls, pair: tuple[float, float]) -> tuple[float, float]:
        if pair[0] >= pair[1]:
            raise ValueError("give the lower bound first")
        return pair


class SensorSettings(FaultSettings):
    """The `sensors` section of a farm that measures its wind directly."""

    farm: FarmWide = FarmWide()
    masts: Masts = Masts()
    lidars: Lidars = Lidars()
    grid: Grid = Grid()
    ranges: Ranges = Ranges()
    noise: Fraction = 0.0  # standard deviation, as a share of a quantity's range
    filter_seconds: NonNegative = 0.0
    history: list[Annotated[Count, Field(le=1000)]] = []  # how many steps back each remembered reading lies

    @property
    def instruments(self) -> dict[str, Instrument]:
        """The instruments that the farm has, by the name that their readings go under."""
        present: dict[str, Instrument | None] = {
            "farm": self.farm,
            "mast": self.masts if self.masts.positions else None,
            "lidar": self.lidars,
            "grid": self.grid if self.grid.spacing else None,
        }
        return {name: one for name, one in present.items() if one and one.measures}

    @property
    def has_privileged(self) -> bool:
        """Whether any instrument is for the critic alone."""
        return any(one.privileged for one in self.instruments.values())

    @model_validator(mode="after")
    def _check(self) -> Self:
        for quantity in ("direction", "speed"):
            if not any(quantity in one.measures and not one.privileged for one in self.instruments.values()):
                raise ValueError(f"the policy has no instrument that measures wind {quantity}")
        return self


@dataclass(frozen=True)
class PlantSettings:
    """All that `Plant` needs besides its episodes.

    Attributes:
        farm: The turbines.
        model: The farm's wake model. None stands for the pairwise model with each episode's own constants.
        env: The length of a step, and the drives' rate.
        sensors: Either wind sensors or the turbines' SCADA.
        drives: With `instant`, nacelles turn at the start of a step, then the wind moves on, and power is
            made in the new wind. With `slow`, they turn during that step, and make power at their mean
            heading. With `tracking`, a step is so long that power is made in the wind that was read, and
            the nacelles keep their yaw as it moves on. Only slow drives obey while their turbine stands
            still; the others then face the wind.
    """

    farm: Farm
    model: WakeModel | None
    env: DriveSettings
    sensors: SensorSettings | ScadaSettings
    drives: Literal["instant", "slow", "tracking"] = "instant"

    @cached_property
    def pairwise(self) -> Pairwise:
        """The farm's pairwise model."""
        return Pairwise(self.farm)

    @cached_property
    def wake_distances(self) -> Floats:
        """Metres from the turbines whose wakes matter most to each, by whole degree, (360, turbines)."""
        farm = self.farm
        east, north = farm.x - farm.x[:, None], farm.y - farm.y[:, None]
        distance, bearing = np.hypot(east, north), np.degrees(np.arctan2(east, north))
        nearness = (farm.diameter / np.where(distance > 0, distance, np.inf)) ** 3
        distances = np.zeros((360, len(farm)))
        for direction in range(360):
            weights = np.exp(-((wrap(bearing - direction) / SECTOR) ** 2)) * nearness
            distances[direction] = (weights * distance).sum(axis=1) / (weights.sum(axis=1) + 1e-12)
        return distances
