"""Returns on held-out seeds."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from wind_rllib.arrays import Arrays, Floats
from wind_rllib.core.intervals import interval
from wind_rllib.core.rollout import run_episodes
from wind_rllib.core.task import Score, Validator
from wind_rllib.progress import track
from wind_rllib.remote.simulators import Simulators
from wind_rllib.tasks.gymnasium.baselines import Act, Start

if TYPE_CHECKING:
    from wind_rllib.core.policy import Policy

FIRST_SEED = 2**31  # training's seeds lie below it


class HeldOutReturns(Validator["Policy"]):
    """Runs controllers on the same seeds. The mean return chooses the saved policy.

    Args:
        simulators: Their output `reward` is one number, or one for each agent.
        control: Gives their next inputs, from a controller and their outputs.
        rng: Draws the seeds.
        episodes: How many.
    """

    key = "mean_return"

    def __init__(
        self,
        simulators: Simulators,
        control: Callable[[Act, Arrays], Arrays],
        rng: np.random.Generator,
        episodes: int,
    ) -> None:
        self._simulators = simulators
        self._control = control
        self._seeds = (FIRST_SEED + rng.integers(FIRST_SEED, size=episodes)).tolist()

    def returns(self, start: Start) -> Floats:
        """Give the sums of each episode's rewards, (episodes, rewards in a step)."""
        ended = run_episodes(
            self._simulators, self._seeds, {}, lambda _: partial(self._control, start()), "reward"
        )
        sums = {
            episode: rewards.sum(axis=0) for episode, rewards, _ in track("episodes", ended, len(self._seeds))
        }
        return np.array([sums[episode].ravel() for episode in range(len(sums))], dtype=float)

    def score(self, policy: "Policy") -> Score:
        return {self.key: float(self.returns(policy.follower).mean())}

    def describe(self, score: Score) -> str:
        return f"return {score[self.key]:.6g}"

    def close(self) -> None:
        self._simulators.close()


def metrics(returns: Floats) -> Score:
    """Give a controller's entry in results.json, its mean return with an interval, from its `returns`."""
    means = returns.mean(axis=1)[None]
    bounds = interval(means / 100, np.ones_like(means), np.arange(means.size))
    return {"mean_return": float(means.mean()), "mean_return_interval": bounds}
