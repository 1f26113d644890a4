"""Faults that any instrument can have. One that is written here is in every farm task."""

import numpy as np

from wind_rllib.arrays import Bools, Floats
from wind_rllib.plant.settings import FaultSettings


class Faults:
    """Instruments that stick for a while, and readings that go missing.

    Args:
        settings: How often each fault occurs.
        rng: The source of the faults.
        shape: The number of moments, and then the shape of one moment's readings.
        holds: Whether the logger repeats its last value in place of a missing one, for a controller that
            needs every number. The first readings then all arrive.
    """

    def __init__(
        self, settings: FaultSettings, rng: np.random.Generator, shape: tuple[int, ...], holds: bool = False
    ) -> None:
        self._dropouts = settings.dropouts
        self._rng = rng
        self._holds = holds
        self._stuck = spells(rng, shape, settings.stuck)
        self._last: Floats | None = None

    def apply(self, moment: int, values: Floats) -> Floats:
        """Give what is reported of one moment's readings. A missing one is NaN, unless the logger holds."""
        missing = self._rng.random(values.shape, dtype=np.float32) < self._dropouts
        repeated = self._stuck[moment] | missing if self._holds else self._stuck[moment]
        self._last = values if self._last is None else np.where(repeated, self._last, values)
        return self._last if self._holds else np.where(missing, np.nan, self._last)


def spells(rng: np.random.Generator, shape: tuple[int, ...], chance: float) -> Bools:
    """Draw an array that is true in one stretch of its first axis, for the share `chance` of the others."""
    moments = shape[0]
    first = rng.integers(-moments // 4, moments, shape[1:])
    last = np.maximum(first, 0) + rng.integers(moments // 6, moments, shape[1:])
    moment = np.arange(moments).reshape(-1, *[1] * first.ndim)
    return (rng.random(shape[1:]) < chance) & (first <= moment) & (moment <= last)
