"""Instruments that measure the wind directly: one for the whole farm, masts, lidars and a grid of points."""

from dataclasses import dataclass

import numpy as np

from wind_rllib.arrays import Arrays, Floats
from wind_rllib.control.estimator import Quantity
from wind_rllib.errors import InputError
from wind_rllib.farm.farm import Farm
from wind_rllib.plant.episodes import Episodes
from wind_rllib.plant.faults import Faults, feed_faults
from wind_rllib.plant.flows import FarmFlow
from wind_rllib.plant.settings import Instrument, SensorSettings
from wind_rllib.wakes.base import Cases
from wind_rllib.wind.conditions import Wind

MOST_GRID_POINTS = 2500


@dataclass(frozen=True)
class Channel:
    """One quantity from all the sensors of one instrument."""

    instrument: str
    quantity: Quantity
    count: int
    settings: Instrument

    @property
    def name(self) -> str:
        """The key of its readings, such as `mast_speed`."""
        return f"{self.instrument}_{self.quantity}"


class Sensors:
    """A farm's instruments. Wake models slow the wind but do not turn it, so only speed differs by place.

    Attributes:
        channels: What is read in each step.
        needs_flow: Whether a reading depends on the wakes.
        is_noisy: Whether any reading has noise.
        misreads_direction: Whether a direction that the policy sees has noise or bias.
    """

    def __init__(self, farm: Farm, settings: SensorSettings, anemometers: bool) -> None:
        """`anemometers` adds the speed on each rotor, unless lidars give each turbine a speed already."""
        self.settings = settings
        self._places = {
            "mast": np.reshape(settings.masts.positions, (-1, 2)).T,
            "grid": _grid(farm, settings),
        }
        counts = {"farm": 1, "lidar": len(farm), "rotor": len(farm)}
        counts |= {name: places.shape[1] for name, places in self._places.items()}
        instruments = settings.instruments
        if anemometers and ("speed" not in settings.lidars.measures or settings.lidars.privileged):
            instruments["rotor"] = Instrument(measures=["speed"])
        self.channels = [
            Channel(name, quantity, counts[name], instrument)
            for name, instrument in instruments.items()
            for quantity in dict.fromkeys(instrument.measures)
        ]
        self.needs_flow = any(c.quantity == "speed" and c.instrument != "farm" for c in self.channels)
        self.is_noisy = any(self._noise(channel) for channel in self.channels)
        self.misreads_direction = any(
            c.quantity == "direction"
            and not c.settings.privileged
            and (self._noise(c) or c.settings.bias.get("direction"))
            for c in self.channels
        )

    def free_stream(self, wind: Wind) -> Arrays:
        """Give exact readings of wind of shape (farms,), as if there were no wakes."""
        return {c.name: np.repeat(getattr(wind, c.quantity)[:, None], c.count, axis=1) for c in self.channels}

    @property
    def visible(self) -> dict[str, Quantity]:
        """What each reading that a controller sees measures, by its name."""
        return {c.name: c.quantity for c in self.channels if not c.settings.privileged}

    def measure(self, cases: Cases, heading: Floats, wakes: FarmFlow) -> Arrays:
        """Give exact readings in compass degrees, m/s or fractions. See `Instruments.read`."""
        readings = self.free_stream(cases.wind)
        for channel in self.channels:
            if channel.quantity != "speed" or channel.instrument == "farm":
                continue
            if channel.instrument == "rotor":
                readings[channel.name] = wakes.flow.wind_speed[:, 0]
            elif channel.instrument == "lidar":  # it looks along its nacelle
                ahead, angle = self.settings.lidars.distance, np.radians(heading)
                x, y = cases.x + ahead * np.sin(angle), cases.y + ahead * np.cos(angle)
                readings[channel.name] = wakes.speed_at(x, y)
            else:
                x, y = (np.tile(axis, (len(cases), 1)) for axis in self._places[channel.instrument])
                readings[channel.name] = wakes.speed_at(x, y)
        return readings

    def disturb(self, values: Floats, channel: Channel, rng: np.random.Generator) -> Floats:
        """Add a channel's bias and noise to its exact readings."""
        is_direction = channel.quantity == "direction"
        low, high = (0.0, 360.0) if is_direction else getattr(self.settings.ranges, channel.quantity)
        values = values + channel.settings.bias.get(channel.quantity, 0.0)
        if noise := self._noise(channel):
            values = values + noise * (high - low) * rng.standard_normal(values.shape)
        return values % 360 if is_direction else np.minimum(np.maximum(values, low), high)

    def _noise(self, channel: Channel) -> float:
        return self.settings.noise if channel.settings.noise is None else channel.settings.noise


class WindInstruments:
    """The `Instruments` of a batch of episodes. Privileged readings stay exact."""

    def __init__(self, sensors: Sensors, episodes: Episodes) -> None:
        self.needs_flow = sensors.needs_flow
        self._sensors = sensors
        self._visible = [channel for channel in sensors.channels if not channel.settings.privileged]
        self._bias = episodes.shared_bias[:, None] if episodes.shared_bias.any() else None
        self._rng = None if episodes.noise_seed is None else np.random.default_rng(episodes.noise_seed)
        self._faults = {
            c.name: Faults(
                sensors.settings, self._rng, (len(episodes.wind), len(episodes), c.count), holds=True
            )
            for c in self._visible
            if self._rng and (sensors.settings.dropouts or sensors.settings.stuck)
        }
        channels: dict[str, tuple[str, int]] = {c.name: (c.quantity, c.count) for c in self._visible}
        shape = len(episodes.wind), len(episodes)
        self._feed = feed_faults(sensors.settings, episodes.noise_seed, shape, channels)

    def read(self, moment: int, cases: Cases, heading: Floats, wakes: FarmFlow) -> Arrays:
        readings = self._sensors.measure(cases, heading, wakes)
        for channel in self._visible:
            values = readings[channel.name]
            if self._rng:
                values = self._sensors.disturb(values, channel, self._rng)
            if channel.quantity == "direction" and self._bias is not None:
                values = (values + self._bias) % 360
            faults = self._faults.get(channel.name)
            readings[channel.name] = faults.apply(moment, values) if faults else values
        if self._feed:
            readings |= self._feed.apply(moment, readings, cases.wind.speed)
            for name in (channel.name for channel in self._visible if channel.quantity == "speed"):
                readings[name] = np.minimum(readings[name], self._sensors.settings.ranges.speed[1])
        return readings


def _grid(farm: Farm, settings: SensorSettings) -> Floats:
    """Place the grid's points, (2, points), so that they are centred on the farm and cover it."""
    spacing = settings.grid.spacing
    if spacing is None:
        return np.zeros((2, 0))
    counts = [int(np.ptp(values) // spacing) + 1 for values in (farm.x, farm.y)]
    if counts[0] * counts[1] > MOST_GRID_POINTS:
        raise InputError(
            f"sensors.grid.spacing: {spacing:g} m gives more than {MOST_GRID_POINTS} points on this farm."
        )
    axes = [
        (values.min() + values.max()) / 2 + spacing * (np.arange(count) - (count - 1) / 2)
        for values, count in zip((farm.x, farm.y), counts, strict=True)
    ]
    return np.reshape(np.meshgrid(*axes), (2, -1))
