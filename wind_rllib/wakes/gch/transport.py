"""The simulation of travelling wakes. It holds the arrays that `transport_kernel` updates at each step."""

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.wakes.base import Cases, Flow, kernel_array
from wind_rllib.wakes.derating import kernel_limits
from wind_rllib.wakes.gch import transport_kernel as kernel
from wind_rllib.wakes.gch.constants import Tables
from wind_rllib.wakes.gch.rotor import PROFILE

SLOWEST_WIND = 3.0  # m/s; the ring buffers are long enough for a wake to cross the farm at this speed
MOST_POINTS = 1024  # observation points kept for each turbine


class Transport:
    """A `Simulation` in which wakes drift with the wind. Its buffers are sized at the first step."""

    def __init__(self, tables: Tables, step_seconds: float) -> None:
        """With `step_seconds` of 0 no history is kept, and every step gives the steady flow."""
        self._tables = tables
        self._step_seconds = step_seconds
        self._steps = 0

    def advance(self, cases: Cases, yaw: Floats) -> Flow:
        if not self._steps:
            self._allocate(cases, yaw.shape[1])
        self._steps += 1
        self._speed = np.array(cases.wind.speed, dtype=float)
        newest, ages = self._ring()
        heading = np.radians(cases.wind.direction)
        leg = self._legs[:, newest]
        leg[:, kernel.EAST] = -np.sin(heading)
        leg[:, kernel.NORTH] = -np.cos(heading)
        leg[:, kernel.LENGTH] = self._speed * self._step_seconds
        flow = Flow(
            np.zeros(yaw.shape),
            np.zeros(yaw.shape),
            cases.wind.turbulence_intensity[:, None, None] * np.ones(yaw.shape),
        )
        downwind, _ = cases.wind_frame()
        kernel.advance(
            self._tables.constants,
            self._tables.heights,
            self._tables.curves,
            self._east,
            self._north,
            downwind,
            kernel_array(cases.active, bool),
            kernel_limits(cases.power_limit, cases.active.shape),
            self._speed,
            kernel_array(cases.wind.turbulence_intensity),
            kernel_array(np.radians(yaw, dtype=float)),
            self._legs,
            self._points,
            newest,
            ages,
            flow.power,
            flow.wind_speed,
        )
        return flow

    def speed_at(self, x: Floats, y: Floats) -> Floats:
        newest, ages = self._ring()
        deficit = kernel.deficit_at(
            self._tables.constants,
            self._east,
            self._north,
            self._legs,
            self._points,
            newest,
            ages,
            kernel_array(x),
            kernel_array(y),
        )
        return self._speed[:, None] * self._tables.heights[PROFILE, 1] * (1 - deficit)

    def _ring(self) -> tuple[int, int]:
        """Return the ring buffers' slot of the newest point, and the number of slots in use."""
        slots = self._legs.shape[1]
        return (self._steps - 1) % slots, min(self._steps, slots)

    def _allocate(self, cases: Cases, trials: int) -> None:
        self._east = kernel_array(cases.x)
        self._north = kernel_array(cases.y)
        extent = (
            np.hypot(np.ptp(cases.x, axis=1), np.ptp(cases.y, axis=1)).max()
            + 5 * self._tables.constants.diameter
        )
        slots = (
            min(int(extent / (SLOWEST_WIND * self._step_seconds)) + 2, MOST_POINTS)
            if self._step_seconds
            else 1
        )
        self._legs = np.zeros((len(cases), slots, kernel.LEG_FIELDS))
        self._points = np.zeros((len(cases), trials, slots, cases.x.shape[1], kernel.POINT_FIELDS))
