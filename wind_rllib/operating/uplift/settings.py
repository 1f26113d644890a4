"""The keys of `uplift`, beyond those of `fit farm`."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from wind_rllib.files.settings import Name, ReadSettings
from wind_rllib.settings import Settings


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [] if value is None else [value]


class LongTermWind(Settings):
    """The `wind` section: a series or a rose at hub height, by which the test's wind is weighted."""

    file: str | None = None
    read: ReadSettings = ReadSettings()


class UpliftSettings(Settings):
    """docs/uplift.md describes each key."""

    references: Annotated[list[Name], BeforeValidator(_as_list)] = []
    settle_minutes: Annotated[float, Field(ge=0, le=1440)] = 10.0
    gain_percent: Annotated[float, Field(ge=0.001, le=100)] | None = None
    wind: LongTermWind = LongTermWind()
