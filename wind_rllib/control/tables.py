"""The robust yaw table of a site, and reading it at each turbine's own direction."""

from dataclasses import replace
from itertools import product

import numpy as np

from wind_rllib.arrays import Floats, ParallelMap
from wind_rllib.control.site import Site
from wind_rllib.optimize.robust import robust_table, speed_ramp
from wind_rllib.optimize.table import Grid, YawTable

SPEED_STEP = 1.5  # m/s
TURBULENCE_INTENSITIES = np.array([0.04, 0.08, 0.14])
MARGIN = 5.0  # degrees between the largest offset and the yaw limit, so that the wind can turn a little
MARGIN_SHARE = 1 / 3  # of a tight limit, in its place


def site_table(
    site: Site, deviation: float, loss_exponent: float, parallel_map: ParallelMap = map
) -> YawTable:
    """Make a robust table in the pairwise model, for every degree and all speeds at which steering pays.

    Args:
        site: The farm.
        deviation: The standard deviation of the direction error, in degrees.
        loss_exponent: The loss of power with yaw to assume. A higher one gives smaller offsets.
        parallel_map: Like `map`, and free to do the work elsewhere.
    """
    speeds = np.arange(0, 2 * site.rated_speed, SPEED_STEP)
    steered = np.flatnonzero(speed_ramp(site.farm, speeds))
    grid = Grid(np.arange(360.0), speeds[max(steered[0] - 1, 0) : steered[-1] + 2], TURBULENCE_INTENSITIES)
    limit = float(_inside(np.array(site.limits.widest)))
    bounds = _inside(np.array(site.limits.around(grid.speeds, SPEED_STEP)))
    physics = site.physics(1, loss_exponent)
    table = robust_table(site.model, grid, limit, deviation, parallel_map, physics, bounds)
    return replace(table, yaw=table.yaw.astype(np.float32))


def look_up(table: YawTable, direction: Floats, speed: Floats, turbulence_intensity: Floats) -> Floats:
    """Read a `site_table` at the nearest degree, and linearly in speed and turbulence.

    Args:
        table: The offsets.
        direction: Degrees at each turbine, (farms, turbines).
        speed: The free stream in m/s, (farms,).
        turbulence_intensity: The free stream's, as a fraction, (farms,).

    Returns:
        Degrees, (farms, turbines).
    """
    grid = table.grid
    offsets = table.yaw.reshape(*grid.shape, -1)
    degree = np.rint(direction).astype(int) % 360
    turbine = np.arange(direction.shape[1])
    around = product(_around(speed, grid.speeds), _around(turbulence_intensity, grid.turbulence_intensities))
    return np.sum([a * b * offsets[degree, row, column, turbine] for (row, a), (column, b) in around], axis=0)


def _inside(limits: Floats) -> Floats:
    """The largest offsets that a table may hold, of either sign."""
    return limits - np.clip(MARGIN_SHARE * limits, -MARGIN, MARGIN)


def _around(values: Floats, grid: Floats) -> list[tuple[np.ndarray, Floats]]:
    """The rows below and above each value with their weights, each as a column."""
    place = np.interp(values, grid, np.arange(len(grid)))[:, None]
    below = np.minimum(place.astype(int), len(grid) - 2)
    return [(below, below + 1 - place), (below + 1, place - below)]
