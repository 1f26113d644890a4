"""From the rows of several exports to arrays of (times, turbines)."""

from collections.abc import Sequence

import numpy as np

from wind_rllib.arrays import Bools, Floats, Ints
from wind_rllib.errors import InputError, notify
from wind_rllib.files.clock import DAY, YEAR
from wind_rllib.scada.columns import ALL
from wind_rllib.scada.export import Export
from wind_rllib.scada.records import Scada
from wind_rllib.scada.titles import SIGNALS

MOST_READINGS = 200_000_000  # times times turbines
# A stretch of times is a clock's fault if it is so short and so far from all others, or so far from the most.
STRAY_TIMES, STRAY_SECONDS, STRAY_SHARE = 36, 180 * DAY, 0.1
FAR_SECONDS = 10 * YEAR

Placed = tuple[Ints, Ints, Floats]  # the times' and the turbines' places of some readings, and their values


def on_grid(exports: Sequence[Export], step: float, phase: float, turbines: int) -> Scada:
    """Put readings at the nearest of the times `phase` after a multiple of `step`, in seconds.

    A row that is given twice counts once. If its values differ, neither is used. The exports are emptied.

    Raises:
        InputError: If there are too many readings.
    """
    nearest = [np.floor((one.seconds - phase) / step + 0.5) * step + phase for one in exports]
    times = np.unique(np.concatenate([own for own, one in zip(nearest, exports, strict=True) if one.is_main]))
    times = times[np.isfinite(times)]
    if (stray := _strays(times)).any():
        dates = np.unique(times[stray].astype("datetime64[s]").astype("datetime64[D]")).astype(str)
        notify(
            f"The rows of {stray.sum():,} times are left out, as their dates lie far from all others: "
            f"{', '.join(dates[:6])}{' and more' * (len(dates) > 6)}."
        )
        times = times[~stray]
    if len(times) * turbines > MOST_READINGS:
        raise InputError(
            f"{exports[0].path}: {len(times):,} times of {turbines} turbines are more than the limit of "
            f"{MOST_READINGS:,} readings. Average them over 10 minutes."
        )
    places = [np.where(np.isin(own, times), np.searchsorted(times, own), -1) for own in nearest]
    for export, own in zip(exports, places, strict=True):
        if not export.is_main and (own < 0).all():
            notify(f"{export.path}: not used, as none of its times is one of the turbines'.")
    signals = {}
    repeated = conflicting = 0
    for key in SIGNALS:
        readings = [
            one for export, own in zip(exports, places, strict=True) for one in _taken(export, own, key)
        ]
        grid, twice, differing = _filled((len(times), turbines + 1), readings)
        repeated, conflicting = max(repeated, twice), max(conflicting, differing)
        if grid is not None:
            signals[key] = np.where(np.isnan(grid[:, :-1]), grid[:, -1:], grid[:, :-1])
    if repeated:
        notify(
            f"{repeated:,} rows repeat a turbine and time. {conflicting:,} of them differ, and are left out."
        )
    return Scada(times, step, signals)


def _taken(export: Export, places: Ints, key: str) -> list[Placed]:
    """A reading of the whole farm goes into a last column."""
    found: list[Placed] = []
    for rows in export.rows:
        if (values := rows.signals.pop(key, None)) is not None:
            time = places[rows.time].astype(np.int32)
            kept = np.isfinite(values) & (time >= 0)
            turbine = np.broadcast_to(np.where(rows.turbine == ALL, -1, rows.turbine), kept.shape)
            found.append((time[kept], turbine[kept].astype(np.int16), values[kept]))
    return found


def _filled(shape: tuple[int, int], readings: list[Placed]) -> tuple[Floats | None, int, int]:
    """The grid, or None without readings; how many repeat a place; and how many of those are left empty."""
    if not (given := sum(len(values) for *_, values in readings)):
        return None, 0, 0
    grid = np.full(shape, np.nan, np.float32)
    for time, turbine, values in readings:
        grid[time, turbine] = values
    if not (twice := given - int(np.isfinite(grid).sum())):
        return grid, 0, 0
    differs = np.zeros(shape, bool)
    for time, turbine, values in readings:
        wrong = grid[time, turbine] != values
        differs[time[wrong], turbine[wrong]] = True
    grid[differs] = np.nan
    return grid, twice, int(differs.sum())


def _strays(times: Floats) -> Bools:
    stretch = np.cumsum(np.diff(times, prepend=times[0]) > STRAY_SECONDS)
    counts = np.bincount(stretch)
    is_short = (counts <= STRAY_TIMES) & (counts < STRAY_SHARE * counts.max())
    longest = times[stretch == counts.argmax()]
    distance = np.maximum(longest[0] - times, times - longest[-1])
    return is_short[stretch] | ((distance > FAR_SECONDS) & (counts[stretch] < counts.max() / 2))
