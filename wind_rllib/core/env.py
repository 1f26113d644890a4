"""The batched environment that training steps, whatever it simulates and wherever it runs.

An environment has agents: a farm's turbines, a rotor's blades, or the numbers of a user's action. An action
has the shape (envs, agents, dimensions), with values from -1 to 1; the task's `action_dimensions` says how
many numbers an agent chooses in a step. Each agent gets one reward for all of them together.

An observation is a dictionary of float32 arrays with the environments in their first axis. It always holds
`active`, (envs, agents), which is 1 for an agent that acts; `core.networks` says which other entries each
network reads.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from gymnasium import spaces

from wind_rllib.arrays import Arrays, Bools, Floats, Ints
from wind_rllib.remote.simulators import Simulators


@dataclass(frozen=True)
class Transition:
    """The outcome of one step of a batch.

    Attributes:
        rewards: Each agent's reward, (envs, agents).
        team_reward: The one number that Gymnasium would give, (envs,). Episode returns are its sums.
        active: Which agents carried their action out, (envs, agents).
        terminated: Where the episode has ended and nothing follows, (envs,).
        truncated: Where it has been cut off, so that the critic estimates the rest, (envs,).
        lost: Where the simulator failed, so that this step says nothing, (envs,).
        slots: A number for each environment that stays the same throughout its episode, (envs,).
        info: Whatever else the environment's own `assign_credit` needs.
    """

    rewards: Floats
    team_reward: Floats
    active: Bools
    terminated: Bools
    truncated: Bools
    lost: Bools
    slots: Ints
    info: Arrays = field(default_factory=dict)

    @classmethod
    def in_lockstep(
        cls, rewards: Floats, active: Bools, terminated: bool, truncated: bool, info: Arrays | None = None
    ) -> "Transition":
        """Describe a step of environments that all end together and whose team reward is the agents' sum."""
        envs = len(rewards)
        return cls(
            rewards=rewards,
            team_reward=rewards.sum(axis=1),
            active=active,
            terminated=np.full(envs, terminated),
            truncated=np.full(envs, truncated),
            lost=np.zeros(envs, dtype=bool),
            slots=np.arange(envs),
            info=info or {},
        )

    @property
    def done(self) -> Bools:
        """Where the episode is over for any reason, (envs,)."""
        return self.terminated | self.truncated | self.lost


class Guide(Protocol):
    """Guided exploration: for one episode, it takes over one agent in each of some environments.

    Forced actions are not samples of the policy, so those environments give no policy gradient and no value
    target. The best action that the guide finds becomes a regression target for that agent's mean action.

    Attributes:
        envs: The environments that it takes over, (guided,).
        agents: The agent that it drives in each, (guided,).
        steps: The length of the episode.
    """

    envs: Ints
    agents: Ints
    steps: int

    def force(self, step: int, action: Floats, mean_action: Floats) -> None:
        """Overwrite its environments' rows of `action`. Both arrays are (envs, agents, dimensions)."""
        ...

    def best_actions(self, rewards: Floats) -> Floats:
        """Give the best action that it tried, (guided, dimensions), from rewards (steps, envs, agents)."""
        ...


