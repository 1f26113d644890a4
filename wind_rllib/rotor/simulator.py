"""A batch of aeroelastic turbines under torque and collective pitch control."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache

import numpy as np
from scipy.fft import next_fast_len

from wind_rllib.arrays import Floats, Ints
from wind_rllib.rotor import kernel_motion, kernel_pd
from wind_rllib.rotor.blade_pd import BladePd
from wind_rllib.rotor.kernel_inflow import FIELD_SECONDS
from wind_rllib.rotor.kernel_types import ACTUATOR, FEATHERED, SIGNALS, STATE, STEP_SECONDS
from wind_rllib.rotor.operation import Operation
from wind_rllib.rotor.rotor import Actuator, Rotor
from wind_rllib.rotor.structure import Structure
from wind_rllib.rotor.turbulence import POINTS, Turbulence

PAPER_ACTUATOR = Actuator(frequency=4 * np.pi, damping=0.7, rate=10.0)  # Westerbeck's; the rate limit is ours


@dataclass(frozen=True)
class Inflow:
    """All that chance decides in a batch of episodes. Each array has shape (episodes,).

    Attributes:
        speed: The mean wind at hub height, in m/s.
        turbulence_intensity: The wind's standard deviation over `speed`.
        shear: The exponent of the wind's power-law profile.
        yaw: Degrees from the wind, counter-clockwise positive.
        azimuth: Degrees of blade 1 at the start of the ramp-up.
        seed: That of the turbulence.
    """

    speed: Floats
    turbulence_intensity: Floats
    shear: Floats
    yaw: Floats
    azimuth: Floats
    seed: Ints

    def __len__(self) -> int:
        return len(self.speed)

    def __getitem__(self, index: slice | Ints) -> "Inflow":
        return Inflow(**{field.name: getattr(self, field.name)[index] for field in fields(self)})


class Machine:
    """A rotor with its controller and actuator. Its tables are made on first use, which compiles.

    Args:
        rotor: The turbine.
        actuator: Its pitch actuator. `rotor.actuator` is the turbine's own.

    Attributes:
        actuator: The kernel's record of the actuator, in radians.
    """

    def __init__(self, rotor: Rotor, actuator: Actuator = PAPER_ACTUATOR) -> None:
        self.rotor = rotor
        self._given_actuator = actuator
        self.actuator = np.array(
            [(actuator.frequency, actuator.damping, np.radians(actuator.rate))], ACTUATOR
        )

    @cached_property
    def structure(self) -> Structure:
        """The blade elements and modal constants."""
        return Structure(self.rotor)

    @cached_property
    def operation(self) -> Operation:
        """The steady operating curve."""
        return Operation(self.rotor, self.structure)

    @cached_property
    def turbine(self) -> np.ndarray:
        """The kernel's `TURBINE` record, with the controller's constants."""
        turbine = self.structure.turbine.copy()
        for name, value in self.operation.controller().items():
            turbine[name] = value
        return turbine

    @cached_property
    def turbulence(self) -> Turbulence:
        """The maker of wind fields that span this rotor."""
        return Turbulence(self.structure.turbine["radius"][0], self.rotor.hub_height)

    def __reduce__(self) -> tuple[Callable[[str, str], "Machine"], tuple[str, str]]:
        """Other processes work the tables out again, once, which is cheaper than sending them."""
        return _received_machine, (self.rotor.model_dump_json(), self._given_actuator.model_dump_json())


@lru_cache(maxsize=4)
def _received_machine(rotor: str, actuator: str) -> Machine:
    return Machine(Rotor.model_validate_json(rotor), Actuator.model_validate_json(actuator))


def field_planes(steps: int) -> int:
    """Give the number of planes in a field of turbulence that lasts at least `steps` of `STEP_SECONDS`."""
    return next_fast_len(int(np.ceil(steps * STEP_SECONDS / FIELD_SECONDS)), real=True)


class Simulator:
    """A batch of turbines, each in a wind of its own.

    Args:
        machine: What every turbine is.
        count: How many there are.
        steps: Their turbulence repeats after this many steps of `STEP_SECONDS`, or a few more.
    """

    def __init__(self, machine: Machine, count: int, steps: int) -> None:
        self._machine = machine
        self._states = np.zeros(count, STATE)
        self._planes = field_planes(steps)
        self._fields = np.zeros((0, self._planes, POINTS, POINTS, 3), dtype=np.float32)

    def start(self, which: Ints, inflow: Inflow, ramp_steps: int, parked: bool = False) -> Floats:
        """Start episodes, and ramp them up from near their steady state.

        Args:
            which: The turbines to start, shape (episodes,).
            inflow: Their wind. Those with one seed and speed share a field of turbulence.
            ramp_steps: How many steps to run under the collective controller alone.
            parked: Whether the rotors idle with feathered blades.

        Returns:
            The `SIGNALS` after the ramp-up, shape (episodes, len(SIGNALS)).
        """
        machine = self._machine
        fresh = np.zeros(len(which), STATE)
        fresh["wind_speed"] = inflow.speed
        fresh["wind_spread"] = inflow.speed * inflow.turbulence_intensity
        fresh["cos_yaw"] = np.cos(np.radians(inflow.yaw))
        fresh["sin_yaw"] = np.sin(np.radians(inflow.yaw))
        fresh["shear"] = inflow.shear
        fresh["azimuth"] = np.radians(inflow.azimuth)
        fresh["parked"] = parked
        curve = machine.operation
        speed, torque, pitch = (
            np.interp(inflow.speed * fresh["cos_yaw"], curve.wind, values)
            for values in (curve.speed, curve.torque, curve.pitch)
        )
        if parked:
            speed = 0 * speed
            torque = 0 * torque
            pitch = np.full(len(which), FEATHERED)
        fresh["speed"] = fresh["filtered_speed"] = speed
        fresh["torque"] = fresh["filtered_torque"] = fresh["torque_integral"] = torque
        fresh["collective"] = fresh["pitch_integral"] = pitch
        fresh["pitch"] = pitch[:, None]
        fresh["field"] = self._make_fields(which, inflow)
        self._states[which] = fresh
        structure = machine.structure
        indices = np.array(which, dtype=np.int64)
        kernel_motion.settle(machine.turbine, structure.elements, structure.polars, self._states, indices)
        return self.run(which, np.zeros((len(which), 3)), max(ramp_steps, 1))[-1]

    def run(self, which: Ints, offsets: Floats, steps: int = 1) -> Floats:
        """Advance started turbines.

        Args:
            which: The turbines to advance, shape (turbines,).
            offsets: Degrees on top of the collective pitch, held for all steps, shape (turbines, 3).
            steps: How many steps of `STEP_SECONDS` to take.

        Returns:
            The `SIGNALS` after each step, shape (steps, turbines, len(SIGNALS)).

        Raises:
            FloatingPointError: If an offset is not finite.
        """
        if not np.isfinite(offsets).all():
            raise FloatingPointError("A pitch offset is not a finite number.")
        machine = self._machine
        signals = np.empty((steps, len(which), len(SIGNALS)))
        kernel_motion.advance(
            turbines=machine.turbine,
            actuators=machine.actuator,
            elements=machine.structure.elements,
            polars=machine.structure.polars,
            fields=self._fields,
            states=self._states,
            which=np.array(which, dtype=np.int64),
            offsets=np.array(np.radians(offsets, dtype=float), order="C"),
            signals=signals,
        )
        return signals

    def try_each(
        self, turbine: int, first: Floats, controllers: BladePd, steps: int, fastest: float
    ) -> Iterator[Floats]:
        """Run a started turbine under one controller after another, each from where it stands now.

        Args:
            turbine: Its place in the batch. It is left as it was.
            first: Its present `SIGNALS`.
            controllers: They start afresh.
            steps: How many of `STEP_SECONDS` each takes.
            fastest: A rotor speed in rad/s beyond which a run ends early.

        Yields:
            The `SIGNALS` after each step that was taken, shape (steps, len(SIGNALS)).
        """
        machine, structure = self._machine, self._machine.structure
        parts = machine.turbine, machine.actuator, structure.elements, structure.polars, self._fields
        for gains in controllers.vectors:
            state = self._states[turbine : turbine + 1].copy()
            signals = np.empty((1 + steps, 1, len(SIGNALS)))
            signals[0] = first
            taken = kernel_pd.closed_loop(parts, state, controllers.constants, gains, fastest, signals)
            yield signals[1 : 1 + taken, 0]

    def _make_fields(self, which: Ints, inflow: Inflow) -> list[int]:
        """Makes the fields of turbulence, and returns the slot of each episode's."""
        slots: dict[tuple[int, float], int] = {}
        for slot, key, intensity in zip(
            which, zip(inflow.seed, inflow.speed, strict=True), inflow.turbulence_intensity, strict=True
        ):
            if intensity and key not in slots:
                if not len(self._fields):  # Untouched pages of it take no memory.
                    self._fields = np.zeros((len(self._states), *self._fields.shape[1:]), dtype=np.float32)
                slots[key] = slot
                self._fields[slot] = self._machine.turbulence.field(key[1], self._planes, key[0])
        return [slots.get(key, 0) for key in zip(inflow.seed, inflow.speed, strict=True)]
