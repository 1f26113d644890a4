"""The times of a table's rows: by the file's own clock, and in UTC."""

import itertools
import re
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import ArrayLike

from wind_rllib.arrays import Bools, Floats
from wind_rllib.errors import InputError, notify
from wind_rllib.files.clock import HOUR, Clock, as_index, zone_named
from wind_rllib.files.headers import Quantity
from wind_rllib.files.table import Table
from wind_rllib.files.time_columns import (
    DATE,
    DAY_OF_YEAR,
    TIME,
    TIME_QUANTITIES,
    has_times,
    wall_clock,
    with_time_columns,
)

__all__ = ["DATE", "TIME", "TIME_QUANTITIES", "Times", "has_times", "read_times", "with_time_columns"]

ZONES = {"cet": "Europe/Brussels", "eet": "Europe/Helsinki", "wet": "Europe/Lisbon"}  # with summer time
_ZONE_LINE = (
    r"(?i)(?<!site )time ?zone[\s:=,;(]+(?P<utc>utc|gmt)?\s*"
    r"(?:(?P<sign>[-+])?(?P<hours>\d\d?(?:\.\d+)?)(?::?(?P<minutes>\d\d))?(?!\d))?"
)


@dataclass(frozen=True)
class Times:
    """The time of each row, in seconds since 1970, shape (rows,).

    Attributes:
        universal: In UTC. Where nothing gives a zone, it is the same as `local`.
        local: By the file's own clock.
        clock: How that clock relates to UTC, or None where nothing gives a zone.
    """

    universal: Floats
    local: Floats
    clock: Clock | None = None


def read_times(
    table: Table,
    groups: ArrayLike | None = None,
    *,
    usual_zone: str | None = None,
    starts: bool = False,
    wanted: Bools | None = None,
) -> Times:
    """Read the time of every row.

    It may stand in one column, as text or as a spreadsheet's or Unix's number; in a column of dates and one
    of clock times or numbered hours; or in columns of year, month, day and so on.

    Args:
        table: A table that `has_times`.
        groups: Tells the rows of different series apart, such as turbines, shape (rows,). Each series meets
            the hour that autumn repeats twice.
        usual_zone: The time zone to take if neither the file nor the settings give one.
        starts: Whether rows are periods whose start is wanted. Stamps that run up to 24:00, or whose title
            says "ending", are then moved back by one step. Hours numbered from 1 always are.
        wanted: Marks the rows to return, shape (rows,). The others still show how hours are numbered, but may
            hold the hour that spring skips.

    Raises:
        InputError: If there is no such column, or a time is doubtful or does not exist.
    """
    table = with_time_columns(table)
    quantity = next((one for one in (TIME, DATE, DAY_OF_YEAR) if table.has(one)), TIME)
    local, offset = wall_clock(table, quantity, starts)
    if wanted is not None:
        table = table.only(wanted)
        local = local[wanted]
        offset = offset[wanted]
        groups = None if groups is None else np.asarray(groups)[wanted]
    zoned = ~np.isnan(offset)
    table.refuse(
        zoned != zoned[0], quantity, f"has {'no' if zoned[0] else 'a'} time zone, unlike the first row"
    )
    title = " ".join(table.title(one) for one in (DATE, TIME) if table.has(one))
    name = table.settings.time_zone or _zone_in(title)
    if not zoned[0] and (stated := _offset_in(title)) is not None:
        offset = np.full(len(local), stated)
    elif not zoned[0] and (twin := _in_utc(table, local)) is not None:
        offset = local - twin
    elif not (zoned[0] or name) and (stated := _offset_above(table)) is not None:
        notify(f"{table.path}: its times are taken to be in UTC{stated / HOUR:+g}, as its heading says.")
        offset = np.full(len(local), stated)
    if not np.isnan(offset[0]):
        universal = local - offset
        name = name or (None if offset.any() else usual_zone)
        clock = Clock(zone=zone_named(name, table.key).key) if name else Clock.of(universal, local)
        return Times(universal, clock.local(universal) if name else local, clock)
    if not (name := name or usual_zone):
        return Times(local, local)
    zone = zone_named(name, table.key)
    return Times(_to_universal(table, quantity, local, zone, groups), local, Clock(zone=zone.key))


def _zone_in(title: str) -> str | None:
    found = re.search(r"(?i)(?<![a-z])([cew])es?t(?![a-z])", title)
    return ZONES[f"{found[1].lower()}et"] if found else None


def _offset_in(title: str) -> float | None:
    """The seconds ahead of UTC in a title like "Time (UTC+01:00)" or "HourUTC"."""
    if _zone_in(title) or not (
        found := re.search(r"(?i)(?:utc|gmt)\s*(?:([-+−])\s*(\d\d?):?(\d\d)?)?", title)
    ):
        return None
    size = HOUR * int(found[2] or 0) + 60 * int(found[3] or 0)
    return size if found[1] in ("+", None) else -size


def _offset_above(table: Table) -> float | None:
    """The seconds ahead of UTC in a line above the header, such as "Time zone: UTC-05:00"."""
    for line, below in itertools.pairwise([*table.preamble, ""]):
        pairs = dict(zip(line.split(","), below.split(","), strict=False))
        if re.fullmatch(r"-?\d{1,5}", pairs.get("utc_offset_seconds", "")):  # as Open-Meteo writes it
            return float(pairs["utc_offset_seconds"])
        if found := re.search(_ZONE_LINE, line):
            size = HOUR * float(found["hours"] or 0) + 60 * int(found["minutes"] or 0)
            if (found["utc"] or found["hours"]) and size <= 14 * HOUR:
                return -size if found["sign"] == "-" else size
    return None


def _in_utc(table: Table, local: Floats) -> Floats | None:
    """The same times from a second column that has them in UTC, as Energinet's files do."""
    from wind_rllib.files import dates

    for column, title in enumerate(table.header):
        if _offset_in(title) == 0 and TIME.unit_in(title) is not None:
            twin = table.with_column(TIME, column)
            try:
                universal = dates.from_text(twin, TIME, twin.cells(TIME))[0]
            except InputError:
                table.forget(column)
                continue
            if np.abs(local - universal).max() <= 14 * HOUR:
                return universal
            table.forget(column)
    return None


def _to_universal(
    table: Table, quantity: Quantity, local: Floats, zone: ZoneInfo, groups: ArrayLike | None
) -> Floats:
    """Of the hour that comes twice, the first in time is the summer's. A file may run backwards."""
    import pandas as pd

    rows = pd.DataFrame({"time": local, "group": 0 if groups is None else groups})
    summer = ~rows.duplicated(keep="first" if local[0] <= local[-1] else "last").to_numpy()
    zoned = as_index(local).tz_localize(zone, ambiguous=summer, nonexistent="NaT")
    cause = f"does not exist in {zone.key}, whose clocks skip it. Check {table.key}time_zone"
    table.refuse(zoned.isna(), quantity, cause)
    return zoned.asi8 / 1e3
