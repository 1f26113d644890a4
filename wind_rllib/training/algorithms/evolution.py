"""Evolution strategies as an RLlib algorithm. `core.evolution` has the method.

Every env runner holds the search's state, and takes each step for itself from the last round's scores. So
only the numbers of rounds, and scores, are sent. A runner that has lost track is sent the state once.
"""

import zlib
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch
from ray.rllib.core import DEFAULT_MODULE_ID
from ray.rllib.core.rl_module.rl_module import RLModuleSpec
from torch import nn
from torch.nn.utils import parameters_to_vector

from wind_rllib.arrays import Arrays, Floats
from wind_rllib.core.env import BatchEnv
from wind_rllib.core.evolution import (
    PARAMETERS,
    Evolution,
    Objective,
    Parameters,
    Round,
    SearchState,
    Share,
    assembled,
    shares_of,
)
from wind_rllib.core.networks.actor_critic import Actor
from wind_rllib.core.networks.settings import NetworkSettings, shapes_of
from wind_rllib.core.normalization import Normalization
from wind_rllib.core.policy import Policy
from wind_rllib.core.serving import as_served
from wind_rllib.training.algorithms.base import BatchAlgorithm
from wind_rllib.training.algorithms.config import BatchAlgorithmConfig
from wind_rllib.training.cluster.resources import envs_per_runner, episodes_of_a_round
from wind_rllib.training.learning.learner import BatchLearner, LearnerResult
from wind_rllib.training.learning.module import BatchModule
from wind_rllib.training.sampling import requests
from wind_rllib.training.sampling.env_runner import BatchEnvRunner, SampleSummary
from wind_rllib.training.sampling.experience import Batch, Experience
from wind_rllib.training.sampling.fragment import Decision, Fragment
from wind_rllib.training.schedule import Plan

WEIGHT_SCALE = 0.1  # a telling change of a network's weight
STATISTICS_STEPS = 200  # of each environment, from which observations are normalised


class Scored(NamedTuple):
    """A round that is over, with its scores, (population, 1 + limits)."""

    round: Round
    scores: Floats


class EvolutionModule(BatchModule):
    """The actor, or else the task's own parameters, as the centre of a search. Its buffers hold the rest."""

    def build_networks(self, settings: NetworkSettings) -> nn.Module:
        given: Parameters | None = self.model_config["parameters"]
        if given:
            actor: nn.Module = nn.ParameterDict({PARAMETERS: torch.tensor(given.start, dtype=torch.float32)})
        else:
            dimensions = int(np.prod(self.action_space.shape[1:]))
            actor = Actor(shapes_of(self.observation_space), settings, dimensions)
        networks = nn.ModuleDict({"actor": actor})
        centre = parameters_to_vector(actor.parameters()).detach().numpy().astype(float)
        free = np.full(len(centre), np.inf)
        parameters = given or Parameters(centre, np.full(len(centre), WEIGHT_SCALE), -free, free)
        self.evolution = Evolution(parameters, self.model_config["population"], self.model_config["seed"])
        for name, values in SearchState.at(centre, len(self.model_config["limits"]))._asdict().items():
            if name != "centre":
                networks.register_buffer(name, torch.from_numpy(values))
        return networks

    @property
    def search(self) -> SearchState:
        """Where the search stands."""
        centre = parameters_to_vector(self.networks.actor.parameters()).detach().numpy().astype(float)
        return SearchState(
            centre, *(getattr(self.networks, name).numpy() for name in SearchState._fields[1:])
        )

    @property
    def checksum(self) -> int:
        """A number that two modules share if their searches stand at the same place."""
        return zlib.crc32(b"".join(part.tobytes() for part in self.search))

    def advance(self, scored: Scored) -> None:
        """Take the step of a round."""
        state = self.evolution.advanced(self.search, *scored)
        weights = self.actor_weights(state.centre)
        self.networks.actor.load_state_dict({name: torch.tensor(one) for name, one in weights.items()})
        for name in SearchState._fields[1:]:
            getattr(self.networks, name).copy_(torch.from_numpy(getattr(state, name)))

    def actor_weights(self, vector: Floats) -> Arrays:
        """Give the actor's weights by name, with its parameters taken from a vector."""
        weights = {name: values.numpy() for name, values in self.networks.actor.state_dict().items()}
        first = 0
        for name, parameter in self.networks.actor.named_parameters():
            last = first + parameter.numel()
            weights[name] = vector[first:last].reshape(parameter.shape).astype(np.float32)
            first = last
        return weights


