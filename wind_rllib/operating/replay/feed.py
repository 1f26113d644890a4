"""From a farm's SCADA to what its controller would have been given, row by row.

Readings are not cleaned. Rows that come slower than the controller's steps leave missed steps between them.
A missing nacelle position is the direction less the vane's angle; without a vane either, the nacelles are
simulated. A turbine that is only flagged as curtailed gets its power as its limit.
"""

from dataclasses import dataclass

import numpy as np

from wind_rllib.arrays import Arrays, Bools, Floats, wrap
from wind_rllib.control.deployed import CLEAR_NORTHING
from wind_rllib.control.readings import AVAILABLE, DIRECTION, POWER, POWER_LIMIT, SPEED, TURBULENCE
from wind_rllib.scada.records import Scada, group_sums, quantile, ratio

NAMES = {"speed": SPEED, "power": POWER, "turbulence_intensity": TURBULENCE, "power_limit": POWER_LIMIT}
GAP_ROWS = 6  # a longer gap in the record is cut down to so many empty rows


@dataclass(frozen=True)
class Feed:
    """Rows at even intervals. Arrays are (rows, turbines), and NaN where there is no reading.

    Attributes:
        seconds: Since 1970, (rows,). NaN for an empty row that stands for a gap.
        interval: The seconds between two rows.
        steps: How many of the controller's steps that is.
        heading: The nacelles' true compass bearings, or None if the SCADA does not tell them.
        northing: The degrees that were added to the logged positions for that, (turbines,).
        readings: By the controller's names. The directions have had the northing offsets added.
    """

    seconds: Floats
    interval: float
    steps: int
    heading: Floats | None
    northing: Floats
    readings: Arrays

    @property
    def recorded(self) -> Bools:
        """Which rows are no gap, (rows,)."""
        return ~np.isnan(self.seconds)


def feed_of(scada: Scada, step_seconds: float, northing: Floats) -> Feed:
    """Prepare SCADA for a controller. Rows that come faster than its steps are averaged.

    Args:
        scada: As it was read, and not cleaned: the controller must cope with what the farm logs.
        step_seconds: The controller's.
        northing: Degrees to add to each turbine's direction, (turbines,).
    """
    signals = scada.signals
    columns = {name: signals[key] for key, name in NAMES.items() if key in signals}
    columns[DIRECTION] = signals["direction"] + northing
    if "available" in signals:  # it may be a flag, a percentage or seconds
        full = np.fmax(quantile(signals["available"], 0.9, axis=0), 1.0)
        columns[AVAILABLE] = np.where(
            np.isnan(signals["available"]), np.nan, signals["available"] >= 0.99 * full
        )
    if "curtailed" in signals and POWER in columns and POWER_LIMIT not in columns:
        columns[POWER_LIMIT] = np.where(signals["curtailed"] > 0, columns[POWER], np.nan)
    if "nacelle" in signals:
        northing = northing * (not _are_true_bearings(signals["nacelle"], signals["direction"], northing))
        columns["heading"] = (signals["nacelle"] + northing) % 360
    elif "vane" in signals:
        columns["heading"] = (columns[DIRECTION] - signals["vane"]) % 360

    seconds, interval = scada.seconds, max(scada.step, step_seconds)
    numbers = np.floor((seconds - seconds[0] + scada.step / 2) / interval).astype(int)
    if scada.step < step_seconds:
        numbers, groups = np.unique(numbers, return_inverse=True)
        columns = {name: _combined(name, values, groups) for name, values in columns.items()}
        seconds = seconds[0] + numbers * interval
    places = np.concatenate([[0], np.cumsum(np.minimum(np.diff(numbers), GAP_ROWS + 1))])

    def spread_out(values: Floats) -> Floats:
        rows = np.full((places[-1] + 1, *values.shape[1:]), np.nan, values.dtype)
        rows[places] = values
        return rows

    rows = {name: spread_out(values.astype(np.float32)) for name, values in columns.items()}
    heading = rows.pop("heading", None)
    return Feed(spread_out(seconds), interval, round(interval / step_seconds), heading, northing, rows)


def _are_true_bearings(positions: Floats, directions: Floats, northing: Floats) -> bool:
    """Logged positions share the directions' offsets, unless they clearly have been corrected already."""
    apart = quantile(wrap(positions - directions), axis=0)
    telling = ~np.isnan(apart) & (np.abs(wrap(northing)) > CLEAR_NORTHING)
    return bool(2 * (telling & (np.abs(wrap(apart - northing)) < np.abs(apart))).sum() > telling.sum())


def _combined(name: str, values: Floats, groups: np.ndarray) -> Floats:
    """Each step's mean reading, and its last heading. A turbine that was away for a part of it was away."""
    count = groups[-1] + 1
    if name == "heading":
        last = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))[:, None]), axis=0)
        last = last[np.searchsorted(groups, np.arange(count), side="right") - 1]
        return np.where(
            groups[last] == np.arange(count)[:, None], np.take_along_axis(values, last, 0), np.nan
        )
    if name == DIRECTION:
        east, north = (
            ratio(*group_sums(part(np.radians(values)), groups, count)) for part in (np.sin, np.cos)
        )
        return np.degrees(np.arctan2(east, north)) % 360
    means = ratio(*group_sums(values, groups, count))
    return np.floor(means) if name == AVAILABLE else means
