"""The batched interface that every wake model has."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from wind_rllib.arrays import Bools, Floats, Ints
from wind_rllib.errors import InputError
from wind_rllib.farm.farm import Farm
from wind_rllib.wind.conditions import Wind

MAX_YAW = 89.0  # degrees; the wake formulas divide by the cosine


@dataclass(frozen=True)
class Cases:
    """A batch of wind conditions, each with a layout of its own.

    Layouts may differ between cases, and turbines may be stopped in some. So a wake model takes positions
    from here, and only the turbine types from its farm. `cases[rows]` picks some of the cases.

    Attributes:
        wind: `wind.direction` in compass degrees that the wind comes from, `wind.speed` in m/s at hub height
            and `wind.turbulence_intensity` as a fraction, each of shape (cases,). A speed may be 0.
        x: Metres east, shape (cases, turbines).
        y: Metres north, shape (cases, turbines).
        active: Which turbines run, shape (cases, turbines). The others give no power and cast no wake.
        power_limit: The most that each turbine may make, in W, shape (cases, turbines). It is at least 0, and
            infinite for a turbine without a limit. None means that no turbine has one.
    """

    wind: Wind
    x: Floats
    y: Floats
    active: Bools
    power_limit: Floats | None = field(default=None, kw_only=True)

    @classmethod
    def of(cls, farm: Farm, wind: Wind) -> "Cases":
        """Pair each condition of `wind`, of shape (cases,), with the farm's own layout."""
        rows = (len(wind), 1)
        return cls(wind, np.tile(farm.x, rows), np.tile(farm.y, rows), np.tile(farm.active, rows))

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, index: Any) -> Self:
        given = {name: values for name, values in vars(self).items() if values is not None}
        return type(self)(**{name: values[index] for name, values in given.items()})

    def wind_frame(self) -> tuple[Floats, Floats]:
        """Turn the layouts so that the wind blows along the first axis.

        Returns:
            Metres downwind of the first turbine, and metres to its left when looking downwind, each of shape
            (cases, turbines). They are rounded to a nanometre, so that turbines abreast of the wind are
            exactly abreast.
        """
        angle = np.radians(self.wind.direction - 270.0)[:, None]
        cos = np.cos(angle)
        sin = np.sin(angle)
        x = self.x - self.x[:, :1]
        y = self.y - self.y[:, :1]
        return np.round(x * cos - y * sin, 9), np.round(x * sin + y * cos, 9)


@dataclass(frozen=True)
class Flow:
    """What each turbine meets and gives.

    The three arrays have the shape of the yaw that they answer: (cases, turbines) from `WakeModel.solve`, and
    (cases, trials, turbines) from `WakeModel.flow`. All are zero for a turbine that is not active.

    Attributes:
        power: In W, at most `Cases.power_limit` if the model honours that.
        wind_speed: In m/s, the cubic mean over the rotor, before any loss by yaw or by a power limit.
        turbulence_intensity: A fraction, with what wakes add. Travelling wakes give only the ambient value.
    """

    power: Floats
    wind_speed: Floats
    turbulence_intensity: Floats

    def __getitem__(self, index: Any) -> "Flow":
        return Flow(self.power[index], self.wind_speed[index], self.turbulence_intensity[index])


class Simulation(Protocol):
    """A batch of farms stepping through time. Layouts and the number of trials stay as at the first step."""

    def advance(self, cases: Cases, yaw: Floats) -> Flow:
        """Take one step. The first step finds the flow settled.

        Args:
            cases: The wind, and the turbines that run, during this step.
            yaw: Degrees from the wind, counter-clockwise positive, shape (cases, trials, turbines).

        Returns:
            The flow at the end of the step, shape (cases, trials, turbines).
        """
        ...

    def speed_at(self, x: Floats, y: Floats) -> Floats:
        """Sample the first trial's flow after the last step.

        Args:
            x: Metres east, shape (cases, places).
            y: Metres north, shape (cases, places).

        Returns:
            Wind speed at hub height in m/s, shape (cases, places).
        """
        ...


