"""PD control of each blade's root moment, beside an IPC. It buys lower loads with more pitch travel."""

from typing import Annotated

import numpy as np
from pydantic import Field

from wind_rllib.arrays import Bools, Floats
from wind_rllib.rotor import kernel_pd
from wind_rllib.rotor.rotor import Ratings
from wind_rllib.settings import Fraction, NonNegative, Positive, Settings

# The constants of one harmonic of the IPC: degrees of pitch for each `Ratings.moment`; the same for each
# second; radians by which the pitch comes early; and the low-pass's corner, in rated rotor speeds.
IPC_CONSTANTS = ("proportional", "integral", "lead", "corner")


class ClassicalGains(Settings):
    """A linear `BladePd`, as a config and results.json hold it. Gains are degrees for each `Ratings.moment`.

    Attributes:
        proportional: On a blade's moment less the mean of the three.
        derivative: On the rate of that, in seconds.
        ahead: On the moment of the blade ahead less that of the one behind. A blade ahead meets a gust first.
        memory: The share of its last value that the derivative's low-pass keeps.
        mean_proportional: On the high-passed mean of the three moments. It pitches all blades alike.
        mean_derivative: On the rate of the mean, in seconds.
        highpass_seconds: The high-pass's time constant. Slower changes are left to the speed controller.
        below_rated: The share of its action that is kept below rated torque, where pitching costs energy.
        ipc_1p: The `IPC_CONSTANTS` of the first harmonic.
        ipc_2p: Those of the second.
    """

    proportional: float = 0.0
    derivative: float = 0.0
    ahead: float = 0.0
    memory: Annotated[float, Field(ge=0, lt=1)] = 0.3
    mean_proportional: float = 0.0
    mean_derivative: float = 0.0
    highpass_seconds: Positive = 10.0
    below_rated: Fraction = 0.0
    ipc_1p: tuple[NonNegative, NonNegative, float, Positive] = (0.0, 0.0, 0.3, 1.0)
    ipc_2p: tuple[NonNegative, NonNegative, float, Positive] = (0.0, 0.0, 0.6, 1.0)

    @classmethod
    def of(cls, vector: Floats) -> "ClassicalGains":
        """Undo `as_vector`."""
        numbers = vector.tolist()
        named = dict(zip(cls.model_fields, numbers[:-8], strict=False))
        return cls.model_validate(named | {"ipc_1p": numbers[-8:-4], "ipc_2p": numbers[-4:]})

    @classmethod
    def of_ipc(cls, gains: Floats) -> "ClassicalGains":
        """Give the controller that is an IPC alone, from `IPC_CONSTANTS` of shape (1 or 2 harmonics, 4)."""
        return cls.model_validate(dict(zip(("ipc_1p", "ipc_2p"), gains.tolist(), strict=False)))

    def as_vector(self) -> Floats:
        """Give all numbers in the order of the fields, (16,)."""
        return np.hstack([value for _, value in self])


class BladePd:
    """A PD controller on each blade, whose offsets are added to an IPC's.

    The IPC's integrals remove the harmonics that a PD only lessens. With the `NONLINEAR` constants of
    `kernel_pd`, each term is scaled by the mean pitch and by the blades' recent swing, and a blade whose
    moment is about to leave its usual range is pushed back.

    Args:
        ratings: The turbine's, by which signals are scaled.
        vectors: Each turbine's `ClassicalGains.as_vector`, and perhaps those further constants, (turbines,
            16 or 39).
        limit: The largest pitch offset, in degrees.
    """

    def __init__(self, ratings: Ratings, vectors: Floats, limit: float) -> None:
        self.constants = np.array(
            [(ratings.speed, ratings.power, ratings.moment, limit)], kernel_pd.CONSTANTS
        )
        self.vectors = np.array(vectors, dtype=float, order="C")
        self._memories = np.zeros(len(vectors), kernel_pd.MEMORIES)

    def reset(self, which: Bools) -> None:
        """Start afresh for some turbines, (turbines,)."""
        self._memories[which] = np.zeros((), kernel_pd.MEMORIES)

    def step(self, signals: Floats) -> Floats:
        """Advance by `STEP_SECONDS`.

        Args:
            signals: The turbines' measured `SIGNALS`, shape (turbines, MEASURED).

        Returns:
            Degrees to add to each blade's collective pitch, shape (turbines, 3).
        """
        offsets = np.empty((len(self._memories), 3))
        measured = np.array(signals, dtype=float, order="C")
        kernel_pd.decide_all(self.constants, self.vectors, self._memories, measured, offsets)
        return offsets
