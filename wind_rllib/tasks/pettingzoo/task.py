"""A user's own PettingZoo parallel environment."""

import json
import math
import time
from collections.abc import Callable
from contextlib import closing
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from wind_rllib.arrays import Arrays, Floats
from wind_rllib.core.env import BatchEnv
from wind_rllib.core.limits import MOST_IN_MEMORY, check_product
from wind_rllib.core.networks.settings import shapes_of
from wind_rllib.core.task import DEFAULT_NUM_ENVS, LearningCurve, Report
from wind_rllib.errors import InputError
from wind_rllib.remote.client import Pool, PoolError
from wind_rllib.remote.simulators import LocalSimulators, Simulator, Simulators, row_of
from wind_rllib.tasks.gymnasium.baselines import Act
from wind_rllib.tasks.gymnasium.outside import OutsideTask
from wind_rllib.tasks.pettingzoo.baselines import check_seeding, random_episodes
from wind_rllib.tasks.pettingzoo.config import PettingZooConfig
from wind_rllib.tasks.pettingzoo.env import (
    PettingZooEnvs,
    PettingZooSimulator,
    RewardScaling,
    simulator_inputs,
)
from wind_rllib.tasks.pettingzoo.observations import Layout, Observer

if TYPE_CHECKING:
    from wind_rllib.tasks.pettingzoo.controller import PettingZooPolicy

WORKER_START_SECONDS = 15


class PettingZooTask(OutsideTask[PettingZooConfig, "PettingZooPolicy"]):
    """The environment's possible agents are the task's.

    Attributes:
        observer: Converts observations and actions.
    """

    config_class = PettingZooConfig
    simulator_kind = PettingZooSimulator.kind

    def __init__(self, config: PettingZooConfig) -> None:
        super().__init__(config)
        self.evaluates_in_pool = bool(config.remote.broker)
        if self.evaluates_in_pool:
            self._spec = Pool.of(config.remote).spec(self.simulator_kind)
            self._read_layout()
        else:
            with closing(PettingZooSimulator(config.env)) as simulator:
                self._spec = simulator.spec
                self._read_layout()
                simulator.reset(0, {})  # one step shows most mistakes
                middle = np.zeros((1, self.num_agents, self.action_dimensions))
                simulator.step(row_of(simulator_inputs(middle, self.observer, config.env), 0))

    def describe(self) -> list[str]:
        config = self.config
        observer = self.observer
        served = f", served at {config.remote.broker}" * self.evaluates_in_pool
        graph = observer.layout.graph
        joined = "complete" if graph is None else f"{len(set(graph))} edges"
        limited = (
            f", within {config.env.action_limit:g} where they have no bound" * observer.has_infinite_bounds
        )
        return [
            f"Env:   {self._source}{served}, in episodes of at most {config.env.episode_steps:,} steps",
            f"Agents: {self.num_agents}. Each observes up to {observer.width} numbers and chooses up to "
            f"{observer.dimensions}{limited}",
            f"Graph: {joined if observer.with_graph else 'these networks read none'}",
        ]

    def check_training(self) -> None:
        config = self.config
        training = config.training
        size = {"numbers observed": sum(map(math.prod, shapes_of(self.observation_space).values()))}
        batch = {
            "training.envs": training.envs or DEFAULT_NUM_ENVS,
            "training.fragment_steps": config.fragment_steps,
        }
        check_product(batch | size, MOST_IN_MEMORY)
        if training.is_off_policy:
            check_product({"training.buffer_steps": training.buffer_steps} | size, MOST_IN_MEMORY)
        try:
            if self.evaluates_in_pool:
                self._await_workers(max(training.env_runners, 1) + 1)
            self.reward_scaling  # noqa: B018 (measured here, so that every runner is sent the same)
        except PoolError as error:
            raise InputError(f"remote.broker: {error}") from None

    @cached_property
    def reward_scaling(self) -> RewardScaling:
        """How rewards are scaled for learning. The first use runs `env.probe_episodes` episodes."""
        episodes = []
        if count := self.config.env.probe_episodes:
            pool = Pool.of(self.config.remote) if self.evaluates_in_pool else None
            with closing(self.open_simulators(count, pool)) as simulators:
                episodes = random_episodes(simulators, self.control, self.action_dimensions, count)
                check_seeding(simulators)
        return RewardScaling.measured(episodes, self.config, self.num_agents)

    def make_env(self, num_envs: int, simulators: Simulators | None = None) -> BatchEnv:
        scaling = self.reward_scaling
        simulators = simulators or LocalSimulators(self.simulator_factory(), num_envs)
        return PettingZooEnvs(simulators, self.observer, scaling, self.config)

    def simulator_factory(self) -> Callable[[], Simulator]:
        return partial(PettingZooSimulator, self.config.env)

    def simulator_spec(self) -> Arrays:
        return self._spec

    @classmethod
    def policy_class(cls) -> type["PettingZooPolicy"]:
        from wind_rllib.tasks.pettingzoo.controller import PettingZooPolicy

        return PettingZooPolicy

    def policy_fields(self) -> dict[str, Any]:
        return {"layout": self.observer.layout}

    def check_policy(self, policy: "PettingZooPolicy") -> None:
        super().check_policy(policy)
        if policy.description.layout != self.observer.layout:
            raise InputError(
                "env: the agents, spaces or graph differ from those that the policy was trained on."
            )

    def control(self, act: Act, outputs: Arrays) -> Arrays:
        return simulator_inputs(act(self.observer.observe(outputs)), self.observer, self.config.env)

    def report(self, returns: dict[str, Floats], curve: LearningCurve) -> Report:
        from wind_rllib.tasks.pettingzoo.report import make_report  # loads Matplotlib

        return make_report(returns, self.observer.names, self.describe(), curve)

    def _read_layout(self) -> None:
        """Take the agents from the simulators' spec, and refuse a pool that serves something else."""
        settings = self.config.env
        try:
            served = json.loads(self._spec["layout"].tobytes())
            graph = served["graph"] if settings.graph is None else settings.graph
            layout = Layout(agents=served["agents"], graph=graph, action_limit=settings.action_limit)
            self.observer = Observer(layout, self.config.network.reads_graph)
            self._source = served["id"]
            arguments = served["arguments"]
        except InputError:
            raise
        except (KeyError, TypeError, ValueError):
            raise InputError("remote.broker: the workers' spec has no `layout` of the agents.") from None
        if settings.id and settings.id != self._source:
            raise InputError(f"env.id: the pool's workers serve {self._source}, not {settings.id}.")
        if self.evaluates_in_pool and settings.arguments and settings.arguments != arguments:
            raise InputError(f"env.arguments: the pool's workers were started with others: {arguments}.")
        self.num_agents = len(layout.agents)
        self.action_dimensions = self.observer.dimensions
        self.observation_space = self.observer.space()

    def _await_workers(self, needed: int) -> None:
        """Samplers keep their episodes between iterations, so validation needs a worker of its own."""
        pool = Pool.of(self.config.remote)
        deadline = time.monotonic() + WORKER_START_SECONDS
        while True:
            census = pool.census()
            group = census and census.kinds[self.simulator_kind]
            count = group.ready + group.leased + group.resetting if group else 0
            if count >= needed:
                return
            if time.monotonic() > deadline:
                raise PoolError(
                    f"training needs {needed} workers, one for each sampler and one for validation. The pool "
                    f"has {count}."
                )
            time.sleep(0.2)
