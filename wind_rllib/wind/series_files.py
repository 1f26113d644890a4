"""Measured wind: a user's CSV file, or the year that PyWake ships."""

from pathlib import Path

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.errors import InputError, notify
from wind_rllib.files.table import Table, read_table
from wind_rllib.files.text import package_file
from wind_rllib.wind.conditions import Wind
from wind_rllib.wind.sources import Range, WindSeries

ROW_SECONDS = 600.0  # assumed, from 1 January on, where there is no time column
DIRECTION = ("wind_direction", "wind_directions", "direction", "wd")
SPEED = ("wind_speed", "wind_speeds", "speed", "ws")
INTENSITY = ("turbulence_intensity", "turbulence_intensities", "ti")
TIME = ("time", "timestamp", "datetime")


def pywake_year(turbulence_intensity: Range | None = None) -> WindSeries:
    with np.load(package_file("py_wake", "examples/data/time_series.npz")) as data:
        direction, speed, deviation = data["wd"], data["ws"], data["ws_std"]
    intensity = _draw(turbulence_intensity, len(speed)) if turbulence_intensity else deviation / speed
    seconds = ROW_SECONDS * np.arange(len(speed))
    return WindSeries(Wind(direction, speed, intensity), seconds, "PyWake's year of 10-minute data")


def read_series(
    path: Path, turbulence_intensity: Range | None = None, option: str = "wind.turbulence_intensity"
) -> WindSeries:
    """`turbulence_intensity`, set by `option`, replaces the file's column. Rows with a gap are left out."""
    table = read_table(path)
    direction = _column(table, DIRECTION, 360, "is not a direction between 0 and 360 degrees")
    speed = _column(table, SPEED, 100, "is not a speed between 0 and 100 m/s")
    if turbulence_intensity:
        intensity = _draw(turbulence_intensity, len(speed))
    elif table.find(INTENSITY) is None:
        raise InputError(f"{path}: no column named turbulence_intensity or ti. Set {option}.")
    else:
        intensity = _column(table, INTENSITY, 1, "is not a fraction between 0 and 1 (write 6 % as 0.06)")
    wind, seconds = Wind(direction % 360, speed, intensity), _seconds(table)
    whole = np.flatnonzero(np.isfinite(wind.arrays).all(axis=0))
    if len(whole) < len(wind):
        notify(f"{path}: left out {len(wind) - len(whole):,} of {len(wind):,} rows with a missing value.")
    rows = whole[np.argsort(seconds[whole], kind="stable")]
    return WindSeries(wind[rows], seconds[rows], str(path))


def _column(table: Table, names: tuple[str, ...], highest: float, cause: str) -> Floats:
    column = table.require(names)
    values = table.numbers(column)
    table.refuse((values < 0) | (values > highest), column, cause)
    return values


def _seconds(table: Table) -> Floats:
    column = table.find(TIME)
    if column is None:
        return ROW_SECONDS * np.arange(len(table.rows))
    import pandas as pd  # slow to import, and needed only here

    times = pd.to_datetime(pd.Series(table.texts(column)), format="ISO8601", utc=True, errors="coerce")
    table.refuse(times.isna().to_numpy(), column, "is not a time like 2024-01-31 12:10")
    table.refuse(times.duplicated().to_numpy(), column, "is there twice; give one row for each time")
    return (times - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy()


def _draw(bounds: Range, count: int) -> Floats:
    return np.random.default_rng(0).uniform(*bounds, count)
