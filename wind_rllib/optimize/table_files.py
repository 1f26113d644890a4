"""Yaw tables as a farm controller wants them: safe at every edge, with their hysteresis zones."""

import io
import json
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from wind_rllib.arrays import Floats, wrap
from wind_rllib.errors import InputError, notify
from wind_rllib.farm.farm import Farm
from wind_rllib.files.table import format_csv
from wind_rllib.files.text import read_text
from wind_rllib.optimize.robust import FULL_ABOVE_RATED, RAMP_SPEEDS, SMALLEST_JUMP, speed_ramp
from wind_rllib.optimize.table import AXES, Grid, YawTable

if TYPE_CHECKING:
    from pandas import DataFrame

ZONES_FORMAT = 1
USUAL_HYSTERESIS = 2.0  # degrees either side of a jump
LONE_DIRECTION_STEP = 1.0  # degrees over which the offsets of a table with one direction fade


@dataclass(frozen=True)
class TableFiles:
    """The content of a table's CSV file and of the JSON file with its hysteresis zones, and its length."""

    table: str
    zones: str
    rows: int

    @classmethod
    def of(cls, table: YawTable, farm: Farm, hysteresis: float = USUAL_HYSTERESIS) -> "TableFiles":
        """Format a table from `closed`. Its rows of 0° are repeated at 360°.

        Args:
            table: The offsets.
            farm: For the turbines' names.
            hysteresis: How many degrees past a jump the wind must be before a turbine changes side.
        """
        grid = table.grid
        round_trip = Grid(np.append(grid.directions, 360.0), grid.speeds, grid.turbulence_intensities)
        north = table.yaw[: len(grid.speeds) * len(grid.turbulence_intensities)]
        zones = {
            "format": ZONES_FORMAT,
            "turbines": list(farm.names),
            "zones": {f"T{place:03d}": own for place, own in enumerate(hysteresis_zones(table, hysteresis))},
        }
        header = [*AXES, *(f"yaw_{name}" for name in farm.names)]
        rows = np.column_stack([*round_trip.wind.arrays, np.round(np.concatenate([table.yaw, north]), 2)])
        return cls(format_csv(header, rows), json.dumps(zones) + "\n", len(rows))

    def named(self, name: str) -> dict[str, str | bytes]:
        """Give each file's content by its name, where the table is to be called `name`."""
        return {zones_path(Path(name)).name: self.zones, name: self.table}


def zones_path(table: Path) -> Path:
    """Name the file that holds a table's hysteresis zones."""
    return table.with_name(f"{table.stem}.hysteresis.json")


def closed(table: YawTable, farm: Farm, ramped: bool = False) -> YawTable:
    """Extend a table so that a controller may clamp to it or interpolate in it, whatever the wind.

    Offsets fade to zero at cut-in and above rated speed, and within one step beyond the directions that the
    table has. The first direction is 0°.

    Args:
        table: Any table.
        farm: Its turbines set the speeds of the ramps.
        ramped: Whether the offsets already include `speed_ramp`.
    """
    grid = table.grid
    edges = _sector_edges(grid.directions)
    known = np.concatenate([grid.directions, edges])
    directions = np.union1d(known, [0.0])
    speeds = _with_ramps(grid.speeds, farm)
    offsets = table.yaw.reshape(*grid.shape, -1)
    offsets = np.concatenate([offsets, np.zeros((len(edges), *offsets.shape[1:]))])
    offsets = offsets[np.abs(wrap(directions[:, None] - known)).argmin(axis=1)]
    offsets = offsets[:, np.abs(speeds[:, None] - grid.speeds).argmin(axis=1)]
    shares = np.where(ramped & np.isin(speeds, grid.speeds), 1.0, speed_ramp(farm, speeds))
    offsets = offsets * shares[:, None, None]
    return YawTable(Grid(directions, speeds, grid.turbulence_intensities), offsets.reshape(-1, len(farm)))


