"""A pitch controller behind ROSCO's ZeroMQ interface."""

from collections.abc import Callable

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.errors import InputError
from wind_rllib.remote.rosco import Adapter, Measurements, Offsets
from wind_rllib.rotor.kernel_control import actuate_blades
from wind_rllib.rotor.kernel_types import STEP_SECONDS
from wind_rllib.rotor.simulator import Machine
from wind_rllib.tasks.deployment import Controller

WIND_SECONDS = 10.0  # the time constant with which the hub's wind stands for the rotor's
TIME_TOLERANCE = 0.01  # seconds; ROSCO sends seven digits


class PitchAdapter(Adapter):
    """Gives each turbine that calls a controller of its own.

    Args:
        make_controller: Gives a pitch controller in a fresh state.
        machine: The turbine and the actuator that it was trained with.
    """

    needs = f"It needs ZMQ_Mode 1 and ZMQ_UpdatePeriod {STEP_SECONDS}, and ServoDyn needs Ptch_Cntrl 1."

    def __init__(self, make_controller: Callable[[], Controller], machine: Machine) -> None:
        self._make_controller = make_controller
        self._machine = machine
        self._turbines: dict[float, _Turbine] = {}
        # A trial finds faults and compiles now, and not while a simulation waits.
        calm = Measurements._make([0.0] * len(Measurements._fields))
        _Turbine(make_controller(), machine, calm).answer(calm._replace(rotor_speed=1.0))

    def answer(self, measured: Measurements) -> Offsets:
        """See `Adapter.answer`. ROSCO must call every `STEP_SECONDS`."""
        if measured.turbine not in self._turbines:
            self._turbines[measured.turbine] = _Turbine(self._make_controller(), self._machine, measured)
        return self._turbines[measured.turbine].answer(measured)


class _Turbine:
    """ROSCO sends neither the pitch nor the tower's moments, so they are estimated.

    The collective pitch and the tower's fore-aft moment are the steady ones in the recent wind. Each blade's
    own pitch follows its offset through a model of the actuator.
    """

    def __init__(self, controller: Controller, machine: Machine, first: Measurements) -> None:
        self._controller = controller
        self._machine = machine
        self._time = first.time
        self._steps = 0
        self._wind = first.wind_speed
        self._pitch = np.full(3, self._steady(machine.operation.pitch))
        self._rate = np.zeros(3)
        self._offsets = Offsets()

    def answer(self, measured: Measurements) -> Offsets:
        elapsed = measured.time - self._time
        if self._steps and not elapsed:  # OpenFAST may call twice for one time
            return self._offsets
        # ROSCO's first period is one of OpenFAST's time steps short.
        if self._steps > 1 and abs(elapsed - STEP_SECONDS) > TIME_TOLERANCE:
            raise InputError(
                f"ROSCO called after {elapsed:.3g} s. Set its ZMQ_UpdatePeriod to {STEP_SECONDS}, and give "
                "each turbine its own ZMQ_ID."
            )
        self._time = measured.time
        self._steps += 1
        self._wind += (measured.wind_speed - self._wind) * STEP_SECONDS / WIND_SECONDS
        machine = self._machine
        demand = self._steady(machine.operation.pitch) + np.radians(self._offsets.pitch)
        actuate_blades(machine.actuator, self._pitch, self._rate, demand, STEP_SECONDS)
        signals = {
            "rotor_speed": measured.rotor_speed,
            "power": measured.power,
            **{f"pitch_{blade}": pitch for blade, pitch in enumerate(np.degrees(self._pitch), 1)},
            "moment_1": measured.moment_1,
            "moment_2": measured.moment_2,
            "moment_3": measured.moment_3,
            "tower_fore_aft": self._steady(machine.operation.thrust) * machine.rotor.hub_height,
            "tower_side_side": measured.power / machine.rotor.ratings.speed,
            "azimuth": np.degrees(measured.azimuth),
        }
        self._offsets = Offsets(pitch=tuple(self._controller.step(signals)))
        return self._offsets

    def _steady(self, values: Floats) -> float:
        return float(np.interp(self._wind, self._machine.operation.wind, values))
