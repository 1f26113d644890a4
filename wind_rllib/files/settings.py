"""How to read a table, where the table itself does not say."""

from collections.abc import Collection
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from wind_rllib.errors import notify
from wind_rllib.settings import Settings

Name = Annotated[str, BeforeValidator(str)]


def _with_points(given: Any) -> Any:
    """The key `names.PARK.T01` arrives as a section within a section."""
    if not isinstance(given, dict):
        return given
    flat = {name: value for name, value in given.items() if not isinstance(value, dict)}
    inner = {name: _with_points(value) for name, value in given.items() if isinstance(value, dict)}
    return flat | {f"{name}.{rest}": value for name, more in inner.items() for rest, value in more.items()}


class ReadSettings(Settings):
    """The `read` section of a config. docs/files.md describes each key."""

    columns: dict[str, str] = {}  # the header of each quantity that is not found by its usual names
    units: dict[str, str] = {}  # by quantity
    decimal: Literal[".", ","] | None = None
    day_first: bool | None = None
    time_zone: str | None = None  # of times that name none
    encoding: str | None = None
    sheet: str | None = None


class ScadaReading(ReadSettings):
    """The keys that say how to read a farm's SCADA. docs/scada.md describes them."""

    # The layout's name for each name in the SCADA that differs.
    names: Annotated[dict[Name, Name], BeforeValidator(_with_points)] = {}
    ignore: list[Name] = []  # names in the SCADA that are no turbine of this farm


def tell_unused(settings: ReadSettings, key: str, source: object, but: Collection[str] = ()) -> None:
    """Name in a notice the settings that were given for a file that is no table, `but` those that apply."""
    given = settings.model_dump(exclude_defaults=True).keys() & ReadSettings.model_fields.keys()
    if unused := sorted(given - set(but)):
        notify(f"{', '.join(key + name for name in unused)}: not used, because {source} is no table.")
