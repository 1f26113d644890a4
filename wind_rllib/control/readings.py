"""SCADA readings, and which of them can be believed."""

from dataclasses import dataclass

import numpy as np

from wind_rllib.arrays import Arrays, Bools, Floats
from wind_rllib.control.site import Site
from wind_rllib.control.state import Stateful

DIRECTION = "turbine_direction"
SPEED = "turbine_speed"
POWER = "turbine_power"
TURBULENCE = "turbine_turbulence_intensity"
INPUTS = DIRECTION, SPEED, POWER, TURBULENCE

REPEATS = 2  # an instrument is stuck once it has repeated itself this often while most others changed
FASTEST = 75.0  # m/s
PARTIAL_LOAD = (0.06, 0.75)  # of rated power; there the power tells the speed
IDLE = 0.002  # of rated power; a turbine that makes less stands still


@dataclass(frozen=True)
class Readings:
    """Each is (farms, turbines). A reading that is missing, impossible or stuck is NaN."""

    direction: Floats
    speed: Floats
    power: Floats
    turbulence_intensity: Floats
    running: Bools
    speed_by_power: Floats  # the speed that would give the power without yaw; NaN outside `PARTIAL_LOAD`


class Screen(Stateful):
    """Takes the bad readings out."""

    remembered = "_last", "_repeats", "_running"

    def __init__(self, site: Site, farms: int) -> None:
        self._site = site
        shape = farms, len(site.farm)
        self._last = np.full((len(INPUTS), *shape), np.nan)
        self._repeats = np.zeros(self._last.shape)
        self._running = np.ones(shape, dtype=bool)
        ones = np.ones(len(site.farm))
        self._lowest = np.array([-360 * ones, 0 * ones, -site.rated_power, 0 * ones])[:, None]
        self._highest = np.array([720 * ones, FASTEST * ones, 2 * site.rated_power, ones])[:, None]

    def screen(self, readings: Arrays) -> Readings:
        """Sift one step's readings, which are (farms, turbines) arrays under the names `INPUTS`."""
        values = np.stack([readings[name] for name in INPUTS])
        possible = (values >= self._lowest) & (values <= self._highest)
        same = values == self._last
        others_change = (possible & ~same).sum(axis=-1, keepdims=True) > same.sum(axis=-1, keepdims=True)
        self._repeats = np.where(possible & ~same, 0, self._repeats + (same & others_change))
        self._last = np.where(possible, values, self._last)
        # A power that stays at zero is a stopped turbine and no stuck meter.
        producing = values[INPUTS.index(POWER)] > IDLE * self._site.rated_power
        self._running = np.where(possible[INPUTS.index(POWER)], producing, self._running)
        direction, speed, power, turbulence = np.where(possible & (self._repeats < REPEATS), values, np.nan)
        load = power / self._site.rated_power
        partial = (load > PARTIAL_LOAD[0]) & (load < PARTIAL_LOAD[1])
        by_power = np.where(partial, self._site.speed_for(power), np.nan)
        return Readings(direction, speed, power, turbulence, self._running & self._site.farm.active, by_power)


def weighted_mean(values: Floats, weights: Floats | Bools, otherwise: Floats | float) -> Floats:
    """The mean along the last axis without the NaNs, and `otherwise` where nothing is left."""
    known = ~np.isnan(values)
    weights = weights * known
    total = weights.sum(axis=-1)
    summed = (np.where(known, values, 0) * weights).sum(axis=-1)
    return np.where(total > 0, summed / np.where(total > 0, total, 1), otherwise)


def median(values: Floats) -> Floats:
    """The lower median along the last axis without the NaNs, and 0 where nothing is left."""
    count = (~np.isnan(values)).sum(axis=-1)
    middle = np.sort(values, axis=-1)[np.arange(len(values)), np.maximum(count - 1, 0) // 2]
    return np.where(count > 0, middle, 0.0)