class BatchEnv(ABC):
    """Several environments that are stepped together. Their number may change only in `start_episodes`."""

    @property
    def slots(self) -> Ints | None:
        """The `Transition.slots` of the rows that `observe` gives now. None if they count from 0."""
        return None

    @abstractmethod
    def start_episodes(self, rng: np.random.Generator, learning: Bools | None = None) -> bool:
        """Start training episodes in place of those that have ended.

        Args:
            rng: The source of everything that chance decides in them.
            learning: The agents that learn in this iteration, (agents,). None if nobody explores.

        Returns:
            Whether every environment is at the start of an episode.
        """

    @abstractmethod
    def observe(self) -> Arrays:
        """Give the present observation, as the task's `observation_space` with one more leading axis."""

    @abstractmethod
    def step(self, action: Floats, mean_action: Floats) -> Transition:
        """Take one step. Call `start_episodes` before the next one if any episode has ended.

        Args:
            action: Shape (envs, agents, dimensions). Values beyond -1 and 1 are clipped.
            mean_action: The policy's action without noise, of the same shape, for a counterfactual reward.
        """

    def step_without_noise(self, action: Floats) -> Transition:
        """Take a step of a policy that does not explore. Its `team_reward` must tell two policies apart."""
        return self.step(action, action)

    def assign_credit(
        self, transitions: Sequence[Transition], observations: Arrays, gamma: float
    ) -> tuple[Floats, Bools]:
        """Decide which rewards each agent answers for in an on-policy update. By default, its own.

        Args:
            transitions: Consecutive steps, in which no episode ends before the last.
            observations: What the agents acted on, with steps and environments joined in the first axis.
            gamma: The discount of the return that these rewards go into.

        Returns:
            The rewards, and where they are complete, both (steps, envs, agents).
        """
        rewards = np.stack([transition.rewards for transition in transitions])
        return rewards, np.ones(rewards.shape, dtype=bool)

    def guide(self, rng: np.random.Generator, learning: Bools, progress: float) -> Guide | None:
        """Offer guided exploration for episodes that have just started. By default there is none.

        Args:
            rng: For the guide's choices.
            learning: The agents that learn in this iteration, (agents,).
            progress: The share of training that is over, from 0 to 1.
        """
        return None

    def measure_returns(self) -> None:  # noqa: B027 (most rewards never depend on the mean action)
        """Keep `team_reward` free of `mean_action` in the episodes to come, even if that takes more work.

        A return measured from the mean action only says what the noise costs, however good the policy.
        """

    def close(self) -> None:  # noqa: B027 (most environments hold nothing)
        """Release the simulators, and drop the running episodes."""


class SimulatorEnv(BatchEnv):
    """One environment for each live slot of some `Simulators`. Subclasses work on all slots."""

    def __init__(self, simulators: Simulators) -> None:
        self.simulators = simulators

    @property
    def slots(self) -> Ints:
        return self._slots

    def start_episodes(self, rng: np.random.Generator, learning: Bools | None = None) -> bool:
        started = self._start(rng, learning)
        self._slots = np.flatnonzero(self.simulators.live)
        return bool(started[self._slots].all())

    def observe(self) -> Arrays:
        return {name: values[self._slots] for name, values in self._observation().items()}

    def step(self, action: Floats, mean_action: Floats) -> Transition:
        slots = self._slots
        actions = np.zeros((2, len(self.simulators.live), *action.shape[1:]))
        actions[:, slots] = action, mean_action
        ends = self.simulators.step(self._inputs(*actions))
        rewards, active, info = self._outcome()
        return Transition(
            rewards=rewards[slots],
            team_reward=self._team_reward(rewards[slots]),
            active=active[slots],
            terminated=ends.terminated[slots],
            truncated=ends.truncated[slots],
            lost=ends.lost[slots],
            slots=slots,
            info={name: values[slots] for name, values in info.items()},
        )

    def close(self) -> None:
        self.simulators.close()

    def _start(self, rng: np.random.Generator, learning: Bools | None) -> Bools:
        """Start episodes, and return the slots that got one."""
        return self.simulators.fill(rng)

    def _team_reward(self, rewards: Floats) -> Floats:
        """By default the agents share one reward."""
        return rewards[:, 0]

    @abstractmethod
    def _observation(self) -> Arrays:
        """Make the observation from the simulators' outputs."""

    @abstractmethod
    def _inputs(self, action: Floats, mean_action: Floats) -> Arrays:
        """Make the simulators' inputs from the actions, which are (slots, agents, dimensions)."""

    @abstractmethod
    def _outcome(self) -> tuple[Floats, Bools, Arrays]:
        """Give a transition's `rewards`, `active` and `info`. It is called once after each step."""


def local_space(shape: tuple[int, ...], agents: int) -> spaces.Dict:
    """Make the observation space of a task without a wake graph.

    Args:
        shape: (rows, features) of the entry `local`: a row for each agent, or one row that all of them see.
        agents: The number of agents.
    """
    return spaces.Dict(local=spaces.Box(-np.inf, np.inf, shape), active=spaces.Box(0, 1, (agents,)))
