"""Whether a farm's readings fit each other: powers with speeds, and speeds with the layout's wakes."""

import numpy as np

from wind_rllib.arrays import Bools, Floats
from wind_rllib.control.pooling import PooledWind
from wind_rllib.control.readings import CURTAILED, PARTIAL_LOAD, Readings, most, or_zero, weighted_mean
from wind_rllib.control.site import Site
from wind_rllib.control.state import Stateful
from wind_rllib.wakes.pairwise.model import State

TINY_POWER = 0.004  # of what the speed would give; kW and MW are below it
TOO_FAST = 1.65  # an anemometer's speed over the power's; knots, mph and km/h are above it
TOO_SLOW = 0.6
STORM = 1.45  # times the cut-out speed; no turbine runs there
KMH = 3.6

LOOK_SECONDS = 300.0  # over which speeds are averaged before they are compared with the wakes
TURNS = np.linspace(-21, 21, 13)  # degrees from the pooled direction, at which the model may fit
CLEAR_WAKES = 0.06  # the spread of log speeds across the farm from which they say something
CHANCE_SPREAD = 0.15  # is added to that, over the number of turbines: a few may differ by chance
POOR_FIT, GOOD_FIT = 0.55, 0.65  # correlations between the log speeds and the model's
CHANCE_FIT = 1.8  # is taken off the first, likewise
BAD_LOOKS = 4  # after which the turbines are taken to be out of order
FADING_SECONDS = 1800.0  # in which one bad look is forgotten, while there are no wakes to see


class CurveCheck(Stateful):
    """Compares powers with the power curve. Arrays have shape (farms,), and hold for most of its turbines.

    Attributes:
        tiny_power: Powers are positive but a minute share of the curve's, as they would be in kW.
        mismatch: Powers are far from the curve's. A deep curtailment that was not announced does that too.
        wrong_speed: They are so in a way that no curtailment explains.
    """

    remembered = "_sums", "_steps", "_speed", "_leap"

    def __init__(self, site: Site, farms: int) -> None:
        self._site = site
        self._speed = np.full(farms, np.nan)  # the anemometers' mean in the last step
        self._leap = np.full(farms, np.nan)  # the factor by which that rose when the mismatch began
        self._sums = np.zeros((6, farms))
        self._steps = np.zeros(farms)
        self._storm = STORM * max(kind.operating_speeds[1] for kind in site.farm.types)

    def update(self, readings: Readings) -> None:
        """Take in one step."""
        site = self._site
        speed, power = readings.speed, readings.power
        read = ~np.isnan(speed) & ~np.isnan(power) & readings.available & site.farm.active
        curve = site.model.power(or_zero(speed))
        windy = read & (curve > PARTIAL_LOAD[0] * site.rated_power)
        self.tiny_power = most((power > 0) & (power < TINY_POWER * curve), windy)

        running = read & readings.running
        ratio = speed / readings.speed_by_power
        in_storm = speed > self._storm
        slow = speed < TOO_SLOW * site.speed_for(np.minimum(power, PARTIAL_LOAD[1] * site.rated_power))
        slow &= power > PARTIAL_LOAD[0] * site.rated_power
        fast = running & (ratio > TOO_FAST)
        # A power that is exactly rated may count as stuck, and so be NaN.
        telling = readings.running & ~np.isnan(speed) & ~(power <= PARTIAL_LOAD[0] * site.rated_power)
        off = most(fast | slow | in_storm, telling)
        mean_speed = weighted_mean(speed, read, self._speed)
        self._leap = np.where(self._steps == 0, mean_speed / np.maximum(self._speed, 1), self._leap)
        self._speed = mean_speed
        self._steps = (self._steps + np.where(off, 2, np.where(telling.any(axis=1), -1, -0.05))).clip(0, 3)
        self.mismatch = off | (self._steps > 1)
        self.wrong_speed = self.mismatch
        if self.mismatch.any():
            in_kmh = (np.abs(ratio / KMH - 1) < 0.12) & np.isnan(self._leap)[:, None]
            plain = most(slow | in_storm | in_kmh, telling) | (self._leap > TOO_FAST)
            self.wrong_speed = self.mismatch & (plain | self._power_follows(speed, ratio, fast))
        self._sums *= self.mismatch

    def _power_follows(self, speed: Floats, ratio: Floats, counted: Bools) -> Bools:
        """Whether the power rises and falls with the speed, as it does not under a limit."""
        x = np.log(np.where(counted, speed, 1.0))
        y = x - np.log(np.where(counted, ratio, 1.0))
        latest = np.stack([counted, x, y, x * x, y * y, x * y]).sum(axis=-1)
        self._sums = self._site.memory(1800) * self._sums + latest
        _, x, y, xx, yy, xy = self._sums / np.maximum(self._sums[0], 1)
        together = xy - x * y
        spreads = np.maximum(xx - x * x, 0), np.maximum(yy - y * y, 0)
        constant_ratio = spreads[0] + spreads[1] - 2 * together < 0.1**2
        follows = together > 0.4 * np.maximum(spreads[0], np.sqrt(spreads[0] * spreads[1]))
        return (self._sums[0] > 30) & constant_ratio & follows