def hysteresis_zones(table: YawTable, width: float) -> list[list[tuple[float, float]]]:
    """Find the sectors in which each turbine should keep its side, around the jumps of its offset.

    The jumps are those at the middle turbulence intensity, and at the speed with the largest offsets.

    Args:
        table: From `closed`.
        width: Degrees either side of a jump. Zero gives no zones.

    Returns:
        For each turbine, pairs of compass degrees. A zone runs clockwise from the first to the second.
    """
    grid = table.grid
    offsets = table.yaw.reshape(*grid.shape, -1)[:, :, grid.shape[2] // 2]
    offsets = offsets[:, np.abs(offsets).sum(axis=(0, 2)).argmax()]
    return [_merged(_jumps(grid.directions, column), width) if width else [] for column in offsets.T]


def load_table(path: str | Path) -> "DataFrame":
    """Read a yaw table in the form that FLORIS's optimisers return, and Hycon's controller takes.

    Args:
        path: A CSV file from `export` or `optimize`, of any release.

    Returns:
        A row for each wind condition, sorted by `wind_direction`, `wind_speed` and `turbulence_intensity`.
        `yaw_angles_opt` holds an array of degrees in each row, in the order of `attrs["turbines"]`. Rows of
        360° that repeat those of 0° are left out, as Hycon adds them itself.

    Raises:
        InputError: If the file is no such table, or a cell is not a number.
    """
    import pandas as pd

    path = Path(path)
    try:
        cells = pd.read_csv(io.StringIO(read_text(path)), index_col=False, low_memory=False)
    except (pd.errors.ParserError, pd.errors.EmptyDataError) as error:
        raise InputError(f"{path}: not a yaw table ({' '.join(str(error).split())}).") from None
    turbines = [title for title in cells.columns if title.startswith("yaw_")]
    if not (set(AXES) <= set(cells.columns) and turbines and len(cells)):
        raise InputError(f"{path}: not a yaw table, which has rows of {', '.join(AXES)} and yaw_NAME.")
    if others := [f"'{title}'" for title in cells.columns if title not in (*AXES, *turbines)]:
        notify(f"{path}: not used: {', '.join(others)}.")
    titles = [*AXES, *turbines]
    values = cells[titles].apply(pd.to_numeric, errors="coerce").to_numpy(float)
    if len(wrong := np.argwhere(~np.isfinite(values))):
        raise InputError(f"{path}, row {wrong[0, 0] + 1}: {titles[wrong[0, 1]]} is not a number.")
    values = values[np.lexsort(values[:, 2::-1].T)]
    if np.array_equal(values[values[:, 0] == 0, 1:], values[values[:, 0] == 360, 1:]):
        values = values[values[:, 0] != 360]
    if values[np.isin(values[:, 1], [values[:, 1].min(), values[:, 1].max()]), 3:].any():
        notify(
            f"{path}: has offsets at its lowest or highest speed, so a controller that clamps to it would "
            "steer in calms and storms. Export it again to get speed ramps."
        )
    table = pd.DataFrame(values[:, :3], columns=list(AXES))
    table["yaw_angles_opt"] = list(values[:, 3:])
    table.attrs["turbines"] = tuple(title.removeprefix("yaw_") for title in turbines)
    return table


def _sector_edges(directions: Floats) -> Floats:
    """The directions one step beyond each sector that the table covers."""
    gaps = np.diff(directions, append=directions[0] + 360)
    step = np.sort(gaps)[(len(gaps) - 1) // 2] if len(directions) > 1 else LONE_DIRECTION_STEP
    open_after = gaps > 1.99 * step
    edges = np.concatenate([directions[open_after] + step, np.roll(directions, -1)[open_after] - step])
    return np.unique(np.round(edges, 9) % 360)


def _with_ramps(speeds: Floats, farm: Farm) -> Floats:
    """The speeds, and those corners of `speed_ramp` that lie beyond them."""
    cut_in = max(kind.operating_speeds[0] for kind in farm.types)
    top = max(kind.rated_speed for kind in farm.types) + FULL_ABOVE_RATED
    corners = np.array([cut_in, cut_in + RAMP_SPEEDS, top, top + RAMP_SPEEDS])
    return np.union1d(speeds, corners[(corners < speeds[0]) | (corners > speeds[-1])])


def _jumps(directions: Floats, offsets: Floats) -> Floats:
    """Where one turbine's offset changes side, at once or through a single row of zero."""
    rows = np.flatnonzero(offsets)
    later = np.roll(rows, -1)
    changes = (offsets[rows] * offsets[later] < 0) & (np.abs(offsets[rows] - offsets[later]) > SMALLEST_JUMP)
    changes &= (later - rows) % len(offsets) <= 2
    middles = directions[rows] + (directions[later] - directions[rows]) % 360 / 2
    return np.sort(middles[changes] % 360)


def _merged(jumps: Floats, width: float) -> list[tuple[float, float]]:
    """One zone for each run of jumps whose zones would overlap."""
    last = np.flatnonzero(np.diff(jumps, append=jumps[:1] + 360) > 2 * width)
    first = (np.roll(last, 1) + 1) % max(len(jumps), 1)
    bounds = np.round(np.column_stack([jumps[first] - width, jumps[last] + width]) % 360, 3)
    return sorted((low, high) for low, high in bounds.tolist())
