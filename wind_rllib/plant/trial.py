"""Held-out episodes that every controller meets alike, in this process or on a pool's simulators."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from wind_rllib.arrays import Arrays, Bools, Ints, ParallelMap
from wind_rllib.control.base import FarmControllers
from wind_rllib.core.rollout import Control, run_episodes
from wind_rllib.plant.comparison import Comparison
from wind_rllib.plant.episodes import Episodes
from wind_rllib.plant.pace import Paced
from wind_rllib.plant.plant import Plant
from wind_rllib.plant.rollout import Rollout, roll_out
from wind_rllib.plant.scenario import Scenario
from wind_rllib.plant.simulator import (
    KIND,
    PlantSimulator,
    finite_command,
    heading_in,
    history_in,
    readings_in,
    record_of,
)
from wind_rllib.progress import track
from wind_rllib.remote.client import Pool
from wind_rllib.remote.simulators import LocalSimulators, Simulators
from wind_rllib.wakes.base import WakeModel
from wind_rllib.wakes.dynamiks import Dynamiks

Maker = Callable[[int], FarmControllers]  # from a number of farms to fresh controllers
SLOTS = 64  # of a pool, that an evaluation uses at once


@dataclass(frozen=True)
class Trial:
    """Episodes in one plant, for controllers that read its SCADA.

    Attributes:
        pool: If there is one, its simulators stand in for the plant.
    """

    scenario: Scenario
    episodes: Episodes
    pool: Pool | None = None

    @property
    def controlled(self) -> Bools:
        """The turbines that the travel budget is for, (turbines,)."""
        return self.scenario.farm.active & self.scenario.farm.controlled

    def run(self, make: Maker) -> Rollout:
        """Run one controller through all episodes, at its own pace if it is slower than the plant."""
        if self.pool:
            with closing(self.pool.simulators(KIND, SLOTS, join=True)) as simulators:
                return self.run_on(simulators, make)
        if isinstance(self.scenario.model, Dynamiks):  # a batch gains nothing, and fills the memory
            return self.run_on(LocalSimulators(partial(PlantSimulator, self.scenario), 1), make)
        plant = Plant(self.scenario, self.episodes)
        controllers = Paced(make(len(self.episodes)), self.scenario.env)
        return roll_out(plant, lambda: plant.step(controllers.step(plant.heading, plant.readings)))

    def run_on(self, simulators: Simulators, make: Maker) -> Rollout:
        """Run each episode on a `PlantSimulator` of its own, as many at a time as there are."""

        def make_control(batch: Ints) -> Control:
            controllers = Paced(make(len(batch)), self.scenario.env)

            def control(outputs: Arrays) -> Arrays:
                wanted = controllers.step(heading_in(outputs), readings_in(outputs))
                return {"heading": finite_command(wanted, outputs)}

            return control

        episodes = self.episodes
        seeds = ((episodes.noise_seed or 0) + np.arange(len(episodes))).tolist()
        finished = run_episodes(simulators, seeds, episodes.as_options(), make_control, record_of)
        records = {number: record for number, record, _ in track("Episodes", finished, len(episodes))}
        in_order = np.stack([records[number] for number in range(len(episodes))], axis=1)
        return Rollout.of(self.scenario.env, *history_in(in_order, episodes))

    def compare(self, makers: dict[str, Maker]) -> Comparison:
        """Run controllers, of which one is `standard`, one after another."""
        return compare_all([(self, makers)])[0]

    def comparison(self, rollouts: dict[str, Rollout]) -> Comparison:
        """Set rollouts in these episodes against that of `standard`."""
        return Comparison(self.episodes, rollouts, "standard", self.controlled)

    def split(self, count: int) -> list["Trial"]:
        """Deal the episodes out to so many trials. Each draws its own noise; the first keeps the seed."""
        seed = self.episodes.noise_seed
        parts = [self.episodes[first::count] for first in range(count)]
        return [
            replace(self, episodes=part if seed is None else replace(part, noise_seed=seed + number))
            for number, part in enumerate(parts)
        ]

    def in_model(self, model: WakeModel | None) -> "Trial":
        """Give the same episodes in another wake model, in this process."""
        return Trial(replace(self.scenario, model=model), self.episodes)

    def with_direction_error(self, degrees: float) -> "Trial":
        """Give the same trial, but with a bias of this size in all vanes, to one side or the other."""
        sides = np.resize([1.0, -1.0], len(self.episodes))
        return replace(self, episodes=self.episodes.with_shared_bias(degrees * sides))

    def with_errors_in(self, place: Literal["vanes", "encoders"]) -> "Trial":
        """Give the same trial, but with all lasting errors of direction in the vanes or in the encoders."""
        return replace(self, episodes=self.episodes.with_errors_in(place))


Contest = tuple[Trial, dict[str, Maker]]  # episodes, and the controllers that meet them, by name


def compare_all(contests: list[Contest], parallel_map: ParallelMap = map) -> list[Comparison]:
    """Run each contest's controllers through its episodes.

    A maker that meets the same trial twice runs once. `parallel_map` is not used beside a pool.
    """
    jobs = {
        (id(trial), id(make)): (number, name)
        for number, (trial, makers) in enumerate(contests)
        for name, make in makers.items()
    }
    spread = map if any(trial.pool for trial, _ in contests) else parallel_map
    finished = track("Comparing", spread(partial(_run_job, contests), list(jobs.values())), len(jobs))
    rollouts = dict(zip(jobs, finished, strict=True))
    return [
        trial.comparison({name: rollouts[id(trial), id(make)] for name, make in makers.items()})
        for trial, makers in contests
    ]


def _run_job(contests: list[Contest], job: tuple[int, str]) -> Rollout:
    trial, makers = contests[job[0]]
    rollout = trial.run(makers[job[1]])
    return replace(rollout, yaw=rollout.yaw.astype(np.float32))  # dozens are kept at once