class WakeModel(ABC):
    """The steady flow through a farm, for many wind conditions and yaw settings at once.

    A subclass sets `name` and implements `flow`. That is enough to train, optimise and evaluate. It may also
    implement `speed_at`, which masts, lidars and flow pictures need, and `simulation`, if its wakes take time
    to arrive. A model is copied to other processes, so it must be picklable, and `flow` must keep no state
    and draw no random numbers.

    A model should honour `cases.power_limit`: a limited turbine makes the lesser of its power and its limit,
    and its thrust coefficient falls by the same factor, which weakens its wake. `gch`, `quasi-dynamic`,
    `bastankhah` and `floris` do. `pywake`, `dynamiks` and surrogates ignore the limits, as a subclass may.
    The simulated farm then caps the power itself, and the wakes stay at full strength.

    Example:
        A farm without wakes, in which yaw only costs power:

            class NoWakes(WakeModel):
                name = "no-wakes"

                def flow(self, cases, yaw):
                    running = np.broadcast_to(cases.active[:, None], yaw.shape)
                    speed = cases.wind.speed[:, None, None] * running
                    power = self.farm.turbines[0].power(speed * np.cos(np.radians(yaw)) ** (2 / 3))
                    return Flow(power, speed, cases.wind.turbulence_intensity[:, None, None] * running)

    Attributes:
        name: What reports call the model.
        has_memory: Whether the flow of its `simulation` depends on earlier steps.
        cost: The rough time of a solve, as a multiple of `gch`'s. A slower model is evaluated on fewer cases.
        farm: `farm.turbines[i]` has the `diameter` and `hub_height` of turbine i in metres, and its curves
            `power(speed)` in W and `thrust_coefficient(speed)`.
        settings: The `solver`, `flow_field` and `wake` sections of a FLORIS input. `settings["flow_field"]`
            holds `air_density`, `wind_shear`, `wind_veer` and the `reference_wind_height` of wind speeds.
    """

    name: ClassVar[str]
    has_memory: ClassVar[bool] = False
    cost: ClassVar[float] = 1.0

    def __init__(self, farm: Farm, settings: dict[str, Any]) -> None:
        self.farm = farm
        self.settings = settings

    def solve(
        self,
        wind_direction: ArrayLike,
        wind_speed: ArrayLike,
        turbulence_intensity: ArrayLike,
        yaw: ArrayLike = 0.0,
    ) -> Flow:
        """Compute the steady flow through the model's own farm. One number or one row serves for all cases.

        Args:
            wind_direction: Compass degrees that the wind comes from, shape (cases,).
            wind_speed: Free-stream speed at hub height in m/s, shape (cases,).
            turbulence_intensity: A fraction, shape (cases,).
            yaw: Degrees from the wind, counter-clockwise positive, shape (cases, turbines).

        Returns:
            Each turbine's power, rotor-averaged speed and turbulence, shape (cases, turbines).

        Raises:
            InputError: If shapes disagree, or a value is not finite or out of range.
        """
        wind = Wind.checked(wind_direction, wind_speed, turbulence_intensity)
        try:
            angles = np.asarray(yaw, dtype=float)
            if len(wind) == 1 and angles.ndim == 2:
                wind = wind[np.zeros(len(angles), dtype=int)]
            angles = np.broadcast_to(angles, (len(wind), len(self.farm)))
        except (TypeError, ValueError):
            raise InputError(
                f"yaw must be numbers of shape (cases, turbines) = {(len(wind), len(self.farm))}."
            ) from None
        if not (np.abs(angles) <= MAX_YAW).all():
            raise InputError(f"yaw must be finite and within ±{MAX_YAW:g} degrees of the wind.")
        return self.flow(Cases.of(self.farm, wind), angles[:, None])[:, 0]

    @abstractmethod
    def flow(self, cases: Cases, yaw: Floats) -> Flow:
        """Solve several trials of each case. A trial is one yaw setting of the whole farm.

        The arguments have been checked, and must not be changed in place.

        Args:
            cases: The wind conditions and layouts.
            yaw: Degrees from the wind, counter-clockwise positive and within ±89, shape
                (cases, trials, turbines).

        Returns:
            Finite values of shape (cases, trials, turbines), zero for turbines that are not active.
        """

    def speed_at(self, cases: Cases, yaw: Floats, x: Floats, y: Floats) -> Floats:
        """Sample the steady flow between the turbines.

        Args:
            cases: The wind conditions and layouts.
            yaw: Degrees from the wind, shape (cases, turbines).
            x: Metres east, shape (cases, places).
            y: Metres north, shape (cases, places).

        Returns:
            Wind speed at hub height in m/s, shape (cases, places).

        Raises:
            NotImplementedError: If the model knows the flow only at its rotors.
        """
        raise NotImplementedError

    def ceiling(self, cases: Cases) -> Floats:
        """Return the farm power that no steering can exceed, in W, shape (cases,)."""
        return cases.active @ np.array([turbine.rated_power for turbine in self.farm.turbines])

    def simulation(self, step_seconds: float) -> Simulation:
        """Start an episode with steps of `step_seconds`. By default the flow settles within every step."""
        return _Steady(self)

    def farm_power(self, cases: Cases, yaw: Floats) -> Floats:
        """Return the farm's power in W, shape (cases,), for `yaw` in degrees, shape (cases, turbines)."""
        return self.flow(cases, yaw[:, None]).power[:, 0].sum(axis=-1)

    def farm_power_with(self, cases: Cases, yaw: Floats, turbine: Ints, candidates: Floats) -> Floats:
        """Try several yaw angles for one turbine of each case. A subclass may override this to share work.

        Args:
            cases: The wind conditions and layouts.
            yaw: Degrees from the wind of all the other turbines, shape (cases, turbines).
            turbine: The index of the turbine that varies, shape (cases,).
            candidates: Its yaw angles in degrees, shape (cases, trials).

        Returns:
            The farm's power in W, shape (cases, trials).
        """
        return self.flow(cases, self._trials(yaw, turbine, candidates)).power.sum(axis=-1)

    @staticmethod
    def _trials(yaw: Floats, turbine: Ints, candidates: Floats) -> Floats:
        trials = np.repeat(yaw[:, None], candidates.shape[1], axis=1)
        trials[np.arange(len(yaw)), :, turbine] = candidates
        return trials


class _Steady:
    """A `Simulation` whose flow settles within every step."""

    def __init__(self, model: WakeModel) -> None:
        self._model = model

    def advance(self, cases: Cases, yaw: Floats) -> Flow:
        self._cases = cases
        self._yaw = yaw[:, 0]
        return self._model.flow(cases, yaw)

    def speed_at(self, x: Floats, y: Floats) -> Floats:
        return self._model.speed_at(self._cases, self._yaw, x, y)


def kernel_array(values: ArrayLike, dtype: type = float) -> np.ndarray:
    """Copy `values` to one type and memory order, so that Numba compiles a single version of a kernel."""
    return np.array(values, dtype=dtype, order="C")
