"""The classical controllers of a farm that is steered from its SCADA."""

from collections.abc import Callable
from functools import partial

import numpy as np
from pydantic import ConfigDict, Field

from wind_rllib.arrays import Floats, ParallelMap, wrap
from wind_rllib.control.base import JUMP, FarmControllers
from wind_rllib.control.drive import SMALLEST_MOVE
from wind_rllib.control.readings import or_zero
from wind_rllib.control.site import Site
from wind_rllib.control.tables import look_up, site_table
from wind_rllib.optimize.robust import with_hysteresis
from wind_rllib.optimize.table import YawTable
from wind_rllib.optimize.tuning import coordinate_search
from wind_rllib.settings import NonNegative, Positive, Settings

NAMES = "standard", "pooled", "robust-table", "closed-loop"  # from the simplest on
GRID: dict[str, list[float]] = {
    "dead_band": [2, 2.5, 3, 4, 5, 6.5, 8, 10, 13],
    "filter_seconds": [0, 30, 60, 120, 240, 480],
    "dead_band_widening": [0, 1, 2, 4, 8],
    "direction_error": [1, 2, 3, 4, 5, 6.5, 8],
    "loss_exponent": [1.5, 1.85, 2.2, 2.6, 3, 3.6, 4.4],
    "hysteresis": [0, 1, 2, 3, 4.5, 6],
}
SEARCHED = {
    "standard": ["filter_seconds"],
    "pooled": ["dead_band", "filter_seconds", "dead_band_widening"],
    "robust-table": list(GRID),
    "closed-loop": list(GRID),
}
WIDEST_DEAD_BAND = 10.0  # degrees; a budget that runs short widens none beyond this
MOST_PASSES = 3  # of the search for a tuning


class Tuning(Settings):
    """A baseline's constants. Each baseline reads those that `SEARCHED` lists for it."""

    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    filter_seconds: NonNegative = 30.0
    dead_band: Positive = 2.5  # degrees
    # Without `env.budget_hours`, an empty allowance widens the dead band by this many times itself.
    dead_band_widening: NonNegative = Field(default=2.0, alias="thrift")
    hysteresis: NonNegative = 1.0  # degrees of direction
    direction_error: NonNegative = 4.0  # degrees; the standard deviation that the table is made for
    loss_exponent: Positive = 2.6  # that the table is made for


# `standard` stands for the farm as it is, so it is tuned to no site and no budget. Tuned for energy alone, it
# would chase its vane's noise.
STANDARD_TUNING = Tuning(filter_seconds=60)


def tune(name: str, energy: Callable[[Tuning], float]) -> Tuning:
    """Find the constants in `GRID` with which a baseline makes the most `energy`, from the default ones."""
    order = SEARCHED[name] * MOST_PASSES
    return Tuning(**coordinate_search(lambda point: energy(Tuning(**point)), dict(Tuning()), GRID, order, 1))


class Standard(FarmControllers):
    """Each turbine follows its own filtered vane, with a dead band of 8°. No budget or limit binds it."""

    steers = False

    def __init__(self, site: Site, farms: int, tuning: Tuning) -> None:
        super().__init__(site, farms, tuning.filter_seconds)

    def moves(self) -> Floats:
        return self.standard_moves()


class Pooled(FarmControllers):
    """Each turbine faces the filtered direction that is pooled over its neighbours, with a dead band."""

    remembered = (*FarmControllers.remembered, "_filtered", "_moving")

    def __init__(self, site: Site, farms: int, tuning: Tuning) -> None:
        super().__init__(site, farms)
        self._tuning = tuning
        self._filtered = np.full(farms, np.nan)
        self._moving = np.zeros((farms, len(site.farm)), dtype=bool)

    def restart_filters(self) -> None:
        super().restart_filters()
        self._filtered = np.full(self._filtered.shape, np.nan)

    def moves(self) -> Floats:
        tuning = self._tuning
        env = self.site.env
        behind = self._filtered - self.wind.direction
        behind = np.where(np.abs(behind) < JUMP, self.site.memory(tuning.filter_seconds) * behind, 0.0)
        self._filtered = np.where(self.wind.started, self.wind.direction + behind, np.nan)
        direction = self.direction + behind[:, None]
        error = or_zero(wrap(direction - self.offsets(direction) - self.drive.heading))
        if env.budget_hours:
            dead_band = tuning.dead_band * self.drive.scarcity
        else:
            dead_band = tuning.dead_band * (1 + tuning.dead_band_widening * self.drive.spent_share**2)
        dead_band = np.minimum(dead_band, max(tuning.dead_band, WIDEST_DEAD_BAND))
        # A move that takes several steps is carried through to its end.
        moves = np.where(np.abs(error) > np.where(self._moving, SMALLEST_MOVE, dead_band), error, 0.0)
        self._moving = np.abs(moves) > env.largest_turn
        return moves

    def offsets(self, direction: Floats) -> Floats:
        """The yaw to hold at the filtered `direction`. Both are degrees, (farms, turbines)."""
        return np.zeros(direction.shape)


class TableFollower(Pooled):
    """`Pooled`, with offsets from a robust table that change side with hysteresis."""

    remembered = (*Pooled.remembered, "_offsets")

    def __init__(self, site: Site, farms: int, tuning: Tuning, table: YawTable) -> None:
        super().__init__(site, farms, tuning)
        self._table = table
        self._offsets: Floats = np.zeros((farms, len(site.farm)))

    def offsets(self, direction: Floats) -> Floats:
        self._offsets = with_hysteresis(self._look_up, direction, self._offsets, self._tuning.hysteresis)
        return self._offsets

    def _look_up(self, direction: Floats) -> Floats:
        return look_up(self._table, direction, self.wind.speed, self.wind.turbulence_intensity)


class ClosedLoop(TableFollower):
    """`TableFollower`, with the direction corrected from the pattern of speeds and powers in the wakes."""

    reads_wakes = True


class Baselines:
    """Makes the baselines of one site, and each of their tables only once."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._tables: dict[tuple[float, float], YawTable] = {}

    def table(self, tuning: Tuning, parallel_map: ParallelMap = map) -> YawTable:
        """The table that a tuning asks for. `parallel_map` is free to make it elsewhere."""
        key = tuning.direction_error, tuning.loss_exponent
        if key not in self._tables:
            self._tables[key] = site_table(self._site, *key, parallel_map)
        return self._tables[key]

    def make(self, name: str, tuning: Tuning, farms: int) -> FarmControllers:
        """Make fresh controllers of one of `NAMES` for a batch of farms."""
        return self.maker(name, tuning)(farms)

    def maker(
        self, name: str, tuning: Tuning, parallel_map: ParallelMap = map
    ) -> Callable[[int], FarmControllers]:
        """Give `make` as a function of the number of farms. It carries no table but its own."""
        if name in ("standard", "pooled"):
            return partial(Standard if name == "standard" else Pooled, self._site, tuning=tuning)
        kind = TableFollower if name == "robust-table" else ClosedLoop
        return partial(kind, self._site, tuning=tuning, table=self.table(tuning, parallel_map))
