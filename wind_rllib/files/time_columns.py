"""Which columns of a table give its times, and what the file's own clock shows in each row."""

import re

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.errors import notify
from wind_rllib.files.clock import DAY, HOUR, month_of
from wind_rllib.files.headers import DURATIONS, Quantity, words
from wind_rllib.files.table import Table

TIME = Quantity(
    "time",
    (
        "timestamp", "datetime", "date_and_time", "time", "zeitstempel", "zeit", "valid_time", "local_time",
        "time_local", "timedk", "hourdk", "mess_datum", "start", "start_date", "start_time", "delivery_start",
        "datum_von", "mtu", "delivery_period", "uhrzeit", "tid", "time_utc", "datetime_utc", "timestamp_utc",
        "hour_utc", "utc", "epoch", "unix_time", "elapsed", "hours", "hour", "hr", "hh", "stunde",
        "hour_ending", "he", "delivery_hour", "period", "settlement_period", "hhmm", "hr_mn",
        "date_time_stamp", "time_and_date", "hora", "heure", "ora", "uur",
    ),
    DURATIONS,
)  # fmt: skip
DATE = Quantity(
    "date",
    ("date", "datum", "dato", "delivery_date", "settlement_date", "yyyymmdd", "day", "dy", "dd", "tag"),
)
YEAR = Quantity("year", ("year", "yyyy", "yy", "yr", "jahr"))
MONTH = Quantity("month", ("month", "mo", "mon", "monat", "mm"))
MINUTE = Quantity("minute", ("minute", "minutes", "min", "mn", "mi", "mm"))
SECOND = Quantity("second", ("second", "seconds", "sec", "ss", "sekunde"))
DAY_OF_YEAR = Quantity("day_of_year", ("day_of_year", "doy", "julian_day", "jday"))
TIME_QUANTITIES = (TIME, DATE, YEAR, MONTH, MINUTE, SECOND, DAY_OF_YEAR)
_TIME_WORD = r"time|dat|stamp|zeit|tid|serial|epoch|unix|^(t|ts|dt|)$"
_DATE_IN_TITLE = r"\d+[-./]\d+[-./]\d+|\d\d? [A-Z][a-z]{2,8},? \d{4}|[A-Z][a-z]{2,8} \d\d?, \d{4}"
_CLOCK_TIME = re.compile(r"\d{1,2}(:\d\d|\s*[-–]\s*\d{1,2}$)")


def has_times(table: Table) -> bool:
    """Tell whether any column gives times, by its title or by what it holds."""
    table = with_time_columns(table)
    return table.has(TIME) or table.has(DATE) or table.has(YEAR, DAY_OF_YEAR)


