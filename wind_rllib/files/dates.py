"""From the text of dates and times to seconds: ISO, European and American forms, and plain numbers."""

import re

import numpy as np
import pyarrow as pa
from pyarrow import compute as pc

from wind_rllib.arrays import Bools, Floats, Ints
from wind_rllib.files.clock import DAY
from wind_rllib.files.headers import Quantity
from wind_rllib.files.numbers import matches
from wind_rllib.files.table import Table

EXAMPLE = "is not a time like 2024-01-31 12:10"
MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
SPREADSHEET_1970 = 25_569  # a spreadsheet counts days from 30 December 1899
SPREADSHEET_DAYS = (15_000, 80_000)  # the years 1941 to 2119

ZONE_HOURS = {
    "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3,
    "est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
}  # fmt: skip

_WEEKDAY = r"^(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*,?\s+"
_CLOCK = (
    r"(?:(?:,?\s+|[T_:])(?P<hour>\d{1,2})(?:[:.]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)?"
    r"\s*(?P<half>[AaPp][Mm])?)?"
    r"(?:\s*(?P<zone>Z|UTC|GMT|[CEW]ES?T|BST|[EMP][SD]T)?(?:(?P<sign>[-+])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?)"
    r"(?:\s*\((?:[CEW]ES?T|UTC)\))?(?:\s+[-–]\s+\S.*)?$"  # of an interval, its start
)
_DATES = [
    r"^(?P<year>\d{4})[-/.](?P<month>\d{1,2})[-/.](?P<day>\d{1,2})",
    r"^(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)",
    r"^(?P<day>\d{1,2})\.\s?(?P<month>\d{1,2})\.\s?(?P<year>\d{4}|\d\d)",
    r"^(?P<first>\d{1,2})[-/](?P<other>\d{1,2})[-/](?P<year>\d{4}|\d\d)",
    r"^(?P<day>\d{1,2})[-\s]?(?P<name>[A-Za-z]{3})[a-z]*[-\s,]*(?P<year>\d{4}|\d\d)",
    r"^(?P<name>[A-Za-z]{3})[a-z]*\.?\s(?P<day>\d{1,2}),?\s(?P<year>\d{4})",
]
_DIGITS = r"^((?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d)([0-2]\d(?:[0-5]\d){0,2})?$"  # as in 202401311210
_SPACED = r"^(\d\d?) +(\d\d?) +(\d{4})\b|^(\d{4}) +(\d\d?) +(\d\d?)\b"
_RANGE_END = r"(\d\d(?::\d\d)?)[-–](\d\d(?::\d\d)?)$"


def is_date(text: str) -> bool:
    """Tell whether text is a date, with or without a time, in a form that could not be a plain number."""
    if text.isdigit():
        return len(text) >= 10 and bool(re.match(_DIGITS, text))
    return any(re.match(date + _CLOCK, without_spaces(re.sub(_WEEKDAY, "", text))) for date in _DATES)


def without_spaces(text: str) -> str:
    """Write a date whose numbers are parted by spaces, as in 31 01 2024, with dashes."""
    return re.sub(_SPACED, r"\1\4-\2\5-\3\6", text)


