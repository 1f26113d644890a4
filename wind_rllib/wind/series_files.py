"""A user's wind: a mast or SCADA export, a FLORIS wind rose or a windIO resource. And PyWake's year."""

from pathlib import Path
from typing import Literal

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.errors import InputError, notify
from wind_rllib.files.headers import DEGREES, SHARES, SPEEDS, Quantity
from wind_rllib.files.settings import ReadSettings
from wind_rllib.files.table import DEFAULTS, Table
from wind_rllib.files.text import package_file
from wind_rllib.files.times import DATE, TIME, has_times, read_times
from wind_rllib.files.yaml_file import is_yaml
from wind_rllib.wind.conditions import Wind
from wind_rllib.wind.rose import WindRose
from wind_rllib.wind.sources import ROW_SECONDS, Range, WindSeries, turbulence_or_usual
from wind_rllib.wind.windio import read_resource

_SPEEDS = ("wind_speed", "ws", "speed", "wind_speeds", "wspd", "wsp", "spd", "windgeschwindigkeit")
_SPREADS = ("std", "sd", "stdev", "stddev", "standard_deviation", "sigma")
DIRECTION = Quantity(
    "direction",
    ("wind_direction", "wd", "direction", "wind_directions", "wind_dir", "wdir", "dir", "wa", "windrichtung"),
    DEGREES,
)
SPEED = Quantity("speed", _SPEEDS, SPEEDS)
INTENSITY = Quantity(
    "turbulence_intensity", ("turbulence_intensity", "ti", "turbulence_intensities", "turbulence"), SHARES
)
SPREAD = Quantity(
    "standard_deviation",
    tuple(f"{a}_{b}" for s in _SPEEDS for d in _SPREADS for a, b in ((s, d), (d, s))) + _SPREADS,
    SPEEDS,
)
TURBINE = Quantity(
    "turbine",
    ("turbine", "turbine_id", "turbine_name", "wind_turbine_name", "wtg", "asset", "asset_id", "name"),
)
FREQUENCY = Quantity("frequency", ("freq_val", "frequency", "freq", "probability", "weight"), SHARES)
QUANTITIES = (DIRECTION, SPEED, INTENSITY, SPREAD, TURBINE, FREQUENCY, TIME, DATE)
NO_READING = (-999, -999.9, -999.99, -9999, -9999.9, -99999, -99.9, -99.99, 999, 999.9, 9999, 9999.9, 99999)

Combine = Literal["mean", "fastest"]


def pywake_year(turbulence_intensity: Range | None = None) -> WindSeries:
    with np.load(package_file("py_wake", "examples/data/time_series.npz")) as data:
        direction, speed, deviation = data["wd"], data["ws"], data["ws_std"]
    name = "PyWake's year of 10-minute data"
    intensity = turbulence_or_usual(deviation / speed, turbulence_intensity, len(speed), name)
    return WindSeries(Wind(direction, speed, intensity), ROW_SECONDS * np.arange(len(speed)), name)


def read_wind(
    path: Path,
    turbulence: Range | None = None,
    settings: ReadSettings = DEFAULTS,
    key: str = "wind.read.",
    combine: Combine = "mean",
    height: float | None = None,
) -> WindSeries | WindRose:
    """`turbulence` replaces the file's. `height` picks among those of a windIO resource."""
    if is_yaml(path) or path.suffix == ".nc":
        return read_resource(path, turbulence, height)
    table = Table(path, QUANTITIES, settings, key)
    direction, speed = table.numbers(DIRECTION, "°", NO_READING), table.numbers(SPEED, "m/s", NO_READING)
    table.refuse((direction < -180) | (direction > 360.001), DIRECTION, "is not a direction in degrees")
    table.refuse((speed < 0) | (speed > 100), SPEED, "is not a speed between 0 and 100 m/s")
    own = None if turbulence else _turbulence(table, speed)
    wind = Wind(direction % 360, speed, turbulence_or_usual(own, turbulence, len(speed), str(path)))
    if table.has(FREQUENCY) and not has_times(table):
        weights = table.complete(FREQUENCY)
        table.refuse(
            np.isnan(np.sum(wind.arrays, axis=0)), FREQUENCY, "belongs to a bin with a missing value"
        )
        table.tell()
        return WindRose(wind, weights, str(path))
    return _series(table, wind, combine)


