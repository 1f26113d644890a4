"""Times in a table: ISO, European and American dates, intervals, time zones and daylight saving."""

import re
from dataclasses import dataclass
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.errors import InputError
from wind_rllib.files.headers import Quantity
from wind_rllib.files.table import Table

TIME = Quantity(
    "time",
    (
        "time", "timestamp", "datetime", "date_and_time", "zeit", "zeitstempel", "time_utc", "datetime_utc",
        "timestamp_utc", "start", "start_date", "start_time", "delivery_start", "datum_von",
        "mtu", "hours", "hour",
    ),
)  # fmt: skip
DATE = Quantity("date", ("date", "datum", "day"))
EXAMPLE = "is not a time like 2024-01-31 12:10"
MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]

_CLOCK = (
    r"(?:(?:,?\s+|T)(?P<hour>\d{1,2})(?:[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?)?"
    r"\s*(?P<half>[AaPp][Mm])?)?"
    r"(?:\s*(?P<zone>Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?)"
    r"(?:\s*\((?:CES?T|UTC)\))?(?:\s+[-–]\s+\S.*)?$"  # of an interval, its start
)
_DATES = [
    r"^(?P<year>\d{4})[-/.](?P<month>\d{1,2})[-/.](?P<day>\d{1,2})",
    r"^(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)",
    r"^(?P<day>\d{1,2})\.\s?(?P<month>\d{1,2})\.\s?(?P<year>\d{4}|\d\d)",
    r"^(?P<first>\d{1,2})[-/](?P<other>\d{1,2})[-/](?P<year>\d{4}|\d\d)",
    r"^(?P<day>\d{1,2})[-\s](?P<name>[A-Za-z]{3})[a-z]*[-\s,]+(?P<year>\d{4}|\d\d)",
    r"^(?P<name>[A-Za-z]{3})[a-z]*\.?\s(?P<day>\d{1,2}),?\s(?P<year>\d{4})",
]


@dataclass(frozen=True)
class Times:
    """Seconds since 1970. They differ where the file or the settings give a time zone."""

    universal: Floats
    local: Floats


def has_times(table: Table) -> bool:
    return table.has(TIME) or table.has(DATE)


def read_times(table: Table, groups: Any = None) -> Times:
    """`groups` tells rows of different series apart, such as turbines: each meets the repeated hour twice."""
    import pyarrow as pa
    from pyarrow import compute as pc

    quantity = TIME if table.has(TIME) else DATE
    cells = table.cells(quantity)
    if table.has(TIME, DATE) and not re.search(r"\d{4}|\d[./-]\d+[./-]\d", cells[0].as_py()):
        cells = pc.binary_join_element_wise(
            pc.replace_substring(table.cells(DATE), " 00:00:00", ""), cells, " "
        )
    try:  # the usual case, ten times as fast
        local = pc.cast(cells, pa.timestamp("us")).to_numpy().astype(np.int64) / 1e6
        offset = np.full(len(local), np.nan)
    except pa.ArrowInvalid:
        local, offset = _by_pattern(table, quantity, cells)
    zoned = ~np.isnan(offset)
    table.refuse(
        zoned != zoned[0], quantity, f"has {'no' if zoned[0] else 'a'} time zone, unlike the first row"
    )
    zone = _zone(table, quantity)
    if zoned[0] or "utc" in table.header[table.column(quantity)].casefold():
        universal = local - np.nan_to_num(offset)
        return Times(universal, local if zone is None else _to_local(universal, zone))
    return Times(local if zone is None else _to_universal(table, quantity, local, zone, groups), local)


