"""Controllers' rollouts in the same episodes, and the paired figures that follow from them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wind_rllib.arrays import Bools, Floats
from wind_rllib.core.intervals import interval, percent
from wind_rllib.files.clock import HOURS_A_YEAR
from wind_rllib.plant.episodes import Episodes
from wind_rllib.plant.rollout import Rollout

MWH_A_YEAR = HOURS_A_YEAR / 1e6  # of one watt
SECTOR_DEGREES = 30

Ratio = tuple[float | None, list[float] | None]  # per cent, and its 95 % interval


@dataclass(frozen=True)
class Comparison:
    """Rollouts on the same episodes.

    Attributes:
        episodes: What the controllers met.
        rollouts: By the controller's name.
        reference: The name of the one that gains are measured from.
        controlled: The turbines whose travel counts, (turbines,). By default all.
    """

    episodes: Episodes
    rollouts: dict[str, Rollout]
    reference: str
    controlled: Bools | slice = field(default_factory=lambda: slice(None))

    @property
    def subject(self) -> str:
        """The name of the first controller, which the others are there to judge."""
        return next(iter(self.rollouts))

    @property
    def reference_power(self) -> Floats:
        """The reference's watts, (steps, episodes)."""
        return self.rollouts[self.reference].power

    def surplus(self, name: str) -> Floats:
        """Give a controller's watts above the reference's, (steps, episodes)."""
        return self.rollouts[name].power - self.reference_power

    def gain(self, name: str) -> dict[str, Any]:
        """Give a controller's energy gain and its interval, under their keys in results.json."""
        gain, ends = self.lead(name, self.reference)
        return {"energy_gain_percent": gain, "energy_gain_interval": ends}

    def gain_in_first(self, name: str, count: int) -> float | None:
        """Give a controller's energy gain in per cent, in the first `count` episodes."""
        return percent(self.surplus(name)[:, :count], self.reference_power[:, :count])

    def travel(self, name: str) -> float:
        """Give the degrees an hour that a controller turned the mean controlled turbine."""
        return float(self.rollouts[name].travel[:, self.controlled].mean())

    def gain_and_travel(self, name: str) -> dict[str, Any]:
        """Give `gain` and `travel`, under their keys in results.json."""
        return self.gain(name) | {"yaw_degrees_per_hour": self.travel(name)}

    def lead(self, name: str, other: str) -> Ratio:
        """Give one controller's gain less another's, in points."""
        return self._ratio(self.surplus(name) - self.surplus(other), self.reference_power)

    def share(self, name: str, other: str) -> Ratio:
        """Give one controller's gain as a share of another's."""
        return self._ratio(self.surplus(name), self.surplus(other))

    def by_sector(self, name: str) -> dict[int, float | None]:
        """Give the gain in per cent by the middle of the true direction's sector; None without power."""
        sector = np.rint(self.episodes.wind.direction[1:] / SECTOR_DEGREES) * SECTOR_DEGREES % 360
        surplus = self.surplus(name)
        return {
            middle: percent(surplus[sector == middle], self.reference_power[sector == middle])
            for middle in range(0, 360, SECTOR_DEGREES)
        }

    def worst_decile(self, name: str) -> float | None:
        """Give the gain in the tenth of the episodes in which the most energy was lost, or least gained."""
        surplus = self.surplus(name).sum(axis=0)
        energy = self.reference_power.sum(axis=0)
        producing = np.flatnonzero(energy > 0)
        worst = producing[np.argsort(surplus[producing])[: -(-len(producing) // 10)]]
        return percent(surplus[worst], energy[worst])

    def _ratio(self, part: Floats, whole: Floats) -> Ratio:
        return percent(part, whole), interval(part, whole, self.episodes.groups)