def as_series(source: WindSeries | WindRose, purpose: str) -> WindSeries:
    if isinstance(source, WindRose):
        raise InputError(f"{source.name}: is a wind rose, and {purpose} needs wind in the order of time.")
    return source


def _turbulence(table: Table, speed: Floats) -> Floats | None:
    """A value above 1, which only a calm gives, counts as 1."""
    if table.has(INTENSITY):
        given, unit = table.numbers(INTENSITY, missing=NO_READING), table.unit(INTENSITY)
        table.refuse(given < 0, INTENSITY, "is negative")
        usual = np.nanmedian(given) if np.isfinite(given).any() else 0.0
        if not unit and 0.6 < usual < 1.5:
            raise InputError(
                f"{table.path}: turbulence of about {usual:.2g} may be a fraction or per cent. "
                f"Set {table.key}units.turbulence_intensity."
            )
        return np.minimum(
            table.numbers(INTENSITY, "%" if usual > 1 else "", NO_READING) if not unit else given, 1.0
        )
    if table.has(SPREAD):
        spread = table.numbers(SPREAD, table.unit(SPEED) or "m/s", NO_READING)
        table.refuse(spread < 0, SPREAD, "is negative")
        return np.minimum(spread / np.maximum(speed, 1e-3), 1.0)
    return None


def _series(table: Table, wind: Wind, combine: Combine) -> WindSeries:
    turbines = None
    if table.has(TURBINE):
        turbines = table.cells(TURBINE).combine_chunks().dictionary_encode().indices.to_numpy()
        if turbines.any() and not has_times(table):
            raise InputError(
                f"{table.path}: has rows for several turbines, and no time to match them by. "
                f"Set {table.key}columns.time."
            )
    seconds = (
        read_times(table, turbines).universal if has_times(table) else ROW_SECONDS * np.arange(len(wind))
    )
    rows = np.flatnonzero(np.isfinite(wind.arrays).all(axis=0))
    if len(rows) < len(wind):
        notify(
            f"{table.path}: left out {len(wind) - len(rows):,} of {len(wind):,} rows with a missing value."
        )
    rows = rows[
        np.lexsort((-wind.speed[rows], seconds[rows])) if (np.diff(seconds[rows]) <= 0).any() else slice(None)
    ]
    wind, seconds = wind[rows], seconds[rows]
    first = np.flatnonzero(np.diff(seconds, prepend=-np.inf) > 0)
    if len(first) < len(rows):
        if turbines is not None and turbines.any():
            advice = " Wakes slow it; wind.combine=fastest takes the fastest turbine's." * (combine == "mean")
            notify(
                f"{table.path}: has {turbines.max() + 1} turbines, "
                f"whose wind is made one for each time by its {combine}.{advice}"
            )
        else:
            advice = f" If its clock has summer time, set {table.key}time_zone." * (
                not table.settings.time_zone
            )
            notify(
                f"{table.path}: {len(rows) - len(first):,} rows repeat a time, "
                f"and are merged with it.{advice}"
            )
        wind = _merged(wind, first, combine)
    table.tell(f"{len(rows):,} of {len(table):,} rows kept, for {len(first):,} times")
    return WindSeries(wind, seconds[first], str(table.path))


def _merged(wind: Wind, first: np.ndarray, combine: Combine) -> Wind:
    """One row for each run of rows, which start at `first` with their fastest."""
    counts, fastest = np.diff(first, append=len(wind)), wind[first]
    turns = np.exp(1j * np.radians(wind.direction - np.repeat(fastest.direction, counts)))
    direction = (fastest.direction + np.angle(np.add.reduceat(turns, first), deg=True)) % 360
    if combine == "fastest":
        return Wind(direction, fastest.speed, fastest.turbulence_intensity)
    return Wind(direction, *(np.add.reduceat(values, first) / counts for values in wind.arrays[1:]))
