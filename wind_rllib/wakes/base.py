"""The batched interface that every wake model has."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import numpy as np
from numpy.typing import ArrayLike

from wind_rllib.arrays import Bools, Floats, Ints
from wind_rllib.errors import InputError
from wind_rllib.farm.farm import Farm
from wind_rllib.wind.conditions import Wind

MAX_YAW = 89.0  # degrees; the wake formulas divide by the cosine


@dataclass(frozen=True)
class Cases:
    """Wind conditions, each with a layout of its own: x, y and active are (cases, turbines)."""

    wind: Wind
    x: Floats
    y: Floats
    active: Bools

    @classmethod
    def of(cls, farm: Farm, wind: Wind) -> "Cases":
        rows = len(wind), 1
        return cls(wind, np.tile(farm.x, rows), np.tile(farm.y, rows), np.tile(farm.active, rows))

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, index: Any) -> "Cases":
        return Cases(self.wind[index], self.x[index], self.y[index], self.active[index])

    def wind_frame(self) -> tuple[Floats, Floats]:
        """Metres downwind of the first turbine and to its left, looking downwind.

        Rounded to a nanometre, so that turbines abreast of the wind are exactly abreast.
        """
        angle = np.radians(self.wind.direction - 270.0)[:, None]
        cos, sin = np.cos(angle), np.sin(angle)
        x, y = self.x - self.x[:, :1], self.y - self.y[:, :1]
        return np.round(x * cos - y * sin, 9), np.round(x * sin + y * cos, 9)


@dataclass(frozen=True)
class Flow:
    """What each turbine meets and gives. All are zero for one that is switched off."""

    power: Floats  # W
    wind_speed: Floats  # m/s, the cubic mean over the rotor
    turbulence_intensity: Floats  # with what wakes add; travelling wakes give only the ambient

    def __getitem__(self, index: Any) -> "Flow":
        return Flow(self.power[index], self.wind_speed[index], self.turbulence_intensity[index])


class Simulation(Protocol):
    """A batch of farms stepping through time. Layouts and the number of trials stay as at the first step."""

    def advance(self, cases: Cases, yaw: Floats) -> Flow:
        """One step, as `WakeModel.flow`. The first finds the flow settled."""
        ...

    def speed_at(self, x: Floats, y: Floats) -> Floats:
        """The first trial's wind speed at hub height now. All three arrays are (cases, places)."""
        ...


class WakeModel(ABC):
    name: ClassVar[str]
    has_memory: ClassVar[bool] = False  # whether a simulation's flow depends on its past
    cost: ClassVar[float] = 1.0  # rough time of a solve, over gch's; sets how many cases are evaluated

    def __init__(self, farm: Farm, settings: dict[str, Any]) -> None:
        """`settings` holds the solver, flow_field and wake sections of a FLORIS input."""
        self.farm, self.settings = farm, settings

    def solve(
        self,
        wind_direction: ArrayLike,
        wind_speed: ArrayLike,
        turbulence_intensity: ArrayLike,
        yaw: ArrayLike = 0.0,
    ) -> Flow:
        """Wind arguments have shape (cases,); `yaw`, in degrees, and the results (cases, turbines)."""
        cases = Cases.of(self.farm, Wind.checked(wind_direction, wind_speed, turbulence_intensity))
        try:
            angles = np.broadcast_to(np.asarray(yaw, dtype=float), cases.x.shape)
        except (TypeError, ValueError):
            raise InputError(f"yaw must be numbers of shape (cases, turbines) = {cases.x.shape}.") from None
        if not (np.abs(angles) <= MAX_YAW).all():
            raise InputError(f"yaw must be finite and within ±{MAX_YAW:g} degrees of the wind.")
        return self.flow(cases, angles[:, None])[:, 0]

    @abstractmethod
    def flow(self, cases: Cases, yaw: Floats) -> Flow:
        """Solve several trials of each case. `yaw` and the results are (cases, trials, turbines)."""

    @abstractmethod
    def speed_at(self, cases: Cases, yaw: Floats, x: Floats, y: Floats) -> Floats:
        """Steady wind speed at hub height. `yaw` is (cases, turbines); the rest are (cases, places)."""

    def ceiling(self, cases: Cases) -> Floats:
        """The farm power that no steering can exceed."""
        return cases.active @ np.array([turbine.rated_power for turbine in self.farm.turbines])

    def simulation(self, step_seconds: float) -> Simulation:
        return _Steady(self)

    def farm_power(self, cases: Cases, yaw: Floats) -> Floats:
        """(cases,) from `yaw` of shape (cases, turbines)."""
        return self.flow(cases, yaw[:, None]).power[:, 0].sum(axis=-1)

    def farm_power_with(self, cases: Cases, yaw: Floats, turbine: Ints, candidates: Floats) -> Floats:
        """Farm power, (cases, trials), when one turbine of each case takes each of its `candidates`."""
        return self.flow(cases, self._trials(yaw, turbine, candidates)).power.sum(axis=-1)

    @staticmethod
    def _trials(yaw: Floats, turbine: Ints, candidates: Floats) -> Floats:
        trials = np.repeat(yaw[:, None], candidates.shape[1], axis=1)
        trials[np.arange(len(yaw)), :, turbine] = candidates
        return trials


class _Steady:
    """The flow settles within every step."""

    def __init__(self, model: WakeModel) -> None:
        self._model = model

    def advance(self, cases: Cases, yaw: Floats) -> Flow:
        self._cases, self._yaw = cases, yaw[:, 0]
        return self._model.flow(cases, yaw)

    def speed_at(self, x: Floats, y: Floats) -> Floats:
        return self._model.speed_at(self._cases, self._yaw, x, y)
