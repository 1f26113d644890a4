"""A user's own PettingZoo environment as a simulator, and a batch of them for training."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from wind_rllib.arrays import Arrays, Bools, Floats
from wind_rllib.core.env import SimulatorEnv
from wind_rllib.core.user_code import UserCode
from wind_rllib.errors import InputError, as_input_error
from wind_rllib.remote.pettingzoo_worker import KIND, ParallelSimulator, Unusable
from wind_rllib.remote.simulators import Reply, Simulators
from wind_rllib.tasks.pettingzoo.config import PettingZooConfig, PettingZooSettings
from wind_rllib.tasks.pettingzoo.observations import Observer

# The spread of rewards in learning. SAC and TD3 multiply rewards by ten themselves.
ON_POLICY_SPREAD = 0.3
OFF_POLICY_SPREAD = 0.03


class PettingZooSimulator:
    """One environment, in this process or for a pool's worker to serve. Its faults raise `InputError`."""

    kind = KIND

    def __init__(self, settings: PettingZooSettings) -> None:
        assert isinstance(settings.id, UserCode)
        self._id = settings.id
        with self._blamed():
            self._env = ParallelSimulator(self._id.load("env.id"), self._id, settings.arguments)
        self.spec = self._env.spec

    def reset(self, seed: int, options: Arrays) -> Arrays:
        """Start an episode. It takes no options."""
        with self._blamed():
            return self._env.reset(seed)

    def step(self, inputs: Arrays) -> Reply:
        """Take what `simulator_inputs` gives."""
        with self._blamed():
            return Reply(*self._env.step(inputs))

    def close(self) -> None:
        """Close the environment."""
        self._env.close()

    @contextmanager
    def _blamed(self) -> Iterator[None]:
        with as_input_error(f"env.id: {self._id} raised"):
            try:
                yield
            except Unusable as error:
                raise InputError(f"env.id: {self._id} {error}.") from None


def simulator_inputs(action: Floats, observer: Observer, settings: PettingZooSettings) -> Arrays:
    """Make the simulators' inputs from actions from -1 to 1, (envs, agents, dimensions)."""
    return {"action": observer.scaled(action), "episode_steps": np.full(len(action), settings.episode_steps)}


def credited(outputs: Arrays, settings: PettingZooSettings) -> Floats:
    """Give the rewards that `env.credit` has each agent answer for, (..., agents)."""
    rewards = outputs["reward"]
    return rewards if settings.credit == "own" else rewards.mean(axis=-1, keepdims=True) + 0 * rewards


@dataclass(frozen=True)
class RewardScaling:
    """Brings rewards of any size to about zero mean and a fixed spread, and leaves the best policy as it is.

    Subtracting a constant would change what it is worth to stay alive. So an agent that terminates is charged
    at once for the subtractions that it escapes. All arrays are (agents,).

    Attributes:
        mean: The mean reward under random actions.
        centred_steps: The steps of an episode from which `mean` is subtracted: all, for an agent that never
            terminated; up to the step at which it always did; or none.
        factor: What multiplies rewards after that.
    """

    mean: Floats
    centred_steps: Floats
    factor: Floats

    @classmethod
    def measured(cls, episodes: list[Arrays], config: PettingZooConfig, agents: int) -> "RewardScaling":
        """Measure episodes of random actions, each as its outputs with the steps in a first axis."""
        settings = config.env
        if not episodes:
            return cls(np.zeros(agents), np.zeros(agents), np.full(agents, settings.reward_scale))
        marks = [one["terminated"] for one in episodes]
        ends = np.array([np.where(one.any(axis=0), one.argmax(axis=0) + 1, np.inf) for one in marks])
        centred_steps = np.where((ends == ends[0]).all(axis=0), ends[0], 0)
        acted = np.concatenate([one["acted"] for one in episodes])
        rewards = np.concatenate([credited(one, settings) for one in episodes])
        count = np.maximum(acted.sum(axis=0), 1)
        mean = (acted * rewards).sum(axis=0) / count
        variance = (acted * (rewards - mean * (centred_steps > 0)) ** 2).sum(axis=0) / count
        size = ON_POLICY_SPREAD
        if config.training.is_off_policy:  # its actor raises the sum of the agents' values
            variance, size = np.full(agents, variance.mean()), OFF_POLICY_SPREAD
        spread = np.sqrt(variance)
        # Rewards that never varied say nothing but their size, if that.
        spread = np.where(spread > 1e-7 * abs(mean), spread, np.where(mean, abs(mean), 1))
        return cls(mean, centred_steps, settings.reward_scale * size / spread)

    def apply(self, rewards: Floats, outputs: Arrays, gamma: float) -> Floats:
        """Scale one step's rewards, (envs, agents), given the simulators' outputs after that step."""
        steps_left = self.centred_steps - outputs["step"][:, None]
        has_left = (outputs["acted"] > 0) & (outputs["active"] == 0)
        escaped = gamma * (1 - gamma ** np.maximum(steps_left, 0)) / (1 - gamma)
        # No critic values an agent that is cut off before the others, so it is taken to go on earning `mean`.
        unearned = (outputs["terminated"] == 0) * gamma / (1 - gamma)
        return self.factor * (rewards - self.mean * ((steps_left >= 0) + has_left * (escaped - unearned)))


class PettingZooEnvs(SimulatorEnv):
    """Agents learn from scaled rewards. The team's reward is the mean of those that the environment gave."""

    def __init__(
        self, simulators: Simulators, observer: Observer, scaling: RewardScaling, config: PettingZooConfig
    ) -> None:
        super().__init__(simulators)
        self._observer = observer
        self._scaling = scaling
        self._config = config

    def _observation(self) -> Arrays:
        return self._observer.observe(self.simulators.outputs)

    def _inputs(self, action: Floats, mean_action: Floats) -> Arrays:
        return simulator_inputs(action, self._observer, self._config.env)

    def _outcome(self) -> tuple[Floats, Bools, Arrays]:
        outputs = self.simulators.outputs
        acted = outputs["acted"] > 0
        rewards = credited(outputs, self._config.env)
        return acted * self._scaling.apply(rewards, outputs, self._config.training.gamma), acted, {}

    def _team_reward(self, rewards: Floats) -> Floats:
        return self.simulators.outputs["reward"][self.slots].mean(axis=1)