def _by_pattern(table: Table, quantity: Quantity, cells: Any) -> tuple[Floats, Floats]:
    """Wall-clock seconds, and the offset from UTC or NaN."""
    import pyarrow as pa
    from pyarrow import compute as pc

    local, offset = np.full((2, len(cells)), np.nan)
    for date in _DATES:
        rows = np.flatnonzero(
            np.isnan(local) & np.asarray(pc.match_substring_regex(cells, date + _CLOCK), dtype=bool)
        )
        if not len(rows):
            continue
        parts = pc.extract_regex(cells.take(rows), date + _CLOCK)

        def text(name: str, parts: Any = parts) -> Any:
            return pc.utf8_lower(pc.struct_field(parts, name))

        def number(name: str, parts: Any = parts) -> Floats:
            digits = pc.replace_substring(pc.struct_field(parts, name), ",", ".")
            return np.asarray(pc.cast(pc.if_else(pc.equal(digits, ""), "0", digits), pa.float64())).copy()

        def equals(name: str, value: str) -> np.ndarray:
            return np.asarray(pc.equal(text(name), value), dtype=bool)

        if "first" in date:
            day, month = _day_and_month(table, quantity, rows, number("first"), number("other"))
        elif "name" in date:
            day, month = (
                number("day"),
                np.array(pc.fill_null(pc.index_in(text("name"), pa.array(MONTHS)), -1)) + 1.0,
            )
        else:
            day, month = number("day"), number("month")
        year, hour, minute, second = (number(name) for name in ("year", "hour", "minute", "second"))
        year += np.where(year < 70, 2000, np.where(year < 100, 1900, 0))
        hour = np.where(equals("half", ""), hour, hour % 12 + 12 * equals("half", "pm"))
        start = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
        days = [(start + later).astype("datetime64[D]").astype(float) for later in (0, 1)]
        real = (
            (month >= 1)
            & (month <= 12)
            & (day >= 1)
            & (day <= days[1] - days[0])
            & (minute < 60)
            & (second < 61)
        )
        clock = 3600 * hour + 60 * minute + second
        local[rows] = np.where(real & (clock <= 86_400), 86_400 * (days[0] + day - 1) + clock, np.nan)
        shift = (3600 * number("zone_hour") + 60 * number("zone_minute")) * np.where(
            equals("sign", "-"), -1, 1
        )
        offset[rows] = np.where(equals("sign", "") & equals("zone", ""), np.nan, shift)
    table.refuse(np.isnan(local), quantity, EXAMPLE)
    return local, offset


def _day_and_month(
    table: Table, quantity: Quantity, rows: Any, first: Floats, other: Floats
) -> tuple[Floats, Floats]:
    day_first = table.settings.day_first
    if day_first is None and (first > 12).any() == (other > 12).any():
        doubt = np.zeros(len(table), dtype=bool)
        doubt[rows] = first != other
        table.refuse(doubt, quantity, f"may have the day or the month first. Set {table.key}day_first")
    return (first, other) if ((first > 12).any() if day_first is None else day_first) else (other, first)


def _zone(table: Table, quantity: Quantity) -> ZoneInfo | None:
    title = table.header[table.column(quantity)]
    name = table.settings.time_zone or ("Europe/Brussels" if "CET" in title else None)
    try:
        return ZoneInfo(name) if name else None
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"{table.key}time_zone: '{name}' is not a zone like Europe/Copenhagen or UTC."
        ) from None


def _index(seconds: Floats) -> Any:
    import pandas as pd

    return pd.DatetimeIndex(np.round(seconds * 1e3).astype("datetime64[ms]"))


def _to_local(universal: Floats, zone: ZoneInfo) -> Floats:
    return _index(universal).tz_localize("UTC").tz_convert(zone).tz_localize(None).asi8 / 1e3


def _to_universal(table: Table, quantity: Quantity, local: Floats, zone: ZoneInfo, groups: Any) -> Floats:
    """Of the hour that comes twice, the first in time is the summer's. A file may run backwards."""
    import pandas as pd

    rows = pd.DataFrame({"time": local, "group": 0 if groups is None else groups})
    summer = ~rows.duplicated(keep="first" if local[0] <= local[-1] else "last").to_numpy()
    zoned = _index(local).tz_localize(zone, ambiguous=summer, nonexistent="NaT")
    table.refuse(
        zoned.isna(),
        quantity,
        f"does not exist in {zone.key}, whose clocks skip it. Check {table.key}time_zone",
    )
    return zoned.asi8 / 1e3
