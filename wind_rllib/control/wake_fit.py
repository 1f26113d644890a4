"""What the wakes give away: the bias that all vanes share, and how far the wake model is off.

In each step the pattern of rotor speeds is compared with the pairwise model's at a fan of directions around
the pooled one. The evidence is summed over hours, because the bias stays while the wind turns.
"""

import numpy as np

from wind_rllib.arrays import Bools, Floats, cubic_weights
from wind_rllib.control.pooling import PooledWind
from wind_rllib.control.readings import PARTIAL_LOAD, Readings, weighted_mean
from wind_rllib.control.site import Site
from wind_rllib.control.state import Stateful
from wind_rllib.wakes.pairwise.model import State

TURNS = np.linspace(-15, 15, 16)  # degrees from the pooled direction, at which the model is solved
CORRECTIONS = np.linspace(-15, 15, 61)  # and for which evidence is kept
PRIOR_DEGREES = 3.0  # the scale of a Student t distribution of the bias, whose tails allow for a large one
BLUR_DEGREES = 1.2  # how far one step's pooled direction is from the one that made the wakes, bias aside
EVIDENCE_SECONDS = 300.0  # the model's errors last, so only this much time makes one independent look
FORGETTING_SECONDS = 4 * 3600.0
DEPTH_PRIOR = 0.02  # the sum of squared log deficits that counts as much as the belief in the model's depth
MISFIT_FLOOR = 0.015  # of log speed; no model fits better
STRAY = 0.02  # the chance that a step's pattern says nothing about the direction
EXPONENTS = (1.4, 3.0)
EXPONENT_PRIOR = (
    0.08  # the sum of squared log cosines that counts as much as the belief in the usual exponent
)
# With `env.self_calibration`, each turbine's speed has a lasting level of its own, as terrain gives it.
LEVEL_LOOKS = 2.0  # after this many looks, that level counts as much as the belief that there is none
MOST_LEVEL_LOOKS = 100.0
OWN_LEVEL_STEPS = 6.0  # after this many, a turbine's own calibration counts as much as the power curve

_PRIOR = (1 + (CORRECTIONS / PRIOR_DEGREES) ** 2 / 5) ** -3
_REFINE = cubic_weights(len(TURNS), len(CORRECTIONS))
_BLUR = np.exp(-0.5 * ((CORRECTIONS[:, None] - CORRECTIONS) / BLUR_DEGREES) ** 2)
_BLUR /= _BLUR.sum(axis=0)


