"""FLORIS's default Gauss-curl-hybrid model, compiled: steady, and with wakes that take time to arrive."""

from typing import Any

import numpy as np

from wind_rllib.arrays import Floats, Ints
from wind_rllib.errors import InputError
from wind_rllib.farm.farm import Farm
from wind_rllib.wakes.base import Cases, Flow, Simulation, WakeModel, kernel_array
from wind_rllib.wakes.derating import kernel_limits
from wind_rllib.wakes.gch import steady
from wind_rllib.wakes.gch.constants import NotCovered, tables_for
from wind_rllib.wakes.gch.transport import Transport


class GaussCurlHybrid(WakeModel):
    """The steady Gauss-curl-hybrid model, for a farm of one turbine type.

    It differs from FLORIS in three details. FLORIS takes a rotor's downwind position as a mean, whose
    rounding decides whether the rotor feels its own vortices; here it always does. Turbines exactly abreast
    are solved in the order in which they are listed. And `speed_at` gives what a hub would meet at a point,
    whereas FLORIS's flow field works the wakes out again from the finished solution, which differs behind
    yawed turbines.

    A small farm's time goes into each rotor's chain of roots, powers and angles, which is not vectorised.

    Raises:
        NotCovered: On construction, if the settings ask for something that only FLORIS itself has.
    """

    name = "gch"

    def __init__(self, farm: Farm, settings: dict[str, Any]) -> None:
        super().__init__(farm, settings)
        self._tables = tables_for(farm, settings)

    def flow(self, cases: Cases, yaw: Floats) -> Flow:
        return self._solve(cases, yaw, np.full(len(cases), -1))

    def farm_power_with(self, cases: Cases, yaw: Floats, turbine: Ints, candidates: Floats) -> Floats:
        """As `WakeModel.farm_power_with`, but the turbines upwind of `turbine` are solved only once."""
        return self._solve(cases, self._trials(yaw, turbine, candidates), turbine).power.sum(axis=-1)

    def speed_at(self, cases: Cases, yaw: Floats, x: Floats, y: Floats) -> Floats:
        settled = Transport(self._tables, step_seconds=0.0)
        settled.advance(cases, yaw[:, None])
        return settled.speed_at(x, y)

    def _solve(self, cases: Cases, yaw: Floats, first_to_differ: Ints) -> Flow:
        flow = Flow(np.zeros(yaw.shape), np.zeros(yaw.shape), np.zeros(yaw.shape))
        downwind, across = cases.wind_frame()
        steady.solve(
            self._tables.constants,
            self._tables.heights,
            self._tables.curves,
            downwind,
            across,
            kernel_array(cases.active, bool),
            kernel_limits(cases.power_limit, cases.active.shape),
            kernel_array(cases.wind.speed),
            kernel_array(cases.wind.turbulence_intensity),
            kernel_array(np.radians(yaw, dtype=float)),
            kernel_array(first_to_differ, np.int64),
            flow.power,
            flow.wind_speed,
            flow.turbulence_intensity,
        )
        return flow


class QuasiDynamic(GaussCurlHybrid):
    """`gch` with wakes that travel at the speed of the wind in a `simulation`. Its steady flow is `gch`'s.

    Raises:
        InputError: On construction, if `gch` does not cover the settings.
    """

    name = "quasi-dynamic"
    has_memory = True

    def __init__(self, farm: Farm, settings: dict[str, Any]) -> None:
        try:
            super().__init__(farm, settings)
        except NotCovered as reason:  # FLORIS has no travelling wakes to fall back on
            raise InputError(f"wake_model: quasi-dynamic does not cover {reason}.") from None

    def simulation(self, step_seconds: float) -> Simulation:
        return Transport(self._tables, step_seconds)
