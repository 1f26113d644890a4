"""Training on the simulators of a pool, whose episodes start and end at different times."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from wind_rllib.arrays import Arrays, Bools, Floats, Ints
from wind_rllib.control.site import Site
from wind_rllib.core.env import Transition
from wind_rllib.core.value_env import ValueEnv
from wind_rllib.plant import simulator as rows
from wind_rllib.plant.simulator import finite_command, heading_in, power_limit_in, readings_in
from wind_rllib.remote.simulators import Simulators
from wind_rllib.tasks.field.env.experience import Experience, Learning, ValueExperience, training_prices
from wind_rllib.tasks.field.env.hindsight import BLOCK_STEPS, Hindsight
from wind_rllib.wakes.pairwise.model import State


@dataclass
class _Cohort:
    """Episodes that started together, and so share one batch of controllers.

    Attributes:
        slots: Their simulators, (episodes,).
        outputs: The latest of each. One that has ended keeps its last, and its controller idles on them.
        experience: The controllers.
        live: Those that go on, (episodes,).
    """

    slots: Ints
    outputs: Arrays
    experience: Experience
    live: Bools

    def spread(self, values: Floats, order: Ints, axis: int = 0) -> Floats:
        """Pick its episodes' rows from an array with a row for each slot in `order`."""
        return np.take(values, np.searchsorted(order, self.slots).clip(max=len(order) - 1), axis=axis)


class ServedEnv(ValueEnv):
    """As `FieldEnv`, with one environment for each live simulator.

    The wind and the readings are the simulator's. Where the experience needs the truth, the rewards of all
    headings come from the pairwise model under that wind, with constants that are fitted to the simulator's
    rotor speeds as training goes on. Otherwise nothing is read but the readings and the headings.

    Attributes:
        hindsight: That fit.
    """

    def __init__(self, site: Site, learning: Learning, simulators: Simulators) -> None:
        self._site = site
        self._learning = learning
        self._simulators = simulators
        self.hindsight = Hindsight(site)
        self._cohorts: list[_Cohort] = []
        self._blocks: dict[int, list[tuple[State, Floats]]] = {}

    @property
    def slots(self) -> Ints:
        return self._slots

    def start_episodes(self, rng: np.random.Generator, learning: Bools | None = None) -> bool:
        simulators = self._simulators
        started = simulators.fill(rng)
        for cohort in self._cohorts:
            cohort.live &= (simulators.live & ~started)[cohort.slots]
        self._cohorts = [cohort for cohort in self._cohorts if cohort.live.any()]
        if len(slots := np.flatnonzero(started)):
            outputs = {name: values[slots] for name, values in simulators.outputs.items()}
            price = training_prices(self._site, len(slots), rng)
            first = heading_in(outputs), readings_in(outputs)
            experience = self._learning.experience(self._learning, self._site, *first, travel_price=price)
            self._cohorts.append(_Cohort(slots, outputs, experience, np.ones(len(slots), dtype=bool)))
            self._blocks |= {slot: [] for slot in slots.tolist()}
        self._slots = np.flatnonzero(simulators.live)
        self.hindsight.fit()
        return bool(started[self._slots].all())

    def observe(self) -> Arrays:
        observations = [cohort.experience.observation for cohort in self._cohorts]
        return {name: self._gathered([one[name] for one in observations]) for name in observations[0]}

    def step(self, action: Floats, mean_action: Floats) -> Transition:
        simulators, slots = self._simulators, self._slots
        wanted = np.zeros((len(simulators.live), len(self._site.farm)))
        wanted[slots] = self._gathered(
            [
                cohort.experience.command(cohort.spread(action, slots), cohort.spread(mean_action, slots))
                for cohort in self._cohorts
            ]
        )
        ends = simulators.step({"heading": finite_command(wanted, simulators.outputs)})
        outcomes = [self._record(cohort) for cohort in self._cohorts]
        rewards, active = (self._gathered(parts) for parts in zip(*outcomes, strict=True))
        return Transition(
            rewards=rewards,
            team_reward=rewards.sum(axis=1),
            active=active,
            terminated=ends.terminated[slots],
            truncated=ends.truncated[slots],
            lost=ends.lost[slots],
            slots=slots,
        )

    def assign_credit(
        self, transitions: Sequence[Transition], observations: Arrays, gamma: float
    ) -> tuple[Floats, Bools]:
        rewards, complete = super().assign_credit(transitions, observations, gamma)
        parts = [one.experience.credit(one.spread(rewards, self._slots, 1), gamma) for one in self._cohorts]
        return self._gathered(parts, 1), complete

    def value_targets(self, last_values: Floats, gamma: float, trace: float) -> tuple[Floats, Floats]:
        parts = [
            cast(ValueExperience, one.experience).targets(one.spread(last_values, self._slots), gamma, trace)
            for one in self._cohorts
        ]
        targets, weights = zip(*parts, strict=True)
        return self._gathered(targets, 1), self._gathered(weights, 1)

    def close(self) -> None:
        self._simulators.close()

    def _gathered(self, parts: Sequence[np.ndarray], axis: int = 0) -> np.ndarray:
        """Join an array of each cohort into one with a row for each live slot, in their order."""
        live = np.flatnonzero(np.concatenate([cohort.live for cohort in self._cohorts]))
        slots = np.concatenate([cohort.slots for cohort in self._cohorts])
        return np.take(np.concatenate(parts, axis=axis), live[np.argsort(slots[live])], axis=axis)

    def _record(self, cohort: _Cohort) -> tuple[Floats, Bools]:
        outputs = cohort.outputs = {name: values.copy() for name, values in cohort.outputs.items()}
        for name, values in outputs.items():
            values[cohort.live] = self._simulators.outputs[name][cohort.slots[cohort.live]]
        truth = self._truth(cohort) if cohort.experience.needs_truth else None
        return cohort.experience.record(truth, heading_in(outputs), readings_in(outputs))

    def _truth(self, cohort: _Cohort) -> State:
        """Read the true wind, and keep the rotor speeds for the fit."""
        outputs = cohort.outputs
        turbines = outputs["turbines"]
        truth = State(
            direction=outputs["wind"][:, 0],
            deviation=turbines[:, rows.DEVIATION],
            speed=turbines[:, rows.FREE_SPEED],
            turbulence_intensity=outputs["wind"][:, 1],
            yaw=turbines[:, rows.YAW],
            running=turbines[:, rows.RUNNING] > 0,
            physics=self.hindsight.physics(outputs["loss_exponent"][:, 0]),
            power_limit=power_limit_in(outputs),
            loss_shape=outputs.get("loss_shape"),
        )
        for row in np.flatnonzero(cohort.live & (truth.speed > 0).all(axis=1)):
            own = replace(truth, **{name: one[[row]] for name, one in vars(truth).items() if one is not None})
            block = self._blocks[cohort.slots[row]]
            block.append((own, turbines[[row], rows.ROTOR_SPEED] / own.speed))
            if len(block) == BLOCK_STEPS:
                self.hindsight.add(block.copy())
                block.clear()
        return truth