class EvolutionRunner(BatchEnvRunner):
    """Runs its share of a round's candidates to the end of their episodes."""

    module: EvolutionModule

    @cached_property
    def objective(self) -> Objective[Policy]:
        """The task's, on this runner's share of the pool."""
        slots = envs_per_runner(self.task, self.worker_index)
        pool = self.config.inputs.pool
        simulators = pool and pool.simulators(as_served(self.task).simulator_kind, slots, True)
        return self.task.objective(episodes_of_a_round(self.task), simulators)

    def try_candidates(
        self, *, round_: Round, share: Share, checksum: int, last: Scored | None, state: Arrays | None
    ) -> tuple[Floats, int] | tuple[()]:
        """Run candidates, as `Objective.run` does. The answer is empty if the search's state is needed.

        Args:
            round_: The present round.
            share: This runner's part of it.
            checksum: That of the driver's module and normalisation.
            last: The round before, whose step this runner may have yet to take.
            state: The module's weights and the normalisation, or None if they should be known.
        """
        module = self.module
        if state:
            # RLlib's `set_state` would round Adam's moments to single precision.
            module.load_state_dict({name: torch.tensor(state[name]) for name in module.state_dict()})
            self._normalization = Normalization.from_arrays(state)
        elif _checksum(module, self._normalization) != checksum:
            if last:
                module.advance(last)
            if _checksum(module, self._normalization) != checksum:
                return ()
        vectors = module.evolution.candidates(module.search, round_)[share.candidates]
        statistics = self._normalization.as_arrays()
        policies = [self.task.make_policy(module.actor_weights(one) | statistics) for one in vectors]
        return self.objective.run(policies, module.evolution.wind(round_), share.draws)

    def statistics(self, policy: Policy) -> Normalization:
        """Measure the observations that a policy meets at the start of some training episodes."""
        envs = super()._make_envs(self._num_envs, self.config.inputs.pool, join=False)
        seen = []
        try:
            envs.start_episodes(np.random.default_rng([0, self.run.seed]))
            act = policy.follower()
            for _ in range(STATISTICS_STEPS):
                seen.append(envs.observe())
                if envs.step_without_noise(act(seen[-1])).done.any():
                    break
        finally:
            envs.close()
        return Normalization().updated(
            {name: np.concatenate([one[name] for one in seen]) for name in seen[0]}
        )

    def evaluate(self, policy: Policy, episodes: int) -> SampleSummary:
        """A policy that is no network cannot act on the environment's observations, so it has no returns."""
        if self.module.model_config["parameters"]:
            return SampleSummary(0, np.nan, np.zeros((0, 2)))
        return super().evaluate(policy, episodes)

    def act(self, observation: Arrays, plan: Plan, rng: np.random.Generator, step: int) -> Decision:
        raise TypeError("Evolution strategies sample no steps: they try candidates.")

    def to_batch(self, fragment: Fragment, plan: Plan) -> Batch:
        raise TypeError("Evolution strategies sample no steps: they try candidates.")

    def stop(self) -> None:
        if "objective" in vars(self):
            self.objective.close()
        super().stop()

    def _make_envs(self, count: int, pool: Any, join: bool) -> BatchEnv:
        return super()._make_envs(count, pool, join=False)  # the objective holds the simulators


class EvolutionLearner(BatchLearner):
    """Takes the search's step. It is always the driver's own."""

    def advance(self, scored: Scored) -> LearnerResult:
        """Take a round's step, and report its mean cost, and each limit's excess and multiplier."""
        module = self.module[DEFAULT_MODULE_ID]
        module.advance(scored)
        cost, *excesses = scored.scores.mean(axis=0).tolist()
        figures = {"cost": cost}
        limits = zip(module.model_config["limits"], excesses, module.search.multipliers.tolist(), strict=True)
        for name, excess, multiplier in limits:
            figures |= {f"{name}_excess": excess, f"{name}_multiplier": multiplier}
        for name, value in figures.items():
            self.metrics.log_value((DEFAULT_MODULE_ID, name), value, window=1)
        return LearnerResult(metrics=self.metrics.reduce())