def with_dashes(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """As `without_spaces`, for a column."""
    return pc.replace_substring_regex(cells, _SPACED, r"\1\4-\2\5-\3\6")


def is_number(text: str) -> bool:
    """Tell whether text is a plain number, and not a date written as digits alone."""
    return bool(re.fullmatch(r"-?\d+([.,]\d*)?([eE][-+]?\d+)?", text)) and not re.match(_DIGITS, text)


def seconds_of(year: Floats, month: Floats, day: Floats) -> Floats:
    """Return the seconds from 1970 to the start of each day, or NaN if the calendar has no such day."""
    full_year = year + np.where(year < 70, 2000, np.where(year < 100, 1900, 0))
    possible = (month >= 1) & (month <= 12) & (day >= 1) & (year >= 0) & (year < 10_000)
    start = np.where(possible, 12 * (full_year - 1970) + month - 1, 0).astype("datetime64[M]")
    first = start.astype("datetime64[D]").astype(float)
    length = (start + 1).astype("datetime64[D]").astype(float) - first
    return np.where(possible & (day <= length), DAY * (first + day - 1), np.nan)


def from_numbers(values: Floats) -> tuple[Floats, bool] | None:
    """Recognise times that are counted from a well-known day.

    Args:
        values: A spreadsheet's days, or Unix time in seconds or a finer unit, shape (rows,).

    Returns:
        Seconds since 1970, and whether they are in UTC. None if the numbers are of neither kind.
    """
    if values.min() >= SPREADSHEET_DAYS[0] and values.max() <= SPREADSHEET_DAYS[1]:
        seconds = (values - SPREADSHEET_1970) * DAY
        minutes = 60 * np.round(seconds / 60)
        # Days that were cut to four decimals miss their minute by up to five seconds.
        is_cut = np.abs(seconds - minutes).max() < 5 and len(np.unique(minutes)) == len(np.unique(seconds))
        return (minutes if is_cut else np.round(seconds)), False
    for per_second in (1.0, 1e3, 1e6, 1e9):
        if values.min() >= 1e8 * per_second and values.max() <= 5e9 * per_second:
            return values / per_second, True
    return None


def from_text(table: Table, quantity: Quantity, cells: pa.ChunkedArray) -> tuple[Floats, Floats]:
    """Parse dates, each with or without a time of day and a zone. An interval gives its start.

    Args:
        table: Where they are from, for its `day_first` setting and for messages.
        quantity: The column that messages name.
        cells: The text, one for each row of the table.

    Returns:
        Seconds since 1970 by the file's clock, and the seconds by which that clock is ahead of UTC, or NaN
        where the text does not say. Each has shape (rows,).

    Raises:
        InputError: If a cell is no time, or nothing tells the day from the month.
    """
    try:  # the usual case, ten times as fast
        local = pc.cast(cells, pa.timestamp("us")).to_numpy().astype(np.int64) / 1e6
        return local, np.full(len(local), np.nan)
    except pa.ArrowInvalid:
        cells = _tidied(cells)
    local = np.full(len(cells), np.nan)
    offset = np.full(len(cells), np.nan)
    for date in _DATES:
        rows = np.flatnonzero(np.isnan(local) & matches(cells, date + _CLOCK))
        if len(rows):
            parts = _Parts(pc.extract_regex(cells.take(rows), date + _CLOCK))
            clock = parts.clock()
            if "first" in date:
                local[rows] = _either_order(table, quantity, rows, parts, clock)
            else:
                month = parts.named_month() if "name" in date else parts.number("month")
                local[rows] = seconds_of(parts.number("year"), month, parts.number("day")) + clock
            offset[rows] = parts.offset()
        if not np.isnan(local).any():
            break
    table.refuse(np.isnan(local), quantity, EXAMPLE)
    return local, offset


def _tidied(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    cells = pc.replace_substring(pc.replace_substring(cells, "\u00a0", " "), "\u202f", " ")
    cells = pc.replace_substring_regex(cells, _WEEKDAY, "")
    cells = with_dashes(cells)
    first = cells[:100].to_pylist()
    if re.match(_DIGITS, first[0]):
        cells = pc.utf8_trim_whitespace(pc.replace_substring_regex(cells, _DIGITS, r"\1 \2"))
    # In "00:00-01:00" the second time could be a zone, but a zone does not change from row to row.
    if len({found[2] for cell in first if (found := re.search(rf"\s{_RANGE_END}", cell))}) > 2:
        cells = pc.replace_substring_regex(cells, _RANGE_END, r"\1")
    return cells


class _Parts:
    """The named groups of the cells that match one pattern."""

    def __init__(self, groups: pa.ChunkedArray) -> None:
        self._groups = groups

    def number(self, name: str) -> Floats:
        digits = pc.replace_substring(pc.struct_field(self._groups, name), ",", ".")
        return np.asarray(pc.cast(pc.if_else(pc.equal(digits, ""), "0", digits), pa.float64()))

    def named_month(self) -> Floats:
        return np.array(pc.fill_null(pc.index_in(self._text("name"), pa.array(MONTHS)), -1)) + 1.0

    def clock(self) -> Floats:
        """Seconds since midnight, or NaN for a time that no clock shows."""
        hour = self.number("hour")
        hour = np.where(self._equals("half", ""), hour, hour % 12 + 12 * self._equals("half", "pm"))
        minute = self.number("minute")
        second = self.number("second")
        seconds = 3600 * hour + 60 * minute + second
        return np.where((minute < 60) & (second < 61) & (seconds <= DAY), seconds, np.nan)

    def offset(self) -> Floats:
        size = 3600 * self.number("zone_hour") + 60 * self.number("zone_minute")
        signed = np.where(self._equals("sign", "-"), -size, size)
        for name in pc.unique(self._text("zone")).to_pylist():
            signed = signed + 3600 * ZONE_HOURS.get(name, 0) * self._equals("zone", name)
        return np.where(self._equals("sign", "") & self._equals("zone", ""), np.nan, signed)

    def _text(self, name: str) -> pa.ChunkedArray:
        return pc.utf8_lower(pc.struct_field(self._groups, name))

    def _equals(self, name: str, value: str) -> Bools:
        return np.asarray(pc.equal(self._text(name), value), dtype=bool)


def _either_order(table: Table, quantity: Quantity, rows: Ints, parts: _Parts, clock: Floats) -> Floats:
    """Dates like 01/02/2024. A number above 12 tells the order, and so do rows that run on past midnight."""
    first = parts.number("first")
    other = parts.number("other")
    by_day = seconds_of(parts.number("year"), other, first) + clock
    by_month = seconds_of(parts.number("year"), first, other) + clock
    day_first = table.settings.day_first
    if day_first is None and (first > 12).any() != (other > 12).any():
        day_first = bool((first > 12).any())
    if day_first is None and _runs_past_midnight(by_day) != _runs_past_midnight(by_month):
        day_first = _runs_past_midnight(by_day)
    if day_first is None:
        doubt = np.zeros(len(table), dtype=bool)
        doubt[rows] = first != other
        table.refuse(doubt, quantity, f"may have the day or the month first. Set {table.key}day_first")
    return by_day if day_first else by_month


def _runs_past_midnight(seconds: Floats) -> bool:
    """Whether the times cover several days, less than a day apart, with no gap of a week."""
    times = np.unique(seconds)
    gaps = np.diff(times)
    return len(np.unique(times // DAY)) > 1 and bool(np.median(gaps) < DAY and gaps.max() < 7 * DAY)
