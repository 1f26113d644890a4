"""RLlib env runners that step a batch of environments as arrays.

RLlib's own runner keeps an episode object for each environment, which costs far more than our wake model.
"""

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import ray
import torch
from gymnasium import spaces
from ray.rllib.core import COMPONENT_RL_MODULE, DEFAULT_MODULE_ID
from ray.rllib.core.columns import Columns
from ray.rllib.env import INPUT_ENV_SPACES
from ray.rllib.env.env_runner import EnvRunner

from wind_rllib.arrays import Arrays, Floats
from wind_rllib.core.env import BatchEnv
from wind_rllib.core.networks.actor_critic import as_tensors
from wind_rllib.core.networks.layers import Tensors
from wind_rllib.core.normalization import Normalization
from wind_rllib.core.policy import Policy
from wind_rllib.core.rollout import held_out_rng
from wind_rllib.core.serving import as_served, evaluates_in_pool
from wind_rllib.training.cluster.resources import envs_per_runner
from wind_rllib.training.sampling.episodes import EpisodeLog
from wind_rllib.training.sampling.experience import Batch, concatenated, num_rows, rows_of
from wind_rllib.training.sampling.fragment import Decision, Fragment
from wind_rllib.training.sampling.sequences import EPISODE, SlotMemory
from wind_rllib.training.schedule import Plan
from wind_rllib.training.task_config import TaskAlgorithmConfig


@dataclass(frozen=True)
class SampleSummary:
    """What the driver reports of one runner's samples.

    Attributes:
        steps: The environment steps taken.
        mean_reward: The mean over steps and agents of the rewards that the learner is given.
        episodes: The return and the length of each episode that ended, (episodes, 2).
        metrics: What the user's callbacks logged, reduced by RLlib.
    """

    steps: int
    mean_reward: float
    episodes: Floats
    metrics: dict[str, Any] = field(default_factory=dict)


