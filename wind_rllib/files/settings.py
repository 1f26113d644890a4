"""How to read a table, where the table itself does not say."""

from typing import Literal

from wind_rllib.settings import Settings


class ReadSettings(Settings):
    columns: dict[str, str] = {}  # the header of each quantity that is not found by its usual names
    units: dict[str, str] = {}  # by quantity
    decimal: Literal[".", ","] | None = None
    day_first: bool | None = None
    time_zone: str | None = None  # of times that name none
    encoding: str | None = None
    sheet: str | None = None
