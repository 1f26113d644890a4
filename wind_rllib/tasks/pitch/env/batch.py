"""Turbines for training, in this process or in a pool."""

import numpy as np

from wind_rllib.arrays import Arrays, Bools, Floats
from wind_rllib.core.env import SimulatorEnv
from wind_rllib.remote.simulators import Simulators
from wind_rllib.tasks.pitch.env.scenario import PitchScenario
from wind_rllib.tasks.pitch.observations import PitchObserver


class PitchEnvs(SimulatorEnv):
    """The simulators give signals and take pitch offsets; observations and rewards are made here.

    Args:
        simulators: Of the kind `pitch`, in this process or in a pool.
        scenario: Gives the view, the reward and the ratings that signals are scaled by.
    """

    def __init__(self, simulators: Simulators, scenario: PitchScenario) -> None:
        super().__init__(simulators)
        self._observer = PitchObserver(
            scenario.settings, scenario.machine.rotor.ratings, len(simulators.live)
        )
        self._agents = scenario.settings.num_agents
        self.observation_space = self._observer.space

    def _start(self, rng: np.random.Generator, learning: Bools | None) -> Bools:
        started = self.simulators.fill(rng)
        self._observer.reset(started, self.simulators.outputs["signals"])
        return started

    def _observation(self) -> Arrays:
        return self._observer.observe()

    def _inputs(self, action: Floats, mean_action: Floats) -> Arrays:
        return {"offsets": self._observer.offsets(action[..., 0])}

    def _outcome(self) -> tuple[Floats, Bools, Arrays]:
        self._observer.update(self.simulators.outputs["signals"])
        rewards = np.repeat(self._observer.rewards()[:, None], self._agents, axis=1)
        return rewards, np.ones(rewards.shape, dtype=bool), {}
