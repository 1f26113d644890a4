"""farm.json: what was learnt from a farm's SCADA. docs/scada.md describes each key."""

import math
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, SerializerFunctionWrapHandler, model_serializer

from wind_rllib.files.stored import read_stored
from wind_rllib.settings import Settings

FORMAT = 1
FILE_NAME = "farm.json"


def _rounded(value: Any) -> Any:
    return None if value is None or math.isnan(value) else round(float(value), 4) + 0.0


Number = Annotated[float, BeforeValidator(_rounded)]
Figure = Annotated[float | None, BeforeValidator(_rounded)]  # None, or NaN, where the data cannot tell


class Jump(Settings):
    """A change in a turbine's offset: the first day with the new one, and the new minus the old."""

    turbine: str
    date: str
    degrees: Figure


class Estimate(Settings):
    """A constant with its 95 % interval. One that was measured and not fitted has none."""

    value: Number
    interval: tuple[Number, Number] | None


class HeldOut(Settings):
    """The starts of the periods that were held out, and each model's error there in per cent of speed."""

    periods: list[str]
    error_percent: dict[str, Number]


class FittedWakes(Settings):
    """The constants of `patterns.Wakes`, and the range of the expansion in eight months out of ten."""

    expansion: Estimate
    turbulence_intensity: Estimate
    direction_spread_degrees: Estimate
    expansion_by_month: tuple[Number, Number]
    held_out: HeldOut


class Noise(Settings):
    """Standard deviations at the logging interval, those of speed as shares of it, and the yaw travel."""

    vane_noise_degrees: Figure
    own_vane_bias_degrees: Figure
    direction_across_farm_degrees: Figure
    direction_change_in_an_hour_degrees: Figure
    wander: Figure
    speed_noise: Figure
    speed_bias: Figure
    yaw_degrees_per_hour: Figure


class FittedFarm(Settings):
    """The whole file."""

    format: int = FORMAT
    first_day: str
    last_day: str
    step_seconds: Number
    readings_percent: dict[str, Figure]
    northing_degrees: dict[str, Figure]
    northing_error_degrees: dict[str, Figure]
    northing_jumps: list[Jump]
    northing_doubt: str | None
    wakes: FittedWakes | None
    noise: Noise
    cannot_tell: list[str]
    # A file may lack these.
    shared_offset_drift_degrees: Figure = None
    producing_yaw_degrees_per_hour: Figure = None
    annual_energy_mwh: Figure = None
    toggle_resolution_percent: Figure = None

    @model_serializer(mode="wrap")
    def _without_lacking_keys(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Null says that the data cannot tell, which a file that lacks a key does not say."""
        given = {"format", *self.model_fields_set}
        return {key: value for key, value in serialize(self).items() if key in given}

    @classmethod
    def load(cls, path: Path) -> "FittedFarm":
        """Read the file, or the one in a folder.

        Raises:
            InputError: If it is not from `fit farm`, or is from a newer release.
        """
        return read_stored(cls, path, FILE_NAME, FORMAT, "wind-rllib fit farm")
