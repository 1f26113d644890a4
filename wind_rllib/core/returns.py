"""The objective of a search on any task: the mean return of whole episodes."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from wind_rllib.arrays import Arrays, Bools, Floats, Ints
from wind_rllib.core.env import BatchEnv
from wind_rllib.core.evolution import Objective
from wind_rllib.core.rollout import ATTEMPTS
from wind_rllib.remote.client import PoolError
from wind_rllib.remote.simulators import Ends, Simulators

if TYPE_CHECKING:
    from wind_rllib.core.policy import Policy


class MeanReturn(Objective["Policy"]):
    """Runs one candidate after another on the same batch of training episodes, which is one draw.

    Args:
        make_env: The task's.
        episodes: How many each candidate meets.
        simulators: Slots in a pool, of any number. Without them the simulation runs in this process.
    """

    def __init__(
        self,
        make_env: Callable[[int, Simulators | None], BatchEnv],
        episodes: int,
        simulators: Simulators | None,
    ) -> None:
        self._episodes = episodes
        self._queue = _SeededEpisodes(simulators) if simulators else None
        self._envs = make_env(len(simulators.live) if simulators else episodes, self._queue)

    def run(
        self, candidates: Sequence["Policy"], rng: np.random.Generator, draws: Ints
    ) -> tuple[Floats, int]:
        seed = int(rng.integers(2**31))
        totals = np.array([self._totals(policy, seed) for policy in candidates])
        return totals[:, None, :1] / self._episodes, int(totals[:, 1].sum())

    def scores(self, figures: Floats) -> Floats:
        return -figures[:, 0]

    def close(self) -> None:
        self._envs.close()

    def _totals(self, policy: "Policy", seed: int) -> Floats:
        """Give the sum of the returns and of the lengths."""
        rng = np.random.default_rng(seed)
        if not self._queue:
            return self._run_batch(policy, rng)
        self._queue.line_up(rng.integers(2**31, size=self._episodes).tolist())
        totals = np.zeros(2)
        while self._queue.waiting:
            totals += self._run_batch(policy, np.random.default_rng(seed))
        return totals

    def _run_batch(self, policy: "Policy", rng: np.random.Generator) -> Floats:
        """Rows whose episode has ended stay in the batch until all have, and count no more."""
        envs = self._envs
        envs.start_episodes(rng)
        act = policy.follower()
        observation = envs.observe()
        running = np.ones(len(observation["active"]), dtype=bool)
        totals = np.zeros((len(running), 2))
        while True:
            step = envs.step_without_noise(act(observation))
            totals[running] += np.column_stack([step.team_reward, running])[running]
            totals[step.lost] = 0
            running &= ~step.done
            if not running.any():
                return totals.sum(axis=0)
            observation = envs.observe()


class _SeededEpisodes(Simulators):
    """A pool's workers draw their own episodes. These start given seeds instead, and repeat a lost one.

    Attributes:
        waiting: The seeds that have yet to start.
    """

    def __init__(self, simulators: Simulators) -> None:
        super().__init__(len(simulators.live))
        self._simulators = simulators
        self.outputs = simulators.outputs

    def line_up(self, seeds: list[int]) -> None:
        """Name the episodes that the next calls of `fill` start."""
        self.waiting = seeds
        self._losses: list[int] = []

    def fill(self, rng: np.random.Generator) -> Bools:
        count = self.start(self.waiting, {})
        self._running, self.waiting = self.waiting[:count], self.waiting[count:]
        return self.live.copy()

    def start(self, seeds: Sequence[int], options: Arrays) -> int:
        count = self._simulators.start(seeds, options)
        self.live = self._simulators.live
        return count

    def step(self, inputs: Arrays) -> Ends:
        ends = self._simulators.step(inputs)
        self.live = self._simulators.live
        for slot in np.flatnonzero(ends.lost).tolist():
            seed = self._running[slot]
            self.waiting.append(seed)
            self._losses.append(seed)
            if self._losses.count(seed) >= ATTEMPTS:
                raise PoolError(f"The simulators failed {ATTEMPTS} times on one episode of the search.")
        return ends

    def close(self) -> None:
        self._simulators.close()