class BatchEnvRunner(EnvRunner):
    """Samples a batch of environments. Subclasses choose the actions and the learner's columns.

    Attributes:
        run: The run's config.
        task: The task that makes the environments.
        envs: This runner's environments.
        module: The algorithm's networks.
        memory: The actor's memory before the step that `act` is asked for, if it has one.
    """

    def __init__(self, *, config: TaskAlgorithmConfig, worker_index: int = 0, **kwargs: Any) -> None:
        """`worker_index` counts from 1 in actors, and is 0 in the driver. It chooses the random stream."""
        super().__init__(config=config, worker_index=worker_index, **kwargs)
        if worker_index:
            torch.set_num_threads(1)
        self.run = config.run
        self.task = config.task
        self.module = config.get_rl_module_spec(spaces=self.get_spaces(), inference_only=False).build()
        self._num_envs = envs_per_runner(self.task, worker_index)
        self._normalization = Normalization()
        self.memory: Floats | None = None
        self._memories: SlotMemory | None = None
        if self.run.network.has_memory:
            actor = self.module.networks.actor
            initial = np.zeros((self._num_envs, actor.memory_rows, actor.memory_size), dtype=np.float32)
            self._memories = SlotMemory(initial, worker_index)
        is_reserve = not worker_index and self.run.training.env_runners > 0
        self.envs = self._make_envs(self._num_envs, config.inputs.pool, join=not is_reserve)
        if config.measure_returns:
            self.envs.measure_returns()
        self._episodes = EpisodeLog(self, self.envs, self._num_envs)
        self._episodes.call("on_environment_created", env=self.envs, env_context=config.env_config)

    @abstractmethod
    def act(self, observation: Arrays, plan: Plan, rng: np.random.Generator, step: int) -> Decision:
        """Choose the actions of one step.

        Args:
            observation: The observation before normalisation, (envs, ...). `forward` runs the module on it.
            plan: This iteration's noise and learning agents.
            rng: The source of all exploration.
            step: The number of the step within its fragment, from 0.
        """

    @abstractmethod
    def to_batch(self, fragment: Fragment, plan: Plan) -> Batch:
        """Give the learner's columns, (steps * envs, ...), with at least raw `obs` and `rewards`."""

    def begin(self, plan: Plan, rng: np.random.Generator) -> bool:
        """Start episodes in place of those that have ended, and say whether all are now at their start."""
        return self.envs.start_episodes(rng, plan.learning)

    def forward(self, observation: Arrays) -> Tensors:
        """Run the module on a raw observation, without gradients."""
        return self.module.forward_exploration(self.module_input(observation, self.memory))

    def module_input(self, observation: Arrays, memory: Floats | None = None) -> dict[str, Any]:
        """Give a raw observation and the memory before it as the module takes them: normalised tensors."""
        inputs = {Columns.OBS: as_tensors(self._normalization.apply(observation))}
        return inputs if memory is None else inputs | {Columns.STATE_IN: torch.from_numpy(memory)}

    def sample(
        self, *, plan: Plan, weights: Arrays | ray.ObjectRef | None = None, shares: int = 1
    ) -> tuple[Batch, SampleSummary]:
        """Take each environment's steps of one iteration.

        Args:
            plan: The iteration's noise, learning agents and normalisation.
            weights: The weights to sample with, or None if the module has them already. They come with every
                request, so that a runner which Ray has restarted never samples with untrained ones.
            shares: How many runners' samples to take. It is more than one while other runners are lost.
        """
        if weights is not None:
            self.module.set_state(ray.get(weights) if isinstance(weights, ray.ObjectRef) else weights)
        self._normalization = plan.normalization
        rng = np.random.default_rng([0, self.run.seed, self.worker_index, plan.iteration])
        batches = []
        left = shares * self._num_envs * self.run.fragment_steps
        while left > 0:
            if self.begin(plan, rng):
                self._episodes.restart()
                if self._memories:
                    self._memories.clear()
            fragment = self._roll_out(left, plan, rng)
            batch = self.to_batch(fragment, plan)
            if self._memories:
                last = fragment.transitions[-1]
                batch[EPISODE] = np.tile(self._memories.episodes[last.slots], len(fragment))
                self._memories.keep(fragment.decisions[-1].memory, last)
            taken = fragment.taken
            batches.append(batch if taken.all() else rows_of(batch, taken))
            left -= int(taken.sum())
        batch = concatenated(batches)
        return batch, self._summary(self._episodes, num_rows(batch), float(batch[Columns.REWARDS].mean()))

    def evaluate(self, policy: Policy, episodes: int) -> SampleSummary:
        """Run a policy without noise for some episodes, which are the same at each call."""
        pool = self.config.inputs.pool if evaluates_in_pool(self.task) else None
        envs = self._make_envs(episodes, pool, join=False)
        envs.measure_returns()
        log = EpisodeLog(self, envs, episodes)
        rng = held_out_rng("validation", self.run.evaluation.seed)
        ended: list[Floats] = []
        counted = np.zeros(episodes, dtype=bool)  # a slot's later episodes would favour short ones
        memories = SlotMemory(policy.initial_memory(episodes, self.task.num_agents))
        try:
            while len(ended) < episodes:
                envs.start_episodes(rng)
                before = envs.observe()
                action, memory = policy.step(before, memories.recall(envs.slots, len(before["active"])))
                step = envs.step(action, action)
                memories.keep(memory, step)
                log.add(before, action, step, before if step.terminated.all() else envs.observe())
                slots = step.slots[step.done & ~step.lost]
                ended += list(log.take_ended()[~counted[slots]])
                counted[slots] = pool is None  # a pool may fill fewer slots than there are episodes
        finally:
            envs.close()
        log.end_sample()
        totals = np.array(ended[:episodes])
        total_return, steps = totals.sum(axis=0)
        return SampleSummary(int(steps), total_return / steps, totals, self.get_metrics())

    def stop(self) -> None:
        self.envs.close()

    def get_metrics(self) -> dict[str, Any]:
        return self.metrics.reduce()

    def get_spaces(self) -> dict[str, tuple[spaces.Space, spaces.Space]]:
        """The action space is (agents, dimensions), or just (agents,) if each agent chooses one number."""
        task = self.task
        shape = (
            (task.num_agents, task.action_dimensions) if task.action_dimensions > 1 else (task.num_agents,)
        )
        pair = task.observation_space, spaces.Box(-1.0, 1.0, shape)
        return {INPUT_ENV_SPACES: pair, DEFAULT_MODULE_ID: pair}

    def get_state(self, *args: Any, **kwargs: Any) -> dict[str, Any]:
        """Give an empty state: weights come from the learner, and random streams from the plan."""
        return {}

    def set_state(self, state: dict[str, Any] | ray.ObjectRef) -> None:
        """Take the weights of RLlib's `sync_weights`."""
        weights = (ray.get(state) if isinstance(state, ray.ObjectRef) else state).get(COMPONENT_RL_MODULE)
        if isinstance(weights, ray.ObjectRef):
            weights = ray.get(weights)
        if weights:
            self.module.set_state(weights[DEFAULT_MODULE_ID])

    def assert_healthy(self) -> None:
        """Check nothing: a runner that could be built is healthy."""

    def _make_envs(self, count: int, pool: Any, join: bool) -> BatchEnv:
        simulators = pool and pool.simulators(as_served(self.task).simulator_kind, count, join)
        return self.task.make_env(count, simulators)

    def _roll_out(self, samples: int, plan: Plan, rng: np.random.Generator) -> Fragment:
        """Step until there are enough samples or an episode ends."""
        fragment = Fragment([self.envs.observe()])
        if self._memories:
            envs = len(fragment.observations[0]["active"])
            self.memory = fragment.memory = self._memories.recall(self.envs.slots, envs)
        while True:
            before = fragment.observations[-1]
            decision = self.act(before, plan, rng, len(fragment))
            transition = self.envs.step(decision.action, decision.mean_action)
            self.memory = decision.memory
            fragment.decisions.append(decision)
            fragment.transitions.append(transition)
            if not transition.terminated.all():
                fragment.observations.append(self.envs.observe())
            self._episodes.add(before, decision.action, transition, fragment.observations[-1])
            if transition.done.any() or len(fragment) * len(decision.action) >= samples:
                return fragment

    def _summary(self, log: EpisodeLog, steps: int, mean_reward: float) -> SampleSummary:
        log.end_sample()
        return SampleSummary(steps, mean_reward, log.take_ended(), self.get_metrics())