def with_time_columns(table: Table) -> Table:
    """Return a view in which at most one column is the `TIME`, and one the `DATE`.

    A column of whole dates and times goes before any other, one without blanks before one with some, and a
    known title before an unknown one.
    """
    from wind_rllib.files.dates import is_date, without_spaces

    def holding(column: int) -> str:
        cells = list(map(without_spaces, table.sample(column, 30) or table.sample(column, 5000)[:30]))
        if cells and 2 * sum(map(is_date, cells)) > len(cells):
            has_clock = any(
                re.search(r"\d[\sT_]+(?!00:00:00$)\d", cell[6:]) or cell.isdigit() for cell in cells
            )
            return "both" if has_clock else "date"
        return "clock" if cells and all(map(_CLOCK_TIME.match, cells)) else ""

    def titled(quantity: Quantity) -> list[int]:
        """A local clock goes before UTC, which `read_times` then finds as its twin."""
        titles = {column: table.header[column] for column in table.candidates(quantity)}
        return sorted(titles, key=lambda one: ("utc" in titles[one].casefold(), quantity.rank(titles[one])))

    times = titled(TIME)
    dates = titled(DATE)
    if "time" in table.settings.columns and "date" in table.settings.columns:
        return table
    if len(times) == 1 and not dates and holding(times[0]) == "both" and table.is_full(times[0]):
        return table
    taken = {title.casefold() for title in table.settings.columns.values()}
    free = [column for column, title in enumerate(table.header) if title.casefold() not in taken]
    held = {column: holding(column) for column in dict.fromkeys([*times, *dates, *free])}

    def first(kind: str) -> list[int]:
        return [column for column, found in held.items() if found == kind][:1]

    if not table.settings.columns.keys() & {"time", "date"}:
        whole = first("both")
        full = [column for column, found in held.items() if found == "both" and table.is_full(column)]
        if whole and full and not table.is_full(whole[0]):
            return table.with_column(TIME, full[0])
        if whole and (whole[0] in times + dates or not times + dates):
            return table.with_column(TIME, whole[0])
        if whole and times and not held[times[0]]:  # the titled column is a part of the time, or a counter
            return table.with_column(TIME, whole[0])
        if not (times or dates or first("date")) and (
            counts := [one for one in free if _counts_time(table, one)]
        ):
            return table.with_column(TIME, counts[0])
    if "date" not in table.settings.columns:
        dates = [column for column in dates if held[column]] or dates
        if not dates or (not held[dates[0]] and not table.candidates(YEAR)):
            dates = [column for column in first("date") if column not in times[:1] or len(times) > 1] or dates
        table = table.with_column(DATE, dates[0]) if dates else table
    if "time" not in table.settings.columns:
        times = [column for column in times if column not in dates[:1]] or first("clock") * bool(dates)
        table = table.with_column(TIME, times[0]) if times else table
    return table


def _counts_time(table: Table, column: int) -> bool:
    """Whether an unknown title hints at time, and its numbers are a spreadsheet's or Unix's dates."""
    from wind_rllib.files import dates

    cells = table.sample(column, 30)
    if not (
        cells and all(map(dates.is_number, cells)) and re.search(_TIME_WORD, words(table.header[column]))
    ):
        return False
    return dates.from_numbers(np.array([float(cell.replace(",", ".")) for cell in cells])) is not None


def _is_large_number(text: str) -> bool:
    return bool(re.match(r"\d{5}", text))


def wall_clock(table: Table, quantity: Quantity, starts: bool) -> tuple[Floats, Floats]:
    """Read what the file's clock shows.

    Args:
        table: A view from `with_time_columns`.
        quantity: The `TIME`, or the column of days if there is no other.
        starts: As for `read_times`.

    Returns:
        Seconds since 1970 by that clock, and the seconds by which it is ahead of UTC, or NaN where the cells
        do not say. Each has shape (rows,).
    """
    import pyarrow as pa
    from pyarrow import compute as pc

    from wind_rllib.files import dates

    cells = table.cells(quantity)
    first = cells[0].as_py()
    is_clock = bool(_CLOCK_TIME.match(first)) and not dates.is_date(first)
    is_hour = dates.is_number(first) and not _is_large_number(first)
    days = _days(table) if quantity is not TIME or is_clock or is_hour else None
    if days is None and dates.is_number(first):
        return _counted(table, quantity)
    if days is None:
        local, offset = dates.from_text(table, quantity, cells)
    elif quantity is TIME and is_clock:
        clocks = pc.binary_join_element_wise(pa.scalar("1970-01-01"), cells, " ")
        local, offset = dates.from_text(table, quantity, clocks)
        local = days + local
    else:
        local = days + (_numbered_hours(table, days) if quantity is TIME else 0.0)
        return local, np.full(len(local), np.nan)
    if starts and len(steps := np.diff(np.unique(local))):
        late = pc.any(pc.match_substring_regex(cells, r"^([^-–]|-\d)*\b24:00(:00)?$")).as_py()
        if late or re.search(r"end(ing)?(_|$)", words(table.title(quantity))):
            notify(f"{table.path}: its times are taken to be the ends of their periods.")
            local = local - np.median(steps)
    return local, offset


