"""What a policy met in training, and what each of its choices would have been worth."""

from dataclasses import dataclass, replace

import numpy as np

from wind_rllib.arrays import Arrays, Bools, Floats, wrap
from wind_rllib.control.drive import MARGIN
from wind_rllib.control.pooling import FEWEST_VANES
from wind_rllib.control.readings import DIRECTION
from wind_rllib.control.site import Site
from wind_rllib.tasks.field.observations import Observer
from wind_rllib.tasks.field.values.kernel import OFFSETS, SPACING, carried_back, values_at
from wind_rllib.wakes.pairwise.model import State

TRUE_OFFSETS = SPACING * np.arange(-11.5, 12)  # wider than `OFFSETS`, since the estimated direction is off
WORST_ERROR = 30.0  # degrees


@dataclass(frozen=True)
class _Step:
    """Farms and turbines are joined in one axis."""

    values: Floats  # (turbines, offsets), by which the policy chose
    rewards: Floats  # (turbines, offsets)
    weights: Floats  # (turbines,)
    next_inputs: Floats  # (4, turbines), as `carried_back` takes it


class Experience:
    """The deployed controller on a batch of farms, from the start of their episodes.

    Args:
        site: The farm.
        heading: The nacelles' compass bearings at the start, (farms, turbines).
        readings: The first.
        hidden_vanes: Those that the controller is never shown, (farms, turbines). It steers by the rest,
            however few.
        travel_price: As `Observer` takes it.

    Attributes:
        observation: The present one; see `Observer.observe`.
    """

    def __init__(
        self,
        site: Site,
        heading: Floats,
        readings: Arrays,
        hidden_vanes: Bools | None = None,
        travel_price: Floats | float = 1.0,
    ) -> None:
        self._site = site
        self._observer = Observer(site, len(heading), travel_price)
        self._hidden_vanes = hidden_vanes
        if hidden_vanes is not None:
            self._observer.wind.needed = min(self._observer.wind.needed, FEWEST_VANES - 1)
        self._steps: list[_Step] = []
        self._sense(heading, readings)

    def command(self, values: Floats) -> Floats:
        """Give the compass bearings that follow from the policy's values, (farms, turbines, offsets)."""
        return self._observer.command(self._observer.moves_for(values))

    def record(self, values: Floats, truth: State, heading: Floats, readings: Arrays) -> tuple[Floats, Bools]:
        """Take in a step.

        Args:
            values: As given to `command`.
            truth: The wind, the yaw and the physics of the step.
            heading: The nacelles' compass bearings after it, (farms, turbines).
            readings: What SCADA reported for it.

        Returns:
            Each turbine's reward, and whether it was steered. The reward is the farm's power less what the
            farm would have made had this turbine alone faced the wind, in minutes of its free-stream power.
        """
        site = self._site
        observer = self._observer
        direction = observer.direction
        truth = replace(truth, speed=np.minimum(truth.speed, site.top_speed))
        true = site.model.heading_values(truth, TRUE_OFFSETS).reshape(-1, len(TRUE_OFFSETS))
        true *= (site.env.step_seconds / 60 / observer.unit).reshape(-1, 1)
        taken, facing = values_at(true, np.outer(truth.yaw, [1, 0]).astype(np.float32)).T
        active = (self.observation["active"] > 0) & truth.running & ~np.isnan(heading)
        # An error in a value costs energy in proportion to the power that is its unit.
        weights = active * observer.unit / site.rated_power

        self._sense(heading, readings)
        # The true yaw less the one that was believed. Directions cannot be compared, as encoders err.
        error = np.nan_to_num(wrap(truth.yaw - (direction - observer.drive.mean_heading)))
        offsets = error.clip(-WORST_ERROR, WORST_ERROR).reshape(-1, 1) + OFFSETS
        rewards = values_at(true, offsets.astype(np.float32))
        inputs = observer.pack_kernel_inputs(observer.direction - direction)
        self._steps.append(_Step(_joined(values), rewards, weights.ravel(), inputs))
        return (taken - facing).reshape(active.shape) * active, active

    def targets(self, last_values: Floats, gamma: float, trace: float) -> tuple[Floats, Floats]:
        """Give each heading's λ-return: stand there for a step, then follow the policy and pay for travel.

        The arguments and the results are those of `ValueEnv.value_targets`.
        """
        steps = self._steps
        self._steps = []
        targets = np.empty((len(steps), *steps[0].rewards.shape), np.float32)
        values = returns = _joined(last_values)
        for target, step in zip(targets[::-1], steps[::-1], strict=True):
            target[:] = step.rewards + gamma * carried_back(values, returns, step.next_inputs, MARGIN)
            target -= target.mean(axis=-1, keepdims=True)  # only differences between headings matter
            values = step.values
            returns = trace * target + (1 - trace) * values
        shape = len(steps), -1, len(self._site.farm)
        weights = np.array([step.weights for step in steps], np.float32)
        return targets.reshape(*shape, len(OFFSETS)), weights.reshape(shape)

    def _sense(self, heading: Floats, readings: Arrays) -> None:
        if self._hidden_vanes is not None:
            readings = readings | {DIRECTION: np.where(self._hidden_vanes, np.nan, readings[DIRECTION])}
        self._observer.sense(heading, readings)
        self.observation = self._observer.observe()


def _joined(values: Floats) -> Floats:
    return np.array(values, np.float32).reshape(-1, len(OFFSETS))
