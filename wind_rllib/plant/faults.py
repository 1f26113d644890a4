"""Faults that any instrument can have. One that is written here is in every farm task."""

import numpy as np

from wind_rllib.arrays import Arrays, Bools, Floats, Ints
from wind_rllib.plant.settings import FaultSettings

CALM_SPEED = 3.0  # m/s; below it a vane starts to swing
SWING_DEGREES = 60.0  # its standard deviation in still air
SWING_MEMORY = 0.95  # the share of a swing that is left after a step
VANE_JUMP_DEGREES = (15.0, 35.0)
JUMPING_VANES = (0.25, 0.75)  # their share of all
WRONG_UNITS = {"speed": 3.6, "power": 0.001}  # km/h and kW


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


class FeedFaults:
    """Faults that strike many instruments at once: vanes swing or jump, or the feed is mixed up or freezes.

    Args:
        settings: How often each fault occurs.
        rng: The source of the faults.
        shape: The numbers of moments and of episodes.
        channels: For each reading's name, the quantity that it measures and its number of sensors.
    """

    def __init__(
        self,
        settings: FaultSettings,
        rng: np.random.Generator,
        shape: tuple[int, int],
        channels: dict[str, tuple[str, int]],
    ) -> None:
        self._rng = rng
        count = shape[1]
        self._swinging = rng.random(count) < settings.swinging_vanes
        self._frozen = spells(rng, shape, settings.frozen_feed)
        self._reordered = spells(rng, shape, settings.wrong_order)
        self._rescaled = spells(rng, shape, settings.wrong_units)
        self._jumped = np.logical_or.accumulate(spells(rng, shape, settings.vane_jumps))
        sizes = sorted({sensors for _, sensors in channels.values()})
        orders = {sensors: rng.random((count, sensors)).argsort(axis=1) for sensors in sizes}
        self._orders = {name: orders[sensors] for name, (_, sensors) in channels.items()}
        wrong = rng.choice(sorted({kind for kind, _ in channels.values()} & set(WRONG_UNITS)), (count, 1))
        self._units = {
            name: np.where(wrong == quantity, WRONG_UNITS[quantity], 1.0)
            for name, (quantity, _) in channels.items()
            if quantity in WRONG_UNITS
        }
        jump = rng.uniform(*VANE_JUMP_DEGREES, (count, 1)) * rng.choice([-1, 1], (count, 1))
        self._jumps = {
            name: jump * some_of(rng, rng.uniform(*JUMPING_VANES, count), sensors)
            for name, (quantity, sensors) in channels.items()
            if quantity == "direction"
        }
        self._swings = {name: rng.standard_normal(jump.shape) for name, jump in self._jumps.items()}
        self._last: Arrays = {}

    def apply(self, moment: int, readings: Arrays, speed: Floats) -> Arrays:
        """Give what is reported of one moment's readings, in a free stream of `speed` m/s, (episodes,)."""
        readings = {name: readings[name] for name in self._orders}
        if (calm := self._swinging & (speed < CALM_SPEED)).any():
            size = SWING_DEGREES * (calm * (1 - speed / CALM_SPEED))[:, None]
            for name, swing in self._swings.items():
                kick = np.sqrt(1 - SWING_MEMORY**2) * self._rng.standard_normal(swing[calm].shape)
                swing[calm] = SWING_MEMORY * swing[calm] + kick
                readings[name] = (readings[name] + size * swing) % 360
        if (now := self._jumped[moment, :, None]).any():
            readings |= {name: (readings[name] + now * jump) % 360 for name, jump in self._jumps.items()}
        if (now := self._rescaled[moment, :, None]).any():
            readings |= {name: readings[name] * unit**now for name, unit in self._units.items()}
        if (now := self._reordered[moment, :, None]).any():
            for name, order in self._orders.items():
                readings[name] = np.where(now, np.take_along_axis(readings[name], order, 1), readings[name])
        if (now := self._frozen[moment, :, None]).any():
            readings |= {name: np.where(now, last, readings[name]) for name, last in self._last.items()}
        self._last = readings
        return dict(readings)


def feed_faults(
    settings: FaultSettings, seed: int | None, shape: tuple[int, int], channels: dict[str, tuple[str, int]]
) -> FeedFaults | None:
    """Draw `FeedFaults` from `Episodes.noise_seed`, in a stream of their own. None if none can occur."""
    of_vanes = settings.swinging_vanes or settings.vane_jumps
    if seed is None or not (of_vanes or settings.frozen_feed or settings.wrong_units or settings.wrong_order):
        return None
    return FeedFaults(settings, np.random.default_rng(seed).spawn(1)[0], shape, channels)


def spell_ends(rng: np.random.Generator, moments: int, shape: tuple[int, ...]) -> tuple[Ints, Ints]:
    """Draw the first and the last moments of stretches of an episode. Either may lie outside it."""
    first = rng.integers(-moments // 4, moments, shape)
    return first, np.maximum(first, 0) + rng.integers(moments // 6, moments, shape)


def spells(rng: np.random.Generator, shape: tuple[int, ...], chance: float) -> Bools:
    """Draw an array that is true in one stretch of its first axis, for the share `chance` of the others."""
    first, last = spell_ends(rng, shape[0], shape[1:])
    moment = np.arange(shape[0]).reshape(-1, *[1] * first.ndim)
    return (rng.random(shape[1:]) < chance) & (first <= moment) & (moment <= last)


def some_of(rng: np.random.Generator, share: Floats, count: int) -> Bools:
    """Pick each episode's `share` of `count` things, and at least one unless it is 0, (episodes, count)."""
    picked = np.maximum(np.rint(share * count), share > 0)
    return rng.random((len(share), count)).argsort(axis=1) < picked[:, None]
