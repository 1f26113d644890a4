"""PD control of each blade's root moment, beside an IPC. It buys lower loads with more pitch travel."""

from dataclasses import dataclass, fields
from typing import Annotated

import numpy as np
from pydantic import Field

from wind_rllib.arrays import Bools, Floats
from wind_rllib.rotor.ipc import Gains, Ipc, fade_in
from wind_rllib.rotor.kernel_types import MOMENT, STEP_SECONDS
from wind_rllib.rotor.rotor import Ratings
from wind_rllib.settings import Fraction, NonNegative, Positive, Settings

AHEAD = [1, 2, 0]  # of each blade
BEHIND = [2, 0, 1]


@dataclass(frozen=True)
class PdGains:
    """The constants of a `BladePd`, each of shape (turbines,). Gains are degrees for each `Ratings.moment`.

    Attributes:
        proportional: On a blade's moment less the mean of the three.
        derivative: On the rate of that, in seconds.
        ahead: On the moment of the blade ahead less that of the one behind. A blade ahead meets a gust first.
        memory: The share of its last value that the derivative's low-pass keeps, from 0 to below 1.
        mean_proportional: On the high-passed mean of the three moments. It pitches all blades alike.
        mean_derivative: On the rate of the mean, in seconds.
        highpass_seconds: The high-pass's time constant. Slower changes are left to the speed controller.
        below_rated: The share of its action that is kept below rated torque, where pitching costs energy.
    """

    proportional: Floats
    derivative: Floats
    ahead: Floats
    memory: Floats
    mean_proportional: Floats
    mean_derivative: Floats
    highpass_seconds: Floats
    below_rated: Floats


class ClassicalGains(Settings):
    """One `BladePd`, as a config and results.json hold it.

    The fields are those of `PdGains`, and then those of the IPC's `Gains` for the first two harmonics.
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

    def as_vector(self) -> Floats:
        """Give all numbers in the order of the fields, (16,)."""
        return np.hstack([value for _, value in self])


class BladePd:
    """A PD controller on each blade, whose offsets are added to an IPC's.

    The IPC's integrals remove the harmonics that a PD only lessens.

    Args:
        ratings: The turbine's.
        vectors: Each turbine's `ClassicalGains.as_vector`, (turbines, 16).
        limit: The largest pitch offset, in degrees.
    """

    def __init__(self, ratings: Ratings, vectors: Floats, limit: float) -> None:
        own, ipc = np.hsplit(vectors, [len(fields(PdGains))])
        ipc_gains = Gains(*ipc.reshape(len(ipc), 2, -1).transpose(2, 0, 1))
        self._ratings = ratings
        self._gains = gains = PdGains(*own.T)
        self._ipc = Ipc(ratings, ipc_gains, limit, gains.below_rated)
        self._decay = np.exp(-STEP_SECONDS / gains.highpass_seconds)
        self._limit = limit
        self._last = np.full((3, len(gains.memory)), np.nan)  # the moments of the last step
        self._rate = np.zeros((3, len(gains.memory)))
        self._highpassed = np.zeros(len(gains.memory))

    def reset(self, which: Bools) -> None:
        """Start afresh for some turbines, (turbines,)."""
        self._ipc.reset(which)
        self._last[:, which] = np.nan
        self._rate[:, which] = 0.0
        self._highpassed[which] = 0.0

    def step(self, signals: Floats) -> Floats:
        """Advance by `STEP_SECONDS`.

        Args:
            signals: The turbines' measured `SIGNALS`, shape (turbines, MEASURED).

        Returns:
            Degrees to add to each blade's collective pitch, shape (turbines, 3).
        """
        gains = self._gains
        moments = signals[:, MOMENT : MOMENT + 3].T / self._ratings.moment
        change = np.where(np.isnan(self._last), 0.0, moments - self._last)
        self._last = moments
        self._rate = gains.memory * self._rate + (1 - gains.memory) * change / STEP_SECONDS
        self._highpassed = (self._highpassed + change.mean(axis=0)) * self._decay
        mean_rate = self._rate.mean(axis=0)
        offsets = (
            gains.proportional * (moments - moments.mean(axis=0))
            + gains.derivative * (self._rate - mean_rate)
            + gains.ahead * (moments[AHEAD] - moments[BEHIND])
            + gains.mean_proportional * self._highpassed
            + gains.mean_derivative * mean_rate
        )
        faded = (fade_in(self._ratings, signals, gains.below_rated) * offsets).T
        return np.clip(faded + self._ipc.step(signals), -self._limit, self._limit)
