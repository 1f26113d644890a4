"""The wind in a table's columns: which of several sensors to take, and what they read."""

import re
from dataclasses import dataclass

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.errors import InputError, notify
from wind_rllib.files.headers import DEGREES, DENSITIES, METRES, Quantity
from wind_rllib.files.table import Table
from wind_rllib.wind.channels import (
    DIRECTION,
    EASTWARD,
    INTENSITY,
    NORTHWARD,
    SPEED,
    SPREAD,
    channel_of,
    height_in,
)
from wind_rllib.wind.site import Hub, Site, shear_between

HEIGHT = Quantity("height", ("height", "measurement_height", "height_agl", "z"), METRES)
DENSITY = Quantity("air_density", ("air_density", "density", "rho", "luftdichte"), DENSITIES)
SHEAR = Quantity("shear", ("shear", "wind_shear", "shear_exponent", "shear_exp"))
TEMPERATURE = Quantity("temperature", ("temperature", "temp", "air_temperature", "air_temp"))
PRESSURE = Quantity("pressure", ("pressure", "air_pressure", "surface_pressure", "surface_air_pressure"))
WIND_QUANTITIES = (DIRECTION, SPEED, INTENSITY, SPREAD, EASTWARD, NORTHWARD, HEIGHT, DENSITY, SHEAR)
NO_READING = (
    -99.9, -99.99, -999, -999.9, -999.99, -1000, -6999, -7999, -9999, -9999.9, -99999,
    999, 999.9, 999.99, 6999, 7999, 9999, 9999.9, 99999,
)  # fmt: skip
NO_SPEED = (*NO_READING, 99, 99.9, 99.99, -99)
COMPASS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW"
GAS_CONSTANT = 287.05  # of dry air, in J/(kg K)


@dataclass(frozen=True)
class Readings:
    """The wind of each row at hub height, shape (rows,), with NaN for a missing value.

    Attributes:
        direction: Degrees from 0 to 360.
        speed: In m/s.
        turbulence_intensity: A fraction, or None if the table has none or it was not wanted.
        site: What else the table says.
    """

    direction: Floats
    speed: Floats
    turbulence_intensity: Floats | None
    site: Site


def read_columns(table: Table, hub: Hub, with_turbulence: bool) -> Readings:
    """Read the sensors nearest to the hub, and bring their speeds there.

    Raises:
        InputError: If a column is missing or doubtful, or a value is impossible.
    """
    if not table.candidates(SPEED) and table.candidates(EASTWARD) and table.candidates(NORTHWARD):
        table = nearest(table, EASTWARD, hub)
        height = height_in(table.title(EASTWARD))
        table = nearest(table, NORTHWARD, Hub(height))
        if height_in(table.title(NORTHWARD)) != height:
            raise InputError(f"{table.path}: '{table.title(EASTWARD)}' has no northward part at its height.")
        east = table.numbers(EASTWARD, "m/s", NO_SPEED)
        north = table.numbers(NORTHWARD, "m/s", NO_SPEED)
        speed = np.hypot(east, north)
        table.refuse(speed > 100, EASTWARD, "is part of a speed above 100 m/s")
        direction = np.degrees(np.arctan2(-east, -north)) % 360
    else:
        table = nearest(nearest(table, SPEED, hub), DIRECTION, hub)
        direction = directions(table)
        speed = _speeds(table)
        height = height_in(table.title(SPEED))
    measured_shear = _measured_shear(table, hub, height, speed)
    intensity = turbulence(table, hub, speed) if with_turbulence else None
    factor, site = hub.bring(table.path, site_of(table, hub, height), measured_shear)
    return Readings(direction, factor * speed, intensity, site)


def at_one_height(table: Table, hub: Hub) -> Table:
    """Of a table with a row for each time and height, as lidars write, keep the height nearest to the hub."""
    heights = _row_heights(table)
    if heights is None or len(levels := np.unique(heights)) == 1:
        return table
    chosen = min(levels, key=hub.distance_to)
    notify(f"{table.path}: has rows for {len(levels)} heights; using those of {chosen:g} m.")
    return table.only(heights == chosen)


