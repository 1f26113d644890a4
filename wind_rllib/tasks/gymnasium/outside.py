"""What the tasks for users' own environments share: simulators, and returns on held-out seeds."""

from abc import abstractmethod
from contextlib import closing
from pathlib import Path

import numpy as np

from wind_rllib.arrays import Arrays, Floats
from wind_rllib.core.rollout import held_out_rng
from wind_rllib.core.serving import ServesSimulators
from wind_rllib.core.task import Compute, ConfigT, LearningCurve, PolicyT, Report, Results, Task
from wind_rllib.errors import InputError
from wind_rllib.farm.farm import Farm
from wind_rllib.remote.client import Pool
from wind_rllib.remote.simulators import LocalSimulators, Simulators
from wind_rllib.tasks.deployment import Controller, Deployable, only_policy
from wind_rllib.tasks.gymnasium.baselines import Act, Start, baselines
from wind_rllib.tasks.gymnasium.evaluation import HeldOutReturns

EVALUATION_SLOTS = 16
VALIDATION_EPISODES = 16
TEST_EPISODES = 48


class OutsideTask(Task[ConfigT, PolicyT], ServesSimulators, Deployable[ConfigT, PolicyT]):
    """A task of which only rewards are known. Its policy class has a method `controller`."""

    @abstractmethod
    def control(self, act: Act, outputs: Arrays) -> Arrays:
        """Give the next inputs of a batch of simulators, from a controller and their outputs."""

    @abstractmethod
    def report(self, returns: dict[str, Floats], curve: LearningCurve) -> Report:
        """Report each controller's returns on the test seeds, which are (episodes, rewards in a step)."""

    def validator(self, compute: Compute) -> HeldOutReturns:  # type: ignore[override]
        settings = self.config.evaluation
        episodes = settings.validation_episodes or VALIDATION_EPISODES
        return self._held_out(held_out_rng("validation", settings.seed), episodes, compute)

    def evaluate(self, policy: PolicyT, curve: LearningCurve, compute: Compute) -> Report:
        episodes = self.config.evaluation.test_episodes or TEST_EPISODES
        rng = held_out_rng("test", self.config.evaluation.seed)
        with closing(self._held_out(rng, episodes, compute)) as test:
            starts: dict[str, Start] = {"policy": policy.follower, **baselines(rng, self.action_dimensions)}
            returns = {name: test.returns(start) for name, start in starts.items()}
        return self.report(returns, curve)

    def summarize(self, results: Results) -> str:
        from wind_rllib.tasks.gymnasium.report import summarize  # loads Matplotlib

        return summarize(results)

    @classmethod
    def load_controller(
        cls, config: ConfigT, policy: PolicyT | None, folder: Path, name: str | None, farm: Farm | None
    ) -> Controller:
        if farm is not None:
            raise InputError(f"farm: a {config.task} run acts in its own environment, not on a farm of ours.")
        return only_policy(policy, folder, name).controller()  # type: ignore[attr-defined]

    def open_simulators(self, episodes: int, pool: Pool | None) -> Simulators:
        """Give simulators for so many chosen episodes, in the pool if only it has the environment."""
        if pool and self.evaluates_in_pool:
            return pool.simulators(self.simulator_kind, EVALUATION_SLOTS, join=True)
        return LocalSimulators(self.simulator_factory(), min(EVALUATION_SLOTS, episodes))

    def _held_out(self, rng: np.random.Generator, episodes: int, compute: Compute) -> HeldOutReturns:
        return HeldOutReturns(self.open_simulators(episodes, compute.pool), self.control, rng, episodes)
