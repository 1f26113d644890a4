"""Individual pitch control in the Coleman frame (Bossanyi 2003), on one or two harmonics of the rotation."""

from dataclasses import dataclass

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.rotor.coleman import blade_azimuths
from wind_rllib.rotor.kernel_types import AZIMUTH, MOMENT, POWER, SPEED, STEP_SECONDS
from wind_rllib.rotor.rotor import Ratings

FADES_BELOW = 0.8  # of rated torque, so as to lose no power


@dataclass(frozen=True)
class Gains:
    """Each is (turbines, harmonics). Moments count in units of `Ratings.moment`, and pitch in degrees."""

    proportional: Floats
    integral: Floats  # a second
    lead: Floats  # radians
    corner: Floats  # of the second-order low-pass on the moments, in rotor speeds


class Ipc:
    """Tilt and yaw of a harmonic are one complex number. The offsets stay within `limit` degrees."""

    def __init__(self, ratings: Ratings, gains: Gains, limit: float) -> None:
        self._ratings, self._gains, self._limit = ratings, gains, limit
        self._harmonics = np.arange(1, gains.lead.shape[1] + 1)[:, None]
        self._filtered, self._slope, self._integral = np.zeros((3, *gains.lead.shape), dtype=complex)

    def step(self, signals: Floats) -> Floats:
        ratings, gains = self._ratings, self._gains
        waves = np.exp(1j * self._harmonics * blade_azimuths(signals[:, AZIMUTH])[:, None])
        moments = 2 * (waves * signals[:, None, MOMENT : MOMENT + 3]).mean(axis=-1) / ratings.moment
        pace = gains.corner * ratings.speed * STEP_SECONDS
        self._slope += pace * (moments - self._filtered - 1.4 * self._slope)
        self._filtered += pace * self._slope
        share = ratings.torque_share(signals[:, POWER], signals[:, SPEED])
        limit = self._limit * np.clip((share[:, None] - FADES_BELOW) / (1 - FADES_BELOW), 0, 1)
        self._integral = _within(self._integral + gains.integral * STEP_SECONDS * self._filtered, limit)
        pitch = _within(self._integral + gains.proportional * self._filtered, limit) * np.exp(
            -1j * gains.lead
        )
        return np.clip((pitch[..., None] * waves.conj()).real.sum(axis=1), -self._limit, self._limit)


def _within(values: np.ndarray, limit: Floats) -> np.ndarray:
    return values * np.minimum(1, limit / (np.abs(values) + 1e-12))
