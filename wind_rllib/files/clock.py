"""Wall clocks: how far they are ahead of UTC, through summer time too."""

from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
from pydantic import field_validator

from wind_rllib.arrays import Floats, Ints
from wind_rllib.errors import InputError
from wind_rllib.settings import Settings

if TYPE_CHECKING:
    from pandas import DatetimeIndex

HOUR = 3600
DAY = 86_400
YEAR = 365.25 * DAY
HOURS_A_YEAR = YEAR / HOUR


class Clock(Settings):
    """The clock of a file whose times can be placed in UTC.

    Attributes:
        zone: Its name in the time zone database, if that is known.
        offsets: Otherwise, pairs of a moment in seconds since 1970 UTC, rising, and the seconds by which the
            clock is ahead from then on. The last pair is the last moment that is known.
    """

    zone: str | None = None
    offsets: list[tuple[float, float]] = []

    @field_validator("zone")
    @classmethod
    def _is_known(cls, zone: str | None) -> str | None:
        return zone and zone_named(zone, "").key

    @classmethod
    def of(cls, universal: Floats, local: Floats) -> "Clock":
        """Learn a clock from the same moments in UTC and by the clock, in seconds, each of shape (rows,)."""
        order = np.argsort(universal, kind="stable")
        offset = np.round(local - universal)[order]
        kept = np.append(np.flatnonzero(np.diff(offset, prepend=np.inf)), len(offset) - 1)
        return cls(offsets=list(zip(universal[order][kept].tolist(), offset[kept].tolist(), strict=True)))

    def local(self, universal: Floats) -> Floats:
        """Return what the clock shows at moments of any shape. Both are in seconds since 1970."""
        if self.zone:
            zoned = as_index(np.ravel(universal)).tz_localize("UTC").tz_convert(self.zone)
            return np.reshape(zoned.tz_localize(None).asi8 / 1e3, np.shape(universal))
        moments, offsets = np.array(self.offsets or [(0.0, 0.0)]).T
        unknown = (universal < moments[0]) | (universal > moments[-1])
        same_season = np.where(unknown, moments[0] + (universal - moments[0]) % YEAR, universal)
        return universal + offsets[np.searchsorted(moments, same_season, side="right") - 1]


def zone_named(name: str, key: str) -> ZoneInfo:
    """Look up a time zone, or raise an InputError that names the setting `{key}time_zone`."""
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"{key}time_zone: '{name}' is not a zone like Europe/Copenhagen or UTC.") from None


def as_index(seconds: Floats) -> "DatetimeIndex":
    """Convert seconds since 1970, shape (rows,), to pandas's times without a zone, to the millisecond."""
    import pandas as pd

    return pd.DatetimeIndex(np.round(seconds * 1e3).astype("datetime64[ms]"))


def month_of(seconds: Floats) -> Ints:
    """Return the month, from 0 for January, of times in seconds since 1970."""
    return seconds.astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12
