"""The free-stream wind, pooled from all turbines' readings."""

import numpy as np

from wind_rllib.arrays import Bools, Floats, wrap
from wind_rllib.control.readings import Readings, median, rough_direction, weighted_mean
from wind_rllib.control.site import USUAL_TURBULENCE, Site
from wind_rllib.control.state import Stateful

FEWEST_VANES = 3
SMALLEST_SHARE = 0.25  # of the farm's vanes, that must be good
OUTLIER = 15.0  # degrees from the median; such a reading is left out
OFFSET_SECONDS = 7200.0  # over which a vane's own bias is averaged
WORST_OFFSET = 14.0  # degrees; a vane that is further from the rest has no say in where north is
LOCAL_SECONDS = 240.0
SPEED_SECONDS = 120.0
TURBULENCE_SECONDS = 600.0
USUAL_NOISE = 3.0  # degrees


class PooledWind(Stateful):
    """Learns how each vane differs from the others, and averages what is left over neighbours.

    A bias that all vanes share stays in. Arrays have one row for each farm.

    Attributes:
        direction: The farm's mean over the last step in degrees, unfiltered. It does not wrap at 360.
        deviation: Degrees to add for each turbine's neighbourhood, (farms, turbines).
        offsets: Degrees by which each turbine's direction differs from the others', (farms, turbines).
        variance: Of one vane's noise, in square degrees.
        vanes: How many vanes went into `direction`.
        speed: The free stream in m/s.
        turbulence_intensity: The free stream's.
        started: Whether any direction has been read yet.
        needed: How many turbines must give good readings for a farm to be steered.
    """

    remembered = (
        "direction",
        "deviation",
        "variance",
        "speed",
        "turbulence_intensity",
        "started",
        "offsets",
        "_counts",
        "_steps",
    )

    def __init__(self, site: Site, farms: int) -> None:
        self._site = site
        shape = farms, len(site.farm)
        self.direction = np.zeros(farms)
        self.deviation = np.zeros(shape)
        self.variance = np.full(farms, USUAL_NOISE**2)
        self.vanes = np.zeros(farms, dtype=int)
        self.speed = np.zeros(farms)
        self.turbulence_intensity = np.full(farms, USUAL_TURBULENCE)
        self.started = np.zeros(farms, dtype=bool)
        self.offsets = np.zeros(shape)
        self._counts = np.zeros(shape)
        self._steps = np.zeros(farms)
        standing = int(site.farm.active.sum())
        self.needed = max(min(FEWEST_VANES, standing - 1), SMALLEST_SHARE * standing, 1)

    @property
    def local_direction(self) -> Floats:
        """Degrees at each turbine, (farms, turbines). It does not wrap at 360."""
        return self.direction[:, None] + self.deviation

    def restart_filters(self) -> None:
        """Let the next readings replace the speed and the turbulence, and keep the vanes' offsets."""
        self._steps = np.zeros(self._steps.shape)
        self.deviation = np.zeros(self.deviation.shape)

    def restart_offsets(self, which: Bools, steps: Floats) -> None:
        """Set some turbines' offsets to zero, as if so many steps had shown that; (farms, turbines)."""
        self.offsets = self.offsets * ~which
        self._counts = np.where(which, np.maximum(steps, 1), self._counts)

    def update(self, readings: Readings, sound: Bools) -> None:
        """Take in one step. Afterwards `trusted` says which farms had enough good readings to steer by.

        Args:
            readings: The step's.
            sound: False for a farm whose readings are known to be amiss, (farms,). Its vanes teach nothing.
        """
        good = ~np.isnan(readings.direction) & readings.running
        enough = good.sum(axis=1) >= self.needed
        # Without enough running turbines, the vanes of those that stand still are better than none.
        self._pool_direction(np.where(good | ~enough[:, None], readings.direction, np.nan), sound)
        weights = self._site.exposure(self.direction) * readings.running
        self._steps = self._steps + enough
        speeds = np.where(np.isnan(readings.speed), readings.speed_by_power, readings.speed)
        speed = weighted_mean(speeds, weights, self.speed)
        self.speed = self.speed + self._gain(SPEED_SECONDS) * (speed - self.speed)
        intensity = self.turbulence_intensity
        turbulence = weighted_mean(readings.turbulence_intensity, weights, intensity)
        self.turbulence_intensity = intensity + self._gain(TURBULENCE_SECONDS) * (turbulence - intensity)
        anemometers = (~np.isnan(speeds) & readings.running).sum(axis=1)
        self.trusted = sound & enough & (self.vanes >= self.needed) & (anemometers >= self.needed)

    def _gain(self, seconds: float) -> Floats:
        """A filter's, which is a plain mean until it has seen its time constant's worth."""
        return np.maximum(1 - self._site.memory(seconds), 1 / np.maximum(self._steps, 1))

    def _pool_direction(self, directions: Floats, sound: Bools) -> None:
        read = ~np.isnan(directions)
        corrected = directions - self.offsets
        rough = rough_direction(corrected)
        apart = wrap(corrected - rough[:, None])
        middle = median(apart)
        inliers = np.abs(apart - middle[:, None]) < OUTLIER
        centre = weighted_mean(apart, inliers, middle)
        residuals = np.where(read, apart - centre[:, None], 0.0)
        self.vanes = inliers.sum(axis=1)

        known = inliers & (self._counts > 0) & sound[:, None]
        variance = weighted_mean(residuals**2 / (1 + 1 / np.maximum(self._counts, 1)), known, self.variance)
        self.variance = self.variance + np.minimum(self._gain(TURBULENCE_SECONDS), 0.5) * (
            variance - self.variance
        )
        nearness = self._site.nearness
        local = (residuals * known) @ nearness / (known @ nearness + 1)
        self.deviation = self.deviation + (1 - self._site.memory(LOCAL_SECONDS)) * (local - self.deviation)

        north = self._learn_offsets(residuals, read & (sound & (self.vanes >= self.needed))[:, None])
        turned = self.direction + wrap(rough + centre + north - self.direction)
        self.direction = np.where(read.any(axis=1), turned, self.direction)
        self.started = self.started | read.any(axis=1)

    def _learn_offsets(self, residuals: Floats, read: np.ndarray) -> Floats:
        """Keeps the offsets' robust mean at zero, and returns the degrees that this adds to the direction."""
        self._counts = np.minimum(self._counts + read, OFFSET_SECONDS / self._site.env.step_seconds)
        offsets = self.offsets + read * residuals.clip(-3 * OUTLIER, 3 * OUTLIER) / np.maximum(
            self._counts, 1
        )
        biweights = np.maximum(1 - (offsets / WORST_OFFSET) ** 2, 0) ** 2
        north = weighted_mean(offsets, biweights * (self._counts > 0), 0.0)
        self.offsets = offsets - north[:, None] * (self._counts > 0)
        return north