class NoExperience(Experience):
    """A search learns from scores, and keeps no samples."""

    def add(self, batch: Batch, rng: np.random.Generator) -> None:
        return None


class EvolutionConfig(BatchAlgorithmConfig):
    """Tells the module what is searched."""

    def get_default_rl_module_spec(self) -> RLModuleSpec:
        spec = super().get_default_rl_module_spec()
        task = self.task
        spec.model_config |= {
            "parameters": task.parameters(),
            "population": self.run.training.population,
            "limits": task.limits,
        }
        return spec


class ES(BatchAlgorithm):
    """Evolution strategies. An iteration is one round of `training.population` candidates."""

    runner_class = EvolutionRunner
    experience_class = NoExperience
    module_class = EvolutionModule
    learner_class = EvolutionLearner

    env_runner: EvolutionRunner
    _last: Scored | None = None

    def __init__(self, config: BatchAlgorithmConfig | dict[str, Any] | None = None, **kwargs: Any) -> None:
        settings = self._own_config(config).resolved()
        settings.task.parameters()  # what they rest on is tuned here, and not again in every runner
        super().__init__(settings, **kwargs)

    @classmethod
    def get_default_config(cls) -> EvolutionConfig:
        return EvolutionConfig(cls)

    def _sample_then_learn(self, plan: Plan) -> tuple[list[SampleSummary], list[LearnerResult]]:
        is_network = self.env_runner.module.model_config["parameters"] is None
        # New statistics would change every candidate, so they are measured once.
        if is_network and self.config.task.normalizes_observations and not self.normalization.count:
            self.normalization = self.env_runner.statistics(self.current_policy())
        round_ = Round(plan.iteration, plan.noise, plan.learning_rate)
        objective = self._judge
        runners = len(requests.healthy_runners(self.env_runner_group))
        shares = shares_of(self.config.run.training.population, objective.draws, max(runners, 1))
        figures, steps = zip(*self._run_shares(round_, shares), strict=True)
        self._last = Scored(round_, objective.scores(assembled(shares, figures)))
        summary = SampleSummary(sum(steps), -float(self._last.scores[:, 0].mean()), np.zeros((0, 2)))
        return [summary], self.learner_group.call("advance", self._last)

    @cached_property
    def _judge(self) -> Objective[Policy]:
        """An objective that only scores, and so claims no simulators."""
        return self.config.task.objective(episodes_of_a_round(self.config.task), None)

    def _run_shares(self, round_: Round, shares: list[Share]) -> list[tuple[Floats, int]]:
        """The shares of runners that are lost go to the others, or else to the driver's own."""
        checksum = _checksum(self.env_runner.module, self.normalization)
        request: dict[str, Any] = {"round_": round_, "checksum": checksum, "last": self._last}
        answers: dict[int, Any] = {}
        needs_state: set[int] = set()
        while waiting := [place for place in range(len(shares)) if place not in answers]:
            dealt = dict(zip(requests.healthy_runners(self.env_runner_group), waiting, strict=False))
            if not dealt:
                asked: dict[str, Any] = request | {"share": shares[waiting[0]], "state": self._state()}
                answers[waiting[0]] = self.env_runner.try_candidates(**asked)
                continue
            each = {
                runner: request
                | {"share": shares[place], "state": self._state() if runner in needs_state else None}
                for runner, place in dealt.items()
            }
            got = requests.ask(self.env_runner_group, self.config, "try_candidates", each)
            answers |= {dealt[runner]: answer for runner, answer in got.items() if answer}
            needs_state = {runner for runner, answer in got.items() if not answer}
        return [answers[place] for place in range(len(shares))]

    def _state(self) -> Arrays:
        return {name: one.copy() for name, one in self._weights().items()} | self.normalization.as_arrays()


def _checksum(module: EvolutionModule, normalization: Normalization) -> int:
    statistics = normalization.as_arrays().values()
    return zlib.crc32(b"".join(one.tobytes() for one in statistics), module.checksum)