class WakeFit(Stateful):
    """Arrays have shape (farms,).

    Attributes:
        correction: Degrees to add to the pooled direction.
        uncertainty: Its standard deviation.
        depth: How deep the wakes are, over the model's.
        loss_exponent: Of the turbines' loss of power with yaw.
    """

    remembered = (
        "correction",
        "loss_exponent",
        "_evidence",
        "_depth_sums",
        "_loss_sums",
        "_direction",
        "_yaw",
        "_fresh",
        "_levels",
        "_looks",
    )

    def __init__(self, site: Site, farms: int) -> None:
        self._site = site
        self.correction = np.zeros(farms)
        self.uncertainty = np.full(farms, PRIOR_DEGREES)
        self.depth = np.ones(farms)
        self.loss_exponent = np.full(farms, site.loss_exponent)
        self._evidence = np.zeros((farms, len(CORRECTIONS)))
        self._depth_sums = np.zeros((2, farms))
        self._loss_sums = np.zeros((5, farms, len(site.farm)))
        self._direction = np.zeros(farms)
        self._yaw: Floats = np.zeros((farms, len(site.farm)))
        self._fresh = np.zeros(farms, dtype=bool)
        self._levels = np.zeros((farms, len(site.farm), len(TURNS)), np.float32)
        self._looks = np.zeros((farms, len(site.farm)))

    def update(self, readings: Readings, wind: PooledWind, yaw: Floats) -> None:
        """Take in one step. `yaw` is its mean, in degrees from the pooled direction, (farms, turbines)."""
        usable = readings.running & wind.trusted[:, None]
        log_cosine = np.log(np.cos(np.radians((yaw + self.correction[:, None]).clip(-60, 60))))
        by_power = np.where(usable, np.log(np.maximum(readings.speed_by_power, 0.1)), np.nan)
        by_anemometer = np.where(usable, np.log(np.maximum(readings.speed, 0.1)), np.nan)
        self._fit_loss(log_cosine, by_power, by_anemometer)

        by_power -= self.loss_exponent[:, None] / 3 * log_cosine
        both = (by_power + by_anemometer) / 2
        log_speed = np.where(np.isnan(both), np.fmax(by_power, by_anemometer), both)
        # The wakes that arrive now were cast a little earlier.
        lag = 0.5 * self._fresh * min(60 / self._site.env.step_seconds, 1)
        state = State(
            direction=wind.direction + lag * (self._direction - wind.direction),
            deviation=wind.deviation,
            speed=wind.speed[:, None],
            turbulence_intensity=wind.turbulence_intensity,
            yaw=yaw + lag[:, None] * (self._yaw - yaw),
            running=readings.running,
            physics=self._site.physics(len(yaw), self.loss_exponent),
            power_limit=readings.power_limit,
        )
        self._fit_pattern((log_speed - np.log(np.maximum(wind.speed, 0.1))[:, None]).clip(-1, 0.3), state)
        self._direction = wind.direction
        self._yaw = yaw
        self._fresh = wind.trusted

    def _fit_loss(self, log_cosine: Floats, by_power: Floats, by_anemometer: Floats) -> None:
        """Regresses the power that is missing on the yaw, with a level of its own for each turbine."""
        missing = 3 * (by_power - by_anemometer)
        # Choosing by the power alone would keep the lucky readings at the ends of its range.
        load = self._site.model.power(np.exp(np.nan_to_num(by_anemometer))) / self._site.rated_power
        counted = (np.abs(missing) < 1) & (load > 2 * PARTIAL_LOAD[0]) & (load < 0.8 * PARTIAL_LOAD[1])
        x = np.where(counted, log_cosine, 0.0)
        y = np.where(counted, missing - self._site.loss_exponent * log_cosine, 0.0)
        kept = self._site.memory(FORGETTING_SECONDS)
        self._loss_sums = kept * self._loss_sums + np.stack([counted, x, y, x * x, x * y])
        count, sum_x, sum_y, sum_xx, sum_xy = self._loss_sums
        level = sum_x / (count + OWN_LEVEL_STEPS)
        excess = (sum_xy - level * sum_y).sum(axis=1) / (
            (sum_xx - level * sum_x).sum(axis=1) + EXPONENT_PRIOR
        )
        self.loss_exponent = (self._site.loss_exponent + excess).clip(*EXPONENTS)

    def _fit_pattern(self, log_speed: Floats, state: State) -> None:
        read = ~np.isnan(log_speed)
        count = np.maximum(read.sum(axis=1), 1)[:, None]
        seen = np.where(read, log_speed - weighted_mean(log_speed, read, 0.0)[:, None], 0.0)
        modelled = np.log(self._site.model.speed_ratios(state, TURNS))
        weights = read[:, None].astype(np.float32)
        together = (seen[:, None].astype(np.float32) @ modelled)[:, 0]
        squares = np.maximum((weights @ modelled**2)[:, 0] - (weights @ modelled)[:, 0] ** 2 / count, 0)

        unexplained = (seen**2).sum(axis=1)[:, None]
        looks = min(self._site.env.step_seconds / EVIDENCE_SECONDS, 1)
        if self._site.env.self_calibration:
            together, unexplained = self._without_levels(seen, modelled, read, squares, looks)

        # At each direction the wakes may be somewhat deeper or shallower than the model's.
        explained = (together + DEPTH_PRIOR) ** 2 / (squares + DEPTH_PRIOR) - DEPTH_PRIOR
        misfit = np.maximum(unexplained - explained, 0) / count + MISFIT_FLOOR**2
        log_likelihood = -0.5 * (count - 1) * np.log(misfit) @ _REFINE
        likelihood = np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True)) @ _BLUR
        kept = self._site.memory(FORGETTING_SECONDS)
        evidence = kept * self._evidence + looks * np.log(
            likelihood / likelihood.max(axis=1, keepdims=True) + STRAY
        )
        self._evidence = evidence - evidence.max(axis=1, keepdims=True)

        belief = np.exp(self._evidence) * _PRIOR
        belief /= belief.sum(axis=1, keepdims=True)
        self.correction = belief @ CORRECTIONS
        self.uncertainty = np.sqrt(np.maximum(belief @ CORRECTIONS**2 - self.correction**2, 0))
        by_turn = belief @ _REFINE.T
        self._depth_sums = kept * self._depth_sums + looks * (np.stack([together, squares]) * by_turn).sum(
            axis=-1
        )
        self.depth = ((self._depth_sums[0] + DEPTH_PRIOR) / (np.abs(self._depth_sums[1]) + DEPTH_PRIOR)).clip(
            0, 2
        )

    def _without_levels(
        self, seen: Floats, modelled: Floats, read: Bools, squares: Floats, looks: float
    ) -> tuple[Floats, Floats]:
        """Take each turbine's lasting level off its log speed, and learn the levels from what is left.

        Each direction of `TURNS` has levels of its own. A misfit that lasts thus counts against it only once.

        Returns:
            The sums over the turbines of seen times modelled, and of seen squared, each (farms, turns).
        """
        mask = read[..., None].astype(np.float32)
        shares = (mask / np.maximum(mask.sum(axis=1, keepdims=True), 1)).swapaxes(1, 2)
        levelled = (seen[..., None].astype(np.float32) - self._levels + shares @ self._levels) * mask
        together = np.einsum("ftk,ftk->fk", levelled, modelled)
        depth = (together + DEPTH_PRIOR) / (squares + DEPTH_PRIOR)
        left = levelled - depth[:, None].astype(np.float32) * (modelled - shares @ modelled)
        self._looks = np.minimum(self._looks + looks * read, MOST_LEVEL_LOOKS)
        gain = looks * read / (self._looks + LEVEL_LOOKS)
        self._levels = self._levels + gain[..., None].astype(np.float32) * left
        return together, np.einsum("ftk,ftk->fk", levelled, levelled)
