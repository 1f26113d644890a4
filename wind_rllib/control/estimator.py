"""A controller's idea of the free-stream wind, from its readings. Policies and baselines use the same."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from wind_rllib.arrays import Arrays, Floats
from wind_rllib.wind.conditions import Wind

Quantity = Literal["direction", "speed", "turbulence_intensity"]
QUANTITIES: tuple[Quantity, ...] = ("direction", "speed", "turbulence_intensity")
UNMEASURED_INTENSITY = 0.08


class Estimator:
    """Low-pass filters every reading, then combines them. Until the filter has filled, it is a plain mean.

    Direction and turbulence are means over the sensors. Speed is the farm-wide reading if there is one,
    and otherwise the fastest, which is the least waked.
    """

    def __init__(self, channels: Mapping[str, Quantity], filter_seconds: float, step_seconds: float) -> None:
        """Start with an empty filter.

        Args:
            channels: What each reading measures, by its name.
            filter_seconds: The filter's time constant; 0 switches it off.
            step_seconds: The time between two updates.
        """
        self._channels = channels
        self._memory = float(np.exp(-step_seconds / filter_seconds)) if filter_seconds else 0.0
        self._updates = 0
        self._sources = {q: [name for name in channels if channels[name] == q] for q in QUANTITIES}
        if "farm_speed" in self._sources["speed"]:
            self._sources["speed"] = ["farm_speed"]
        self.filtered: dict[str, np.ndarray] = {}  # directions as complex numbers, which wrap by themselves

    def update(self, readings: Arrays) -> Wind:
        """Take one step's readings, and return the estimate of the free-stream wind, of shape (farms,)."""
        self._updates += 1
        weight = max(1 - self._memory, 1 / self._updates)
        for name, quantity in self._channels.items():
            values = readings[name]
            new = np.exp(1j * np.radians(values)) if quantity == "direction" else values
            self.filtered[name] = weight * new + (1 - weight) * self.filtered.get(name, 0.0)
        direction, speed, intensity = (self._columns(quantity) for quantity in QUANTITIES)
        return Wind(
            np.angle(direction.sum(axis=1), deg=True) % 360,
            speed.max(axis=1),
            intensity.mean(axis=1) if intensity.size else np.full(len(speed), UNMEASURED_INTENSITY),
        )

    def _columns(self, quantity: Quantity) -> Floats:
        parts = [self.filtered[name] for name in self._sources[quantity]]
        return np.concatenate(parts, axis=1) if parts else np.zeros(0)
