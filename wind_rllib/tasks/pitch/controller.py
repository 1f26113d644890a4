"""A pitch policy, and its controller for a real turbine."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from wind_rllib.arrays import Arrays, Floats
from wind_rllib.core.evolution import PARAMETERS
from wind_rllib.core.policy import Description, Follower, Policy
from wind_rllib.core.readings import check_names, checked_row
from wind_rllib.errors import InputError
from wind_rllib.rotor.blade_pd import BladePd
from wind_rllib.rotor.kernel_types import MEASURED, SIGNALS, STEP_SECONDS
from wind_rllib.rotor.rotor import Ratings
from wind_rllib.tasks.pitch.config import PitchEnvSettings
from wind_rllib.tasks.pitch.family import is_scheduled_pd
from wind_rllib.tasks.pitch.observations import ClosedLoop

if TYPE_CHECKING:
    from wind_rllib.tasks.pitch.evaluation import BatchController


class PitchDescription(Description):
    """Adds the view, the range of the offsets, and the ratings that signals are scaled by."""

    env: PitchEnvSettings
    ratings: Ratings


class PitchPolicy(Policy):
    """Gives controllers that add an offset to each blade's pitch.

    Attributes:
        vector: The constants of a `scheduled-pd` policy, which is a `BladePd`. It is None for a network.
    """

    description_class = PitchDescription
    description: PitchDescription

    def __init__(self, description: PitchDescription, weights: Arrays) -> None:
        self.vector = weights.get(PARAMETERS)
        if self.vector is None:
            super().__init__(description, weights)
        elif len(weights) > 1 or not is_scheduled_pd(self.vector):
            raise RuntimeError("These are not the constants of a scheduled-pd.")
        else:
            self.description, self.weights = description, weights

    def controller(self) -> "PitchController":
        """Make a controller that steps the policy with one turbine's signals."""
        return PitchController(self.batch_controller)

    def batch_controller(self) -> "BatchController":
        """Make a controller for several turbines at once, which does not check its signals."""
        env, ratings = self.description.env, self.description.ratings
        if self.vector is not None:
            return SamePd(ratings, self.vector, env.pitch_range)
        return ClosedLoop(env, ratings, _OneNumberEach(self))

    def _act(self, observation: Arrays, memory: Floats) -> tuple[Floats, Floats]:
        if self.vector is not None:
            raise InputError("This policy reads a turbine's signals, not observations. Step its controller.")
        return super()._act(observation, memory)


class SamePd:
    """One `BladePd` vector for a batch of turbines. It takes their number from the first signals."""

    def __init__(self, ratings: Ratings, vector: Floats, limit: float) -> None:
        self._make = lambda count: BladePd(ratings, np.tile(vector, (count, 1)), limit)
        self._controllers: BladePd | None = None

    def step(self, signals: Floats) -> Floats:
        """Turn signals of shape (turbines, 11) into pitch offsets in degrees, (turbines, 3)."""
        self._controllers = self._controllers or self._make(len(signals))
        return self._controllers.step(signals)


class _OneNumberEach(Follower):
    def __call__(self, observation: Arrays) -> Floats:
        return super().__call__(observation)[..., 0]


class PitchController:
    """Call `step` every `step_seconds`. It keeps the filter, history and memory as in training.

    Attributes:
        step_seconds: The time between two steps.
        inputs: The names of the signals that it needs; docs/protocol.md gives their units.
    """

    step_seconds = STEP_SECONDS
    inputs = SIGNALS[:MEASURED]

    def __init__(self, make: Callable[[], "BatchController"]) -> None:
        """`make` gives a batch controller in a fresh state."""
        self._make = make
        self.reset()

    def reset(self) -> None:
        """Forget past signals."""
        self._controller = self._make()

    def step(self, signals: Mapping[str, float]) -> Floats:
        """Decide the next pitch offsets.

        Args:
            signals: One number for each of `inputs`.

        Returns:
            The degrees to add to the collective pitch demand of each blade, (3,).

        Raises:
            InputError: If a signal is unknown, missing or not finite. Nothing changes then.
        """
        check_names(signals, self.inputs, "signal")
        row = np.hstack([checked_row(name, signals.get(name), 1) for name in self.inputs])
        return self._controller.step(row)[0]