def nearest(table: Table, quantity: Quantity, hub: Hub) -> Table:
    """Return a view with one column for `quantity`, if heights or a plain title single one out.

    A sensor with readings in under half of the rows is passed over for the next.
    """
    columns = table.candidates(quantity)
    if len(columns) < 2 or quantity.key in table.settings.columns:
        return table
    heights = {column: height_in(table.header[column]) for column in columns}
    plain = [column for column in columns if not heights[column] and not _sensor(table.header[column])]
    if any(heights.values()):  # a sensor of unknown height cannot be brought to the hub
        ordered = sorted(filter(heights.get, columns), key=lambda one: hub.distance_to(heights[one] or 0.0))
    elif len(plain) == 1:
        ordered = plain
    else:
        return table  # which refuses them as doubtful
    chosen = next((column for column in ordered if _mostly_filled(table, quantity, column)), ordered[0])
    if quantity in (SPEED, DIRECTION, EASTWARD):
        notify(
            f"{table.path}: of {len(columns)} columns for the {quantity.key}, '{table.header[chosen]}' is "
            f"used. For another, set {table.key}columns.{quantity.key}."
        )
    return table.with_column(quantity, chosen)


def directions(table: Table) -> Floats:
    """Read degrees or points of the compass, as degrees from 0 to 360, shape (rows,)."""
    points = {name: 22.5 * index for index, name in enumerate(COMPASS.split())}
    if {cell.upper() for cell in table.sample(table.column(DIRECTION))} & points.keys():
        cells = [cell.upper() for cell in table.texts(DIRECTION)]
        direction = np.array([points.get(cell, np.nan) for cell in cells])
        unknown = np.isnan(direction) & ~np.isin(cells, ["", "-", "NAN", "N/A", "CALM", "VAR", "VRB"])
        table.refuse(unknown, DIRECTION, "is not a point of the compass")
        return direction
    direction = table.numbers(DIRECTION, "°", NO_READING)
    table.refuse((direction < -180) | (direction > 360.001), DIRECTION, "is not a direction in degrees")
    if table.unit(DIRECTION) not in DEGREES and len(direction) >= 100 and np.isfinite(direction).any():
        spread = np.nanmax(direction) - np.nanmin(direction)
        if np.nanmax(np.abs(direction)) <= 2 * np.pi + 0.01 and spread > 3 and (direction % 1 > 0).any():
            notify(
                f"{table.path}: all directions are below 6.3 degrees. If they are radians, set "
                f"{table.key}units.direction=rad."
            )
    return direction % 360


def turbulence(table: Table, hub: Hub, speed: Floats | None) -> Floats | None:
    """Read turbulence intensity, or make it from the spread of `speed`, in m/s as the table has it.

    Returns:
        A fraction for each row, or None if the table has neither. A value above 1, which only a calm gives,
        counts as 1.
    """
    own = Hub(height_in(table.title(SPEED))) if speed is not None and table.has(SPEED) else hub
    table = nearest(table, INTENSITY, own if own.height else hub)
    if table.has(INTENSITY) and np.isfinite(given := table.numbers(INTENSITY, missing=NO_READING)).any():
        table.refuse(given < 0, INTENSITY, "is negative")
        usual = np.nanmedian(given)
        if usual > 0.6 and (usual < 1.5 or table.unit(INTENSITY)):
            raise InputError(
                f"{table.path}: turbulence of about {usual:.2g} may be a fraction or per cent. "
                f"Set {table.key}units.turbulence_intensity."
            )
        return np.minimum(table.numbers(INTENSITY, "%", NO_READING) if usual > 1 else given, 1.0)
    if speed is None or not (spreads := _own_spreads(table)):
        return None
    table = table.with_column(SPREAD, spreads[0]) if len(spreads) == 1 else table
    spread = table.numbers(SPREAD, (table.has(SPEED) and table.unit(SPEED)) or "m/s", NO_SPEED)
    table.refuse(spread < 0, SPREAD, "is negative")
    return np.minimum(spread / np.maximum(speed, 1e-3), 1.0) if np.isfinite(spread).any() else None


def site_of(table: Table, hub: Hub, height: float | None) -> Site:
    """Gather the height, shear and air density of a table. `height` is the one in the speed's title."""
    if (heights := _row_heights(table)) is not None:
        height = float(heights[0])
    pattern = r"(?i)^\W*(?:(?:measurement|anemometer|sensor|mast|hub)[ _])?height"
    pattern += r"\W+(?:m\W+)?(\d+(?:\.\d+)?)\s*m?\W*$"
    stated = (re.match(pattern, line) or re.search(r"Hub-Height=(\d+)", line) for line in table.preamble)
    above = {float(found[1]) for found in stated if found} - {0.0}
    if height is None and len(above) == 1:
        height = above.pop()
    elif height is None and above:
        notify(f"{table.path}: names several heights above its header. Set wind.height to the speed's.")
    density = _mean(nearest(table, DENSITY, hub), DENSITY)
    if density is None:
        _mention_air(table, hub)
    elif density <= 0:
        raise InputError(f"{table.path}: an air density of {density:g} is not in kg/m³.")
    return Site(height=height, shear=_mean(table, SHEAR), air_density=density)


