"""What a farm's own readings show of its vanes' gain and of power limits that nobody announced."""

from dataclasses import replace

import numpy as np

from wind_rllib.arrays import Bools, Floats, wrap
from wind_rllib.control.readings import Readings, median, rough_direction
from wind_rllib.control.site import Site
from wind_rllib.control.state import Stateful

GAINS = (0.6, 1.6)
GAIN_PRIOR = 1500.0  # the sum of squared degrees of heading that counts as much as the belief in a gain of 1
GAIN_SECONDS = 24 * 3600.0  # over which the gain is fitted
LEVEL_SECONDS = 1200.0  # over which each turbine's own errors are averaged out
OUTLIER = 12.0  # degrees by which a direction may stray from its own average
WIDEST_YAW = 40.0  # degrees; a vane that reads more is not taken to be proportional

LIMIT_SECONDS = 420.0  # over which a turbine's power is compared with its curve
SHORTFALL = 0.2  # of log power; anemometers and the loss with yaw err by less
FEWEST_STEPS = 3.0
LOWEST_LOAD = 0.06  # of rated power; below it a shortfall says little


class VaneGain(Stateful):
    """A vane behind a rotor overstates or understates its yaw (Rott et al. 2023).

    The direction that a turbine reports then moves with its own heading, by 1 less the gain. The wind moves
    all directions alike, so the gain is fitted to how each turbine differs from the farm's mean, and from
    its own recent past.

    Attributes:
        gain: What the vanes read for a degree of yaw, (farms,).
    """

    remembered = "gain", "_means", "_counts", "_sums"

    def __init__(self, site: Site, farms: int) -> None:
        self._site = site
        self.gain = np.ones(farms)
        self._means = np.zeros((2, farms, len(site.farm)))
        self._counts = np.zeros((farms, len(site.farm)))
        self._sums = np.zeros((2, farms))

    def corrected(self, direction: Floats, heading: Floats, usable: Bools) -> Floats:
        """Take in one step, and give its directions as vanes with a gain of 1 would have read them.

        Args:
            direction: Compass degrees, NaN where there is none, (farms, turbines).
            heading: The nacelles' mean bearings over the step, (farms, turbines).
            usable: The turbines to learn from, (farms, turbines).
        """
        vane = wrap(direction - heading)
        read = usable & (np.abs(vane) < WIDEST_YAW)
        rough = rough_direction(direction)[:, None]
        both = np.where(read, wrap(np.stack([heading, direction]) - rough), 0.0)
        both -= both.sum(axis=-1, keepdims=True) / np.maximum(read.sum(axis=-1, keepdims=True), 1)
        x, y = surprise = (both - self._means) * read
        counted = (self._counts > 0) & (np.abs(y) < OUTLIER)
        self._counts = np.minimum(self._counts + read, max(LEVEL_SECONDS / self._site.env.step_seconds, 2))
        self._means = self._means + surprise / np.maximum(self._counts, 1)
        minutes = self._site.env.step_seconds / 60
        latest = minutes * (counted * np.stack([x * x, x * y])).sum(axis=-1)
        self._sums = self._site.memory(GAIN_SECONDS) * self._sums + latest
        self.gain = (1 - self._sums[1] / (self._sums[0] + GAIN_PRIOR)).clip(*GAINS)
        return direction + np.nan_to_num(vane).clip(-WIDEST_YAW, WIDEST_YAW) * (1 / self.gain[:, None] - 1)


class HiddenLimits(Stateful):
    """Finds turbines that make clearly less than their anemometers promise, as in a quiet mode.

    If such a turbine's power is steadier than its share of the promise, it is taken to be held at a limit.

    Attributes:
        short: The turbines that fall short, (farms, turbines). Their power does not tell their speed.
        power_limit: Watts, and inf where none is seen, (farms, turbines).
    """

    remembered = "_means", "_variances", "_counts"

    def __init__(self, site: Site, farms: int) -> None:
        self._site = site
        shape = farms, len(site.farm)
        self.short = np.zeros(shape, dtype=bool)
        self.power_limit = np.full(shape, np.inf)
        self._means = np.zeros((2, *shape))  # of the log of the power, and of its share of the promise
        self._variances = np.zeros((2, *shape))
        self._counts = np.zeros(shape)

    def update(self, readings: Readings, yaw: Floats) -> None:
        """Take in one step. `yaw` is its mean in degrees, (farms, turbines)."""
        site = self._site
        slowing = np.cos(np.radians(yaw.clip(-WIDEST_YAW, WIDEST_YAW))) ** (site.loss_exponent / 3)
        promise = site.model.power(np.nan_to_num(readings.speed) * slowing)
        read = readings.running & (readings.power > 0) & (promise > LOWEST_LOAD * site.rated_power)
        log_power = np.log(np.where(read, readings.power, 1.0))
        logs = np.stack([log_power, log_power - np.log(np.maximum(promise, 1.0))])
        most = max(LIMIT_SECONDS / site.env.step_seconds, FEWEST_STEPS)
        self._counts = np.where(read, np.minimum(self._counts + 1, most), np.maximum(self._counts - 1, 0))
        weight = read / np.maximum(self._counts, 1)
        surprise = logs - self._means
        self._means = self._means + weight * surprise
        self._variances = (1 - weight) * (self._variances + weight * surprise**2)
        # Air density or a shared error of the anemometers lowers all turbines' shares, but only so far.
        known = self._counts >= FEWEST_STEPS
        usual = median(np.where(known & (self._means[1] > -SHORTFALL), self._means[1], np.nan))
        self.short = known & (self._means[1] < usual[:, None] - SHORTFALL)
        held = self.short & (self._variances[0] < self._variances[1])
        self.power_limit = np.where(held, np.exp(self._means[0]), np.inf)


class Calibration(Stateful):
    """Corrects readings for the vanes' gain and for hidden limits, if `env.self_calibration` asks for it."""

    remembered = "vanes", "limits"

    def __init__(self, site: Site, farms: int) -> None:
        self._is_on = site.env.self_calibration
        self.vanes = VaneGain(site, farms)
        self.limits = HiddenLimits(site, farms)

    def corrected(self, readings: Readings, heading: Floats, sound: Bools) -> Readings:
        """Take in one step.

        Args:
            readings: The step's, screened.
            heading: The nacelles' mean compass bearings over it, (farms, turbines).
            sound: False for a farm whose readings are known to be amiss and teach nothing, (farms,).
        """
        if not self._is_on:
            return readings
        usable = readings.running & sound[:, None]
        direction = self.vanes.corrected(readings.direction, heading, usable)
        self.limits.update(replace(readings, running=usable), np.nan_to_num(wrap(direction - heading)))
        return replace(
            readings,
            direction=direction,
            speed_by_power=np.where(self.limits.short, np.nan, readings.speed_by_power),
            power_limit=np.where(
                np.isinf(readings.power_limit), self.limits.power_limit, readings.power_limit
            ),
        )
