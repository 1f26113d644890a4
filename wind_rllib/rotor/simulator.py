"""A batch of aeroelastic turbines under torque and collective pitch control."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from scipy.fft import next_fast_len

from wind_rllib.arrays import Floats, Ints
from wind_rllib.rotor import kernel_motion
from wind_rllib.rotor.kernel_inflow import FIELD_SECONDS
from wind_rllib.rotor.kernel_types import ACTUATOR, FEATHERED, SIGNALS, STATE, STEP_SECONDS
from wind_rllib.rotor.operation import Operation
from wind_rllib.rotor.rotor import Actuator, Rotor
from wind_rllib.rotor.structure import Structure
from wind_rllib.rotor.turbulence import POINTS, Turbulence

PAPER_ACTUATOR = Actuator(frequency=4 * np.pi, damping=0.7, rate=10.0)  # Westerbeck's; the rate limit is ours


@dataclass(frozen=True)
class Inflow:
    """All that chance decides in an episode. Arrays are (episodes,)."""

    speed: Floats  # m/s at hub height
    turbulence_intensity: Floats
    shear: Floats
    yaw: Floats  # degrees from the wind, counter-clockwise
    azimuth: Floats  # degrees, at the start of the ramp-up
    seed: Ints  # of the turbulence

    def __len__(self) -> int:
        return len(self.speed)

    def __getitem__(self, index: Any) -> "Inflow":
        return Inflow(*(getattr(self, field.name)[index] for field in fields(self)))


class Machine:
    """A rotor with its controller and actuator. Its tables are made on first use, which compiles."""

    def __init__(self, rotor: Rotor, actuator: Actuator = PAPER_ACTUATOR) -> None:
        self.rotor = rotor
        self.actuator = np.array(
            [(actuator.frequency, actuator.damping, np.radians(actuator.rate))], ACTUATOR
        )

    @cached_property
    def structure(self) -> Structure:
        return Structure(self.rotor)

    @cached_property
    def operation(self) -> Operation:
        return Operation(self.rotor, self.structure)

    @cached_property
    def turbine(self) -> np.ndarray:
        turbine = self.structure.turbine.copy()
        for name, value in self.operation.controller().items():
            turbine[name] = value
        return turbine

    @cached_property
    def turbulence(self) -> Turbulence:
        return Turbulence(self.structure.turbine["radius"][0], self.rotor.hub_height)

    def __reduce__(self) -> tuple[Any, ...]:
        """Other processes work the tables out again, which is cheaper than sending them."""
        frequency, damping, rate = self.actuator[0].item()
        return Machine, (self.rotor, Actuator(frequency=frequency, damping=damping, rate=np.degrees(rate)))


class Simulator:
    """`count` turbines, whose turbulence repeats after `steps` steps or a few more."""

    def __init__(self, machine: Machine, count: int, steps: int) -> None:
        self._machine, self._states = machine, np.zeros(count, STATE)
        self._planes = next_fast_len(int(np.ceil(steps * STEP_SECONDS / FIELD_SECONDS)), real=True)
        self._fields = np.zeros((0, self._planes, POINTS, POINTS, 3), dtype=np.float32)

    def start(self, which: Ints, inflow: Inflow, ramp_steps: int, parked: bool = False) -> Floats:
        """Ramp the turbines `which` up from near their steady state. Returns their signals then.

        Among them, those with one seed and speed share a field.
        """
        machine, fresh = self._machine, np.zeros(len(which), STATE)
        fresh["wind_speed"], fresh["wind_spread"] = inflow.speed, inflow.speed * inflow.turbulence_intensity
        fresh["cos_yaw"], fresh["sin_yaw"] = np.cos(np.radians(inflow.yaw)), np.sin(np.radians(inflow.yaw))
        fresh["shear"], fresh["azimuth"], fresh["parked"] = inflow.shear, np.radians(inflow.azimuth), parked
        curve = machine.operation
        speed, torque, pitch = (
            np.interp(inflow.speed * fresh["cos_yaw"], curve.wind, values)
            for values in (curve.speed, curve.torque, curve.pitch)
        )
        if parked:
            speed, torque, pitch = 0 * speed, 0 * torque, np.full(len(which), FEATHERED)
        fresh["speed"] = fresh["filtered_speed"] = speed
        fresh["torque"] = fresh["filtered_torque"] = fresh["torque_integral"] = torque
        fresh["collective"] = fresh["pitch_integral"] = pitch
        fresh["pitch"] = pitch[:, None]
        fresh["field"] = self._make_fields(which, inflow)
        self._states[which] = fresh
        tables = machine.turbine, machine.structure.elements, machine.structure.polars
        kernel_motion.settle(*tables, self._states, np.array(which, dtype=np.int64))
        return self.run(which, np.zeros((len(which), 3)), max(ramp_steps, 1))[-1]

    def run(self, which: Ints, offsets: Floats, steps: int = 1) -> Floats:
        """Signals, (steps, which, SIGNALS), with `offsets` degrees, (which, 3), on the collective pitch."""
        if not np.isfinite(offsets).all():
            raise FloatingPointError("A pitch offset is not a finite number.")
        machine, signals = self._machine, np.empty((steps, len(which), len(SIGNALS)))
        kernel_motion.advance(
            *(machine.turbine, machine.actuator, machine.structure.elements, machine.structure.polars),
            *(self._fields, self._states, np.array(which, dtype=np.int64)),
            *(np.array(np.radians(offsets, dtype=float), order="C"), signals),
        )
        return signals

    def _make_fields(self, which: Ints, inflow: Inflow) -> list[int]:
        homes: dict[tuple[int, float], int] = {}
        for slot, key, intensity in zip(
            which, zip(inflow.seed, inflow.speed, strict=True), inflow.turbulence_intensity, strict=True
        ):
            if intensity and key not in homes:
                if not len(self._fields):  # untouched pages of it take no memory
                    self._fields = np.zeros((len(self._states), *self._fields.shape[1:]), dtype=np.float32)
                homes[key] = slot
                self._fields[slot] = self._machine.turbulence.field(key[1], self._planes, key[0])
        return [homes.get(key, 0) for key in zip(inflow.seed, inflow.speed, strict=True)]