def _days(table: Table) -> Floats | None:
    """The start of each row's day, if columns other than the `TIME`, or a title, give it."""
    import pyarrow as pa
    from pyarrow import compute as pc

    from wind_rllib.files import dates

    if table.has(YEAR, DAY_OF_YEAR) and not table.candidates(MONTH):
        ones = np.ones(len(table))
        return dates.seconds_of(table.complete(YEAR), ones, ones) + DAY * (table.complete(DAY_OF_YEAR) - 1)
    if not table.has(DATE):
        clocks = table.texts(TIME)
        if not _CLOCK_TIME.match(clocks[0]):
            return None
        above = {one for line in table.preamble for one in re.findall(_DATE_IN_TITLE, line)}
        if len(above) != 1:
            above = set(re.findall(r"\d{4}-\d\d-\d\d", table.path.name))
        cause = "has no date. Add a column of dates, or for one day put it in the file's name, as 2024-01-31"
        table.refuse(np.full(len(table), len(above) != 1 or len(set(clocks)) < len(clocks) - 4), TIME, cause)
        notify(f"{table.path}: its rows are taken to be of {min(above)}, the date in its title or name.")
        return dates.from_text(table, TIME, pa.chunked_array([[min(above)] * len(table)]))[0]
    cells = table.cells(DATE)
    first = cells[0].as_py()
    if (months := table.candidates(MONTH)) and re.fullmatch(r"\d\d?(\.0*)?", first):
        _tell_month_from_minute(table, months)
        month = table.with_column(MONTH, months[0]).complete(MONTH)
        day = table.complete(DATE)
        typical_year = 1972.0 if ((month == 2) & (day == 29)).any() else 1970.0
        days = dates.seconds_of(
            table.complete(YEAR) if table.has(YEAR) else np.full(len(day), typical_year), month, day
        )
        table.refuse(np.isnan(days), DATE, "is not a day of its year and month")
        return days
    if not table.has(TIME):
        return None
    if dates.is_number(first):
        return _counted(table, DATE)[0] if _is_large_number(first) else _numbered_days(table)
    cells = dates.with_dashes(cells)
    # With the hour of its row, a date like 01/02/2024 may show its order by running on past midnight.
    hours = pc.extract_regex(table.cells(TIME), r"^(?P<hour>1\d|2[0-3]|0?\d)\b")
    bare = pc.replace_substring_regex(cells, r"[ T]00:00(:00)?$", "")
    if re.fullmatch(r"\d\d?[-/]\d\d?[-/]\d+", bare[0].as_py()):
        bare = pc.binary_join_element_wise(bare, pc.fill_null(pc.struct_field(hours, "hour"), "0"), " ")
    return dates.from_text(table, DATE, bare)[0] // DAY * DAY


def _numbered_days(table: Table) -> Floats:
    """Days that are counted from 1: in the year of a column, or in the month or year of the file's name."""
    from wind_rllib.files import dates

    number = table.complete(DATE)
    table.refuse((number < 0) | (number % 1 > 0), DATE, "is not the number of a day")
    named = re.search(r"(?<!\d)((?:19|20)\d\d)(?:[\W_]?(0[1-9]|1[0-2]))?(?!\d)", table.path.name)
    year, month = (int(named[1]), int(named[2] or 1)) if named else (1970, 1)
    ones = np.ones(len(table))
    if table.has(YEAR):
        return dates.seconds_of(table.complete(YEAR), ones, ones) + DAY * (number - 1)
    start = f"{year}-{month:02d}-01" + ", from the file's name" * bool(named)
    notify(f"{table.path}: '{table.title(DATE)}' gives no date, so day 1 is taken to be {start}.")
    return dates.seconds_of(year * ones, month * ones, ones) + DAY * (number - 1)


def _tell_month_from_minute(table: Table, months: list[int]) -> None:
    """Buoy files title the month MM and the minute mm. They are given titles that differ."""
    if len(months) == 2 and table.header[months[0]].casefold()[:2] == table.header[months[1]].casefold()[:2]:
        table.header[months[0]] = "month"
        table.header[months[1]] = "minute"


