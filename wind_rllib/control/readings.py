"""SCADA readings, and which of them can be believed."""

from dataclasses import dataclass

import numpy as np

from wind_rllib.arrays import Arrays, Bools, Floats, wrap
from wind_rllib.control.site import Site
from wind_rllib.control.state import Stateful

DIRECTION = "turbine_direction"
SPEED = "turbine_speed"
POWER = "turbine_power"
TURBULENCE = "turbine_turbulence_intensity"
INPUTS = DIRECTION, SPEED, POWER, TURBULENCE
AVAILABLE = "turbine_available"
POWER_LIMIT = "turbine_power_limit"
OPTIONAL = TURBULENCE, AVAILABLE, POWER_LIMIT

REPEATS = 2  # an instrument is stuck once it has repeated itself this often while most others changed
FROZEN_SECONDS = 180.0  # or for this long whatever the others do, if it has been noisy
NOISY_CHANGES = 3  # in successive steps, that show an instrument to be noisy
FROZEN_STEPS = 30  # a vane that has never been noisy, as in a simulation, is stuck after so many repeats
FASTEST = 75.0  # m/s
PARTIAL_LOAD = (0.06, 0.75)  # of rated power; there the power tells the speed
IDLE = 0.002  # of rated power; a turbine that makes less stands still
CURTAILED = 0.85  # of its power limit; a turbine that makes more may be held down by it


@dataclass(frozen=True)
class Readings:
    """One step's readings, each (farms, turbines). One that is missing, impossible or stuck is NaN.

    Attributes:
        running: Whether a turbine makes power, and so casts a wake.
        speed_by_power: The speed that would give the power without yaw. It is NaN outside `PARTIAL_LOAD`, and
            near a power limit.
        available: False for a turbine that must be left alone.
        power_limit: In W; inf for none.
        stuck: Which instruments repeat themselves, (inputs, farms, turbines).
    """

    direction: Floats
    speed: Floats
    power: Floats
    turbulence_intensity: Floats
    running: Bools
    speed_by_power: Floats
    available: Bools
    power_limit: Floats
    stuck: Bools


class Screen(Stateful):
    """Takes the bad readings out."""

    remembered = "_last", "_repeats", "_running", "_changes", "_vanes", "_available"

    def __init__(self, site: Site, farms: int) -> None:
        self._site = site
        shape = farms, len(site.farm)
        self._last = np.full((len(INPUTS), *shape), np.nan)
        self._repeats = np.zeros(self._last.shape)
        self._changes = np.zeros(self._last.shape)
        self._vanes = np.full((2, *shape), np.nan)
        self._running = np.ones(shape, dtype=bool)
        self._available = np.ones(shape, dtype=bool)
        ones = np.ones(len(site.farm))
        self._lowest = np.array([-360 * ones, 0 * ones, -site.rated_power, 0 * ones])[:, None]
        self._highest = np.array([720 * ones, FASTEST * ones, 2 * site.rated_power, ones])[:, None]

    @property
    def long_stuck(self) -> Bools:
        """Whether most of a farm's vanes have been stuck for three times as long as it takes, (farms,)."""
        return np.median(self._repeats[INPUTS.index(DIRECTION)], axis=-1) >= 3 * REPEATS

    def last(self, name: str) -> Floats:
        """Give the last possible readings under a name of `INPUTS`, stuck or not, (farms, turbines)."""
        return self._last[INPUTS.index(name)]

    def screen(self, readings: Arrays, headings: Floats) -> Readings:
        """Sift one step's readings.

        Args:
            readings: Arrays of shape (farms, turbines) under the names `INPUTS` and `OPTIONAL`.
            headings: The logged ones at the end of the step and their means over it, (2, farms, turbines).
        """
        site = self._site
        absent = np.full(self._running.shape, np.nan)
        values = np.stack([readings.get(name, absent) for name in INPUTS])
        possible = (values >= self._lowest) & (values <= self._highest)
        possible[0] &= ~_in_radians(values[0], headings[0])[:, None]
        values = np.where(possible, values, np.nan)
        stuck = self._stuck(values, possible, headings)
        available = readings.get(AVAILABLE, np.ones(absent.shape))
        self._available = np.where(np.isnan(available), self._available, available > 0)
        # A power that stays at zero is a stopped turbine and no stuck meter.
        row = INPUTS.index(POWER)
        producing = values[row] > IDLE * site.rated_power
        self._running = np.where(possible[row], producing, self._running)
        running = self._running & site.farm.active & (possible[row] | self._available)

        direction, speed, power, turbulence = np.where(stuck, np.nan, values)
        limit = readings.get(POWER_LIMIT, absent)
        limit = np.where(limit >= 0, limit, np.inf)
        load = power / site.rated_power
        partial = (load > PARTIAL_LOAD[0]) & (load < PARTIAL_LOAD[1]) & (power < CURTAILED * limit)
        by_power = np.where(partial, site.speed_for(power), np.nan)
        return Readings(direction, speed, power, turbulence, running, by_power, self._available, limit, stuck)

    def _stuck(self, values: Floats, possible: Bools, headings: Floats) -> Bools:
        same = values == self._last
        # A stuck vane's direction turns with its nacelle.
        vanes = values[0] - headings
        same[0] |= (np.abs(wrap(vanes - self._vanes)) < 1e-6).any(axis=0)
        self._vanes = np.where(np.isnan(vanes), self._vanes, vanes)
        self._last = np.where(possible, values, self._last)

        changed = possible & ~same
        noisy = self._changes > NOISY_CHANGES
        self._changes = np.where(noisy, self._changes, (self._changes + changed) * ~same)
        others_change = changed.sum(axis=-1, keepdims=True) > same.sum(axis=-1, keepdims=True)
        # Where the direction never changes, as in a steady simulation, the others may come to rest too.
        pace = np.where(noisy & noisy[0], min(REPEATS * self._site.env.step_seconds / FROZEN_SECONDS, 1), 0.0)
        pace[0] = np.maximum(pace[0], REPEATS / FROZEN_STEPS)
        self._repeats = np.where(changed, 0, self._repeats + same * np.where(others_change, 1, pace))
        return self._repeats > REPEATS - 1e-6


def _in_radians(direction: Floats, heading: Floats) -> Bools:
    """Whether a farm's directions lie from 0 to 2π, closer than noise allows, and far from its headings."""
    lowest, highest = np.fmin.reduce(direction, axis=1), np.fmax.reduce(direction, axis=1)
    likely = (lowest >= 0) & (highest <= 2 * np.pi) & (highest > lowest) & (highest - lowest < 1)
    return likely & most(np.abs(wrap(heading)) > 30, ~np.isnan(heading)) if likely.any() else likely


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


def rough_direction(directions: Floats) -> Floats:
    """The circular mean in degrees along the last axis without the NaNs, in single precision."""
    read = ~np.isnan(directions)
    angles = np.radians(np.where(read, directions, 0.0), dtype=np.float32)
    return np.degrees(np.arctan2((np.sin(angles) * read).sum(axis=-1), (np.cos(angles) * read).sum(axis=-1)))


def most(true: Bools, among: Bools) -> Bools:
    """Whether something holds for more than half of each farm's turbines that can tell."""
    return 2 * (true & among).sum(axis=1) > among.sum(axis=1)


def or_zero(values: Floats) -> Floats:
    """The values with 0 for each NaN. It is several times quicker than `numpy.nan_to_num`."""
    return np.where(np.isnan(values), 0.0, values)