class LayoutCheck(Stateful):
    """Notices wakes that fall on other turbines than the layout says, as when arrays are in another order.

    Attributes:
        mismatch: Whether that has gone on for `BAD_LOOKS` looks, (farms,).
    """

    remembered = "mismatch", "_bad_looks", "_sums", "_steps"

    def __init__(self, site: Site, farms: int) -> None:
        self._site = site
        self.mismatch = np.zeros(farms, dtype=bool)
        self._bad_looks = np.zeros(farms)
        self._sums = np.zeros((2, farms, len(site.farm)))
        self._steps = np.zeros(())

    def update(self, readings: Readings, wind: PooledWind, yaw: Floats, usable: Bools) -> None:
        """Take in one step.

        Args:
            readings: The step's.
            wind: After it has taken them in.
            yaw: Degrees from the pooled direction, (farms, turbines).
            usable: Whether the direction and the speeds are to be believed, (farms,).
        """
        site = self._site
        read = (readings.speed > 0) & readings.running & usable[:, None]
        log_speed = np.log(np.where(read, readings.speed, 1.0))
        self._sums += np.stack([read, read * (log_speed - weighted_mean(log_speed, read, 0.0)[:, None])])
        self._steps = self._steps + 1
        seconds = self._steps * site.env.step_seconds
        if seconds < LOOK_SECONDS:
            return
        read = self._sums[0] > self._steps / 2
        fit, clear = self._fit(self._sums[1] / np.maximum(self._sums[0], 1), read, readings, wind, yaw)
        clear &= usable & (read.sum(axis=1) >= 3)
        poor = fit < POOR_FIT - CHANCE_FIT / np.maximum(read.sum(axis=1), 1)
        change = np.where(clear, 1.0 * poor - 2.0 * (fit > GOOD_FIT), -seconds / FADING_SECONDS)
        self._bad_looks = (self._bad_looks + change).clip(0, BAD_LOOKS + 1)
        self.mismatch = self._bad_looks > np.where(self.mismatch, 1, BAD_LOOKS - 0.5)
        self._sums = np.zeros(self._sums.shape)
        self._steps = np.zeros(())

    def _fit(
        self, seen: Floats, read: Bools, readings: Readings, wind: PooledWind, yaw: Floats
    ) -> tuple[Floats, Bools]:
        """The best correlation of log speeds with the model's, and whether both show clear wakes."""
        site = self._site
        state = State(
            direction=wind.direction,
            deviation=wind.deviation,
            speed=wind.speed[:, None],
            turbulence_intensity=wind.turbulence_intensity,
            yaw=yaw.clip(-45, 45),
            running=readings.running,
            physics=site.physics(len(yaw), site.loss_exponent),
            power_limit=np.where(
                readings.power < CURTAILED * readings.power_limit, np.inf, readings.power_limit
            ),
        )
        modelled = np.log(np.maximum(site.model.speed_ratios(state, TURNS), 0.1))
        weights = (read / np.maximum(read.sum(axis=1, keepdims=True), 1))[..., None]
        seen = seen[..., None] - (weights * seen[..., None]).sum(axis=1, keepdims=True)
        modelled = modelled - (weights * modelled).sum(axis=1, keepdims=True)
        seen_spread, spread = (np.sqrt((weights * one**2).sum(axis=1)) for one in (seen, modelled))
        correlation = (weights * seen * modelled).sum(axis=1) / (
            seen_spread * np.maximum(spread, 0.02) + 1e-9
        )
        clear = seen_spread[:, 0] > CLEAR_WAKES + CHANCE_SPREAD / np.maximum(read.sum(axis=1), 1)
        return correlation.max(axis=1), clear & (spread[:, len(TURNS) // 2] > CLEAR_WAKES)
