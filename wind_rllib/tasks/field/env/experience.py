"""What a policy met in training, and what each of its choices would have been worth."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from wind_rllib.arrays import Arrays, Bools, Floats, wrap
from wind_rllib.control.drive import MARGIN
from wind_rllib.control.pooling import FEWEST_VANES
from wind_rllib.control.readings import DIRECTION
from wind_rllib.control.site import Site
from wind_rllib.core.user_code import UserCode
from wind_rllib.tasks.field.env import own_reward
from wind_rllib.tasks.field.observations import Observer
from wind_rllib.tasks.field.values.kernel import OFFSETS, SPACING, START_DEGREES, carried_back, values_at
from wind_rllib.wakes.pairwise.model import State

TRUE_OFFSETS = SPACING * np.arange(-11.5, 12)  # wider than `OFFSETS`, since the estimated direction is off
WORST_ERROR = 30.0  # degrees
PRICE_RANGE = 4.0  # the factor on the price of travel lies between this and its inverse
STILL = 0.3  # degrees in a step


@dataclass(frozen=True)
class Learning:
    """How a run learns.

    Attributes:
        experience: The class of its experience.
        reward: The user's `env.reward`.
        features: The user's `env.features`.
        value_weights: Those of the value network that an actor adjusts. Without any it adjusts the rule.
    """

    experience: type["Experience"]
    reward: UserCode | None = None
    features: UserCode | None = None
    value_weights: Arrays = field(default_factory=dict)


def training_prices(site: Site, farms: int, rng: np.random.Generator) -> Floats | float:
    """A long budget never runs out in an episode, so each draws one of the prices that tuning may choose."""
    return PRICE_RANGE ** rng.uniform(-1, 1, (farms, 1)) if site.env.budget_hours else 1.0


class Experience(ABC):
    """The deployed controller on a batch of farms, from the start of their episodes.

    Args:
        learning: The run's own code and value network.
        site: The farm.
        heading: The nacelles' compass bearings at the start, (farms, turbines).
        readings: The first.
        hidden_vanes: Those that the controller is never shown, (farms, turbines). It steers by the rest,
            however few.
        travel_price: As `Observer` takes it.

    Attributes:
        needs_truth: Whether `record` reads the true wind and physics.
        observation: The present one.
    """

    needs_truth: ClassVar[bool] = True
    observation: Arrays

    def __init__(
        self,
        learning: Learning,
        site: Site,
        heading: Floats,
        readings: Arrays,
        hidden_vanes: Bools | None = None,
        travel_price: Floats | float = 1.0,
    ) -> None:
        self._learning = learning
        self._site = site
        self._observer = Observer(site, len(heading), travel_price)
        self._hidden_vanes = hidden_vanes
        if hidden_vanes is not None:
            self._observer.wind.needed = min(self._observer.wind.needed, FEWEST_VANES - 1)
        self._sense(heading, readings)

    @abstractmethod
    def command(self, action: Floats, mean_action: Floats) -> Floats:
        """Give the compass bearings, (farms, turbines), that follow from an action as `BatchEnv` takes it."""

    @abstractmethod
    def record(self, truth: State | None, heading: Floats, readings: Arrays) -> tuple[Floats, Bools]:
        """Take in the step that followed `command`.

        Args:
            truth: The wind, the yaw and the physics of the step, if `needs_truth`.
            heading: The nacelles' compass bearings after it, (farms, turbines).
            readings: What SCADA reported for it.

        Returns:
            Each turbine's reward, and whether it was steered. The reward is the farm's power less what the
            farm would have made had this turbine alone faced the wind, less the price of its travel, in
            minutes of its free-stream power.
        """

    def credit(self, rewards: Floats, gamma: float) -> Floats:
        """Give what PPO learns from in the steps since the last call, from their `rewards`.

        Both are (steps, farms, turbines). By default they are the same.
        """
        return rewards

    @abstractmethod
    def _observe(self) -> Arrays:
        """Make the observation, once the observer has sensed."""

    def _sense(self, heading: Floats, readings: Arrays) -> None:
        if self._hidden_vanes is not None:
            readings = readings | {DIRECTION: np.where(self._hidden_vanes, np.nan, readings[DIRECTION])}
        self._observer.sense(heading, readings)
        self.observation = self._observe()

    def _priced_travel(self) -> Floats:
        """Give the degrees of the last step's turn, with those that a start counts as."""
        turned = np.abs(self._observer.drive.turned)
        return turned + START_DEGREES * (turned > STILL)


@dataclass(frozen=True)
class Step:
    """One step of a `ValueExperience`. Farms and turbines are joined in one axis."""

    values: Floats  # (turbines, offsets), by which the policy chose
    rewards: Floats  # (turbines, offsets)
    weights: Floats  # (turbines,)
    next_inputs: Floats  # (4, turbines), as `carried_back` takes it
    surcharge: Floats  # (turbines,), likewise


class ValueExperience(Experience):
    """For fitted Q-iteration. An action is the value of each heading, and the truth rewards every heading."""

    _steps: tuple[Step, ...] = ()

    def command(self, action: Floats, mean_action: Floats) -> Floats:
        self._values = action
        return self._observer.command(self._observer.moves_for(action))

    def record(self, truth: State | None, heading: Floats, readings: Arrays) -> tuple[Floats, Bools]:
        assert truth
        site = self._site
        observer = self._observer
        direction, price = observer.direction, observer.price
        truth = replace(truth, speed=np.minimum(truth.speed, site.top_speed))
        true = site.model.heading_values(truth, TRUE_OFFSETS)[:, :, 0]
        surcharge: Floats = np.zeros(heading.shape)
        if code := self._learning.reward:
            true, surcharge = own_reward.at_headings(code, site, truth, TRUE_OFFSETS, true)
        minutes = site.env.step_seconds / 60 / observer.unit
        true = joined(true * minutes[..., None])
        surcharge *= minutes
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
        step = Step(
            joined(self._values), rewards, weights.ravel(), inputs, surcharge.astype(np.float32).ravel()
        )
        self._steps += (step,)
        gain = (taken - facing).reshape(active.shape)
        return (gain - (price + surcharge) * self._priced_travel()) * active, active

    def targets(self, last_values: Floats, gamma: float, trace: float) -> tuple[Floats, Floats]:
        """Give each heading's λ-return: stand there for a step, then follow the policy and pay for travel.

        The arguments and the results are those of `ValueEnv.value_targets`.
        """
        steps = self._steps
        self._steps = ()
        targets = np.empty((len(steps), *steps[0].rewards.shape), np.float32)
        values = returns = joined(last_values)
        for target, step in zip(targets[::-1], steps[::-1], strict=True):
            later = carried_back(values, returns, step.next_inputs, step.surcharge, MARGIN)
            target[:] = step.rewards + gamma * later
            target -= target.mean(axis=-1, keepdims=True)  # only differences between headings matter
            values = step.values
            returns = trace * target + (1 - trace) * values
        shape = len(steps), -1, len(self._site.farm)
        weights = np.array([step.weights for step in steps], np.float32)
        return targets.reshape(*shape, len(OFFSETS)), weights.reshape(shape)

    def _observe(self) -> Arrays:
        return self._observer.observe()


def joined(values: Floats) -> Floats:
    """Copy (farms, turbines, offsets) as the kernels take it, (farms times turbines, offsets)."""
    return np.array(values, np.float32).reshape(-1, values.shape[-1])