def _row_heights(table: Table) -> Floats | None:
    """Each row's height in metres. A column whose values do not repeat is of something else, like waves."""
    if len(columns := table.candidates(HEIGHT)) != 1:
        return None
    heights = table.numbers(HEIGHT, "m")
    if ((heights >= 1) & (heights <= 2000)).all() and len(np.unique(heights)) <= max(len(heights) / 2, 1):
        return heights
    table.forget(columns[0])
    return None


def _mean(table: Table, quantity: Quantity) -> float | None:
    if len(table.candidates(quantity)) != 1:
        return None
    values = table.numbers(quantity, missing=NO_READING)
    if not np.isfinite(values).any():
        return None
    mean = float(np.nanmean(values))
    notify(f"{table.path}: the mean of '{table.title(quantity)}', {mean:.4g}, serves for all its rows.")
    return mean


def _mention_air(table: Table, hub: Hub) -> None:
    """Say what density the temperature and pressure give. Their units are told by their sizes."""
    means = []
    for quantity in (TEMPERATURE, PRESSURE):
        if not (columns := table.candidates(quantity)):
            return
        column = min(columns, key=lambda one: hub.distance_to(height_in(table.header[one]) or 0.0))
        if re.search(r"(?i)°f|deg_?f|\[f\]|\(f\)", table.header[column]):
            return
        try:
            means.append(float(np.median([float(cell) for cell in table.sample(column, len(table))] or [0])))
        except ValueError:
            return
    kelvin = means[0] + 273.15 * (means[0] < 150)
    pascals = next((means[1] * unit for unit in (1, 100, 1000, 101_325) if 5e4 < means[1] * unit < 1.1e5), 0)
    if pascals and 220 < kelvin < 330:
        density = pascals / (GAS_CONSTANT * kelvin)
        notify(
            f"{table.path}: its temperature and pressure give an air density of about {density:.3f} kg/m³, "
            f"which is not used. To use it, set wind.air_density={density:.3f}."
        )


def _speeds(table: Table) -> Floats:
    speed = table.numbers(SPEED, "m/s", NO_SPEED)
    table.refuse((speed < 0) | (speed > 100), SPEED, "is not a speed between 0 and 100 m/s")
    return speed


def _sensor(title: str) -> str:
    return channel.sensor if (channel := channel_of(title)) else ""


def _mostly_filled(table: Table, quantity: Quantity, column: int) -> bool:
    values = table.with_column(quantity, column).numbers(quantity, missing=NO_READING)
    table.forget(column)
    return bool(2 * np.count_nonzero(np.isfinite(values)) >= len(values) and np.nansum(np.abs(values)) > 0)


def _own_spreads(table: Table) -> list[int]:
    """The columns that could be the standard deviation of the very sensor that gives the speed."""
    columns = table.candidates(SPREAD)
    if "standard_deviation" in table.settings.columns:
        return [table.column(SPREAD)]
    title = table.title(SPEED) if table.has(SPEED) else table.title(EASTWARD)
    level = [column for column in columns if height_in(table.header[column]) == height_in(title)]
    same = [column for column in level if _sensor(table.header[column]) == _sensor(title)]
    return same or level or [column for column in columns if not height_in(table.header[column])]


def _measured_shear(table: Table, hub: Hub, height: float | None, speed: Floats) -> float | None:
    """The shear between the chosen sensor and the next one, on the hub's far side if there is one there."""
    if height is None or hub.height is None or hub.shear is not None or abs(height - hub.height) < 0.01:
        return None
    quantity = SPEED if table.has(SPEED) else EASTWARD
    others = [
        (level, column)
        for column, title in enumerate(table.header)
        if quantity.unit_in(title) is not None
        and (level := height_in(title))
        and abs(level / height - 1) > 0.1
    ]
    is_above = hub.height > height
    others.sort(key=lambda one: ((one[0] > height) != is_above, hub.distance_to(one[0])))
    for level, column in others:
        try:
            shear = shear_between(level, height, _speeds_at(table, column, level), speed)
        except InputError:  # a sensor that is not needed may be broken
            shear = None
        if shear is not None:
            return shear
        table.forget(column)
    return None


def _speeds_at(table: Table, column: int, level: float) -> Floats:
    """From a column of speeds, or from one of eastward components and its northward partner."""
    if table.has(SPEED):
        return _speeds(table.with_column(SPEED, column))
    east = table.with_column(EASTWARD, column).numbers(EASTWARD, "m/s", NO_SPEED)
    for title in table.header:
        if NORTHWARD.unit_in(title) is not None and height_in(title) == level:
            return np.hypot(east, table.with_column(NORTHWARD, title).numbers(NORTHWARD, "m/s", NO_SPEED))
    return np.full(len(east), np.nan)