def _numbered_hours(table: Table, days: Floats) -> Floats:
    """Seconds since midnight, from numbers of hours, of half or quarter hours, or like 2350."""
    table = _without_unit(table)
    number = table.complete(TIME)
    table.refuse(number < 0, TIME, "is not an hour of the day")
    if number.max() > 100:
        table.refuse((number > 2400) | (number % 100 >= 60), TIME, "is not an hour of the day")
        return number // 100 * HOUR + number % 100 * 60
    within = np.zeros(len(table))
    for quantity, seconds in ((MINUTE, 60), (SECOND, 1)):
        titled = [one for one in table.candidates(quantity) if one not in table.candidates(MONTH)[:1]]
        if titled:
            part = table.with_column(quantity, titled[0])
            values = part.complete(quantity)
            if quantity is MINUTE and (values % 1).any():  # "Min" is a minimum
                table.forget(titled[0])
                continue
            part.refuse((values < 0) | (values > 60), quantity, f"is not a {quantity.key}")
            within += seconds * values
    from_one = number.min() >= 1 and (
        number.max() >= 24 or len(np.unique(days)) > 2 or "end" in table.title(TIME).casefold()
    )
    if not from_one:
        table.refuse(number > 24, TIME, "is not an hour of the day")
        return number * HOUR + within
    step = HOUR if number.max() <= 25 else HOUR / 2 if number.max() <= 50 else HOUR / 4
    if step < HOUR and "period" not in table.title(TIME).casefold():
        table.refuse(number > 25, TIME, "is not an hour of the day")
    notify(f"{table.path}: '{table.title(TIME)}' counts from 1, so 1 is the period that starts at 00:00.")
    start = (number - 1) * step
    # The days on which clocks change have an hour more or less, and markets number straight through them.
    day = np.unique(days, return_inverse=True)[1]
    length = np.zeros(day.max() + 1)
    np.maximum.at(length, day, number * step)
    is_spring = (days // DAY % 7 == 3) & (month_of(days) == 2)
    start -= HOUR * ((length[day] == DAY + HOUR) & (start >= 3 * HOUR))
    start += HOUR * ((length[day] == DAY - HOUR) & is_spring & (start >= 2 * HOUR))
    return start + within


def _without_unit(table: Table) -> Table:
    """A view in which the `TIME` is a plain number, whatever its title has in brackets."""
    view = table.with_column(TIME, table.column(TIME))
    view.settings = view.settings.model_copy(update={"units": view.settings.units | {"time": "s"}})
    return view


def _counted(table: Table, quantity: Quantity) -> tuple[Floats, Floats]:
    """Times that are plain numbers: dates of a spreadsheet or of Unix, or the time since the first row."""
    from wind_rllib.files import dates

    title = table.title(quantity)
    unit = ""
    if quantity is TIME:
        stated = TIME.unit_in(title) or TIME.bracketed_unit(title)
        unit = table.unit(TIME) if "time" in table.settings.units else stated * (stated in DURATIONS)
        unit = unit or ("h" if words(title) in ("hour", "hours", "hr", "stunde") else "")
    values = (_without_unit(table) if quantity is TIME else table).complete(quantity)
    dated = dates.from_numbers(values)
    if dated and (dated[1] or DURATIONS.get(unit, DAY) == DAY):
        return dated[0], np.full(len(values), 0.0 if dated[1] else np.nan)
    if not unit:
        advice = f". If it counts time, set {table.key}units.time to s, min, h or d"
        cause = dates.EXAMPLE + (advice if quantity is TIME else f". Set {table.key}columns.date")
        table.refuse(np.ones(len(values), dtype=bool), quantity, cause)
    table.refuse(np.abs(values * DURATIONS[unit]) > 1e10, quantity, dates.EXAMPLE)
    notify(f"{table.path}: '{title}' gives no date, so it is counted in {unit} from 1 January.")
    return np.round(values * DURATIONS[unit], 3), np.full(len(values), np.nan)
