"""A pitch policy, and its controller for a real turbine."""

from collections.abc import Mapping

import numpy as np

from wind_rllib.arrays import Arrays, Floats
from wind_rllib.core.policy import Description, Follower, Policy
from wind_rllib.core.readings import check_names, checked_row
from wind_rllib.rotor.kernel_types import MEASURED, SIGNALS, STEP_SECONDS
from wind_rllib.rotor.rotor import Ratings
from wind_rllib.tasks.pitch.config import PitchEnvSettings
from wind_rllib.tasks.pitch.observations import ClosedLoop


class PitchDescription(Description):
    """Adds the view, the range of the offsets, and the ratings that signals are scaled by."""

    env: PitchEnvSettings
    ratings: Ratings


class PitchPolicy(Policy):
    """Gives controllers that add an offset to each blade's pitch."""

    description_class = PitchDescription
    description: PitchDescription

    def controller(self) -> "PitchController":
        """Make a controller that steps the policy with one turbine's signals."""
        return PitchController(self)

    def batch_controller(self) -> ClosedLoop:
        """Make a controller for several turbines at once, which does not check its signals."""
        return ClosedLoop(self.description.env, self.description.ratings, _OneNumberEach(self))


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

    def __init__(self, policy: PitchPolicy) -> None:
        self._policy = policy
        self.reset()

    def reset(self) -> None:
        """Forget past signals."""
        self._controller = self._policy.batch_controller()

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
