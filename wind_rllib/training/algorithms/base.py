"""The base class of our RLlib algorithms. docs/rllib.md describes them for users."""

import time
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
from ray import tune
from ray.rllib.core import ALL_MODULES, DEFAULT_MODULE_ID
from ray.rllib.core.columns import Columns
from ray.rllib.utils.metrics import (
    ENV_RUNNER_RESULTS,
    LEARNER_RESULTS,
    NUM_ENV_STEPS_SAMPLED,
    NUM_ENV_STEPS_SAMPLED_LIFETIME,
    NUM_ENV_STEPS_TRAINED,
    NUM_ENV_STEPS_TRAINED_LIFETIME,
    TIMERS,
)
from ray.rllib.utils.metrics.metrics_logger import MetricsLogger

from wind_rllib.core.normalization import Normalization, pooled
from wind_rllib.core.task import Compute, Validator
from wind_rllib.training import cluster
from wind_rllib.training.algorithms.config import BatchAlgorithmConfig
from wind_rllib.training.algorithms.state import StorableAlgorithm
from wind_rllib.training.algorithms.warm_start import starting_weights
from wind_rllib.training.cluster import placement, resources
from wind_rllib.training.cluster.pool import pool_of
from wind_rllib.training.cluster.process import one_torch_thread, without_error_lines
from wind_rllib.training.learning.learner import BatchLearner, LearnerResult, learning_rng
from wind_rllib.training.learning.module import BatchModule
from wind_rllib.training.sampling import requests as sampling
from wind_rllib.training.sampling.env_runner import BatchEnvRunner, SampleSummary
from wind_rllib.training.sampling.episodes import episode_metrics
from wind_rllib.training.sampling.experience import Experience, Update, concatenated, num_rows, rows_of
from wind_rllib.training.schedule import Counters, Plan, Schedule


class BatchAlgorithm(StorableAlgorithm):
    """Samples batches of arrays and updates the learners with them. A subclass only names its parts.

    Attributes:
        runner_class: Chooses actions, and turns fragments into batches.
        experience_class: Turns batches into updates.
        module_class: Holds the networks.
        learner_class: Gives the losses.
        setting_keys: RLlib's names for keys of the run's config that only this algorithm reads.
        own_settings: The names of further settings that its parts read from the `AlgorithmConfig`.
        replays: Whether RLlib's train batch is `training.batch_steps`, not what an iteration samples.
        runs_ahead: Whether `train` calls `begin_iteration` as soon as the workers are free.
    """

    runner_class: ClassVar[type[BatchEnvRunner]]
    experience_class: ClassVar[type[Experience]]
    module_class: ClassVar[type[BatchModule]]
    learner_class: ClassVar[type[BatchLearner]]
    setting_keys: ClassVar[dict[str, str]] = {}
    own_settings: ClassVar[tuple[str, ...]] = ()
    replays: ClassVar[bool] = False

    runs_ahead: bool
    _plan: Plan  # the last iteration's plan
    _begun: tuple[Plan, list[Any]] | None  # the plan and the calls of an iteration that is under way

    def __init__(self, config: BatchAlgorithmConfig | dict[str, Any] | None = None, **kwargs: Any) -> None:
        """Start a private Ray if none is running, the task's pool, the env runners and the learners.

        Raises:
            InputError: If a setting is refused, or the actors could never be placed.
        """
        settings = self._own_config(config).resolved()
        self._starting_weights = (
            starting_weights(settings.task, dict(settings.inputs.files)) if settings.warm_start else {}
        )
        placement.check_actors(settings)
        cluster.start_ray()
        self._exit_stack = ExitStack()
        try:
            if settings.inputs.pool is None:
                settings.for_task(
                    replace(settings.inputs, pool=self._exit_stack.enter_context(pool_of(settings.task)))
                )
            # RLlib keeps the config in the object store for as long as runners live, so restarts are safe.
            with without_error_lines(
                b"has constructor arguments in the object store", settings.num_env_runners
            ):
                super().__init__(config=settings, **kwargs)
        except BaseException:
            self.cleanup()
            raise

    # RLlib's interface

    @classmethod
    def get_default_config(cls) -> BatchAlgorithmConfig:
        return BatchAlgorithmConfig(cls)

    @classmethod
    def default_resource_request(cls, config: Any) -> tune.PlacementGroupFactory:
        """Give the resource bundles of a Tune trial: RLlib's own, and then those of the simulator pool."""
        settings = cls._own_config(config).resolved()
        usual = super().default_resource_request(settings.to_dict())
        return tune.PlacementGroupFactory(
            [*usual.bundles, *resources.pool_bundles(settings.run.remote)], strategy=usual.strategy
        )

    def step(self) -> dict[str, Any]:
        self._sampled: list[SampleSummary] = []
        with one_torch_thread():
            result = super().step()
        ended = np.concatenate([one.episodes for one in self._sampled])
        window = max(self.config.metrics_num_episodes_for_smoothing, len(ended))
        self._recent_episodes = np.concatenate([self._recent_episodes, ended])[-window:]
        self._episodes_lifetime += len(ended)
        result[ENV_RUNNER_RESULTS] |= episode_metrics(self._recent_episodes) | {
            NUM_ENV_STEPS_SAMPLED: sum(one.steps for one in self._sampled),
            "num_episodes": len(ended),
            "num_episodes_lifetime": self._episodes_lifetime,
            "reward_mean": sum(one.mean_reward for one in self._sampled) / len(self._sampled),
        }
        plan = self._plan
        result["schedule"] = {
            "progress": plan.progress,
            "noise": plan.noise,
            "learning_rate": plan.learning_rate,
        }
        result["fault_tolerance"] |= {
            "num_learners": len(self.learner_group),
            "num_learner_restarts": self.learner_group.restarts,
        }
        return result

    def training_step(self) -> None:
        began = time.monotonic()
        if self._has_workers:
            self.begin_iteration()
            assert self._begun
            plan, calls = self._begun
            self._begun = None
            learnt = self.learner_group.finish(calls, "sample_and_learn", plan)
            sampled = [one.sampled for one in learnt]
            self.normalization = pooled([plan.normalization, *(one.normalization for one in learnt)])
        else:
            plan = self.plan()
            sampled, learnt = self._sample_then_learn(plan)
        self.learner_group.snapshot_and_regrow()
        steps = sum(one.steps for one in sampled)
        before = self.counters
        self.counters = Counters(
            before.iterations + 1, before.env_steps + steps, before.seconds + time.monotonic() - began
        )
        if self.runs_ahead:
            self.begin_iteration()
        self._plan = plan
        self._log(sampled, learnt, steps)

    def evaluate(self, parallel_train_future: Any = None) -> dict[str, Any]:
        """Run the policy without noise.

        Returns:
            Under `env_runners`, RLlib's figures for `evaluation_duration` episodes like those of training.
            Under `validation`, the task's own figures on its validation episodes.
        """
        self._call_back("on_evaluate_start")
        with one_torch_thread():
            policy = self.current_policy()
            summary = self.env_runner.evaluate(policy, self.config.evaluation_duration)
            score = self._validator.score(policy)
        logged = MetricsLogger(root=True)
        logged.aggregate([summary.metrics])
        counts = {NUM_ENV_STEPS_SAMPLED: summary.steps, "num_episodes": len(summary.episodes)}
        results = {
            ENV_RUNNER_RESULTS: logged.compile() | episode_metrics(summary.episodes) | counts,
            "validation": score,
        }
        self._call_back("on_evaluate_end", evaluation_metrics=results)
        return results

    def get_module(self, module_id: str = DEFAULT_MODULE_ID) -> Any:
        """Give the module with the newest weights. It takes normalised observations; see `current_policy`."""
        if not self._shares_module:
            self.env_runner.module.set_state(self._weights())
        return self.env_runner.module

    def get_auto_filled_metrics(self, *args: Any, **kwargs: Any) -> dict[str, Any]:
        """Reuse one copy of the config. RLlib copies it for each result, as slowly as a small iteration."""
        return tune.Trainable.get_auto_filled_metrics(self, *args, **kwargs) | {
            "config": self._config_as_dict
        }

    def cleanup(self) -> None:
        with self._exit_stack:
            if getattr(self, "env_runner_group", None) is not None:
                sampling.end_unhealthy(self.env_runner_group)
            super().cleanup()

    # Beyond RLlib's interface

    def plan(self) -> Plan:
        """Give the plan of the next iteration, which follows from `counters`."""
        counters = self.counters
        progress = self.config.run.stop.progress(counters.iterations, counters.seconds)
        plan = replace(self._schedule.plan(counters.iterations, progress), normalization=self.normalization)
        if (rate := self.config.lr) is None:
            return plan
        if isinstance(rate, list | tuple):  # RLlib's schedule: pairs of environment steps and a rate
            rate = np.interp(counters.env_steps, *np.transpose(rate))
        return replace(plan, learning_rate=float(rate))

    def begin_iteration(self) -> None:
        """Let the workers start the next iteration, while the driver does other things. `train` finishes it.

        Until then, whatever is asked of the learners is answered after that iteration. Without workers, or if
        it has begun already, this does nothing.
        """
        if self._has_workers and not self._begun:
            plan = self.plan()
            self._begun = plan, self.learner_group.begin("sample_and_learn", plan)

    @property
    def is_ahead(self) -> bool:
        """Whether workers have begun an iteration that `train` has not yet reported."""
        return self._begun is not None

    # Private

    @classmethod
    def _own_config(cls, config: Any) -> BatchAlgorithmConfig:
        """Make our config from the dictionary that Tune passes, or the state that a checkpoint holds."""
        if isinstance(config, BatchAlgorithmConfig):
            return config
        given = dict(config or {})
        if "class" not in given:
            return cls.get_default_config().update_from_dict(given)
        settings = cls.get_default_config()
        settings.__dict__.update({name: value for name, value in given.items() if name != "class"})
        return settings

    @classmethod
    def _should_create_evaluation_env_runners(cls, eval_config: Any) -> bool:
        return False

    def _set_up_metrics(self) -> None:
        """Set up our state. RLlib calls this once the actors exist, just before `on_algorithm_init`."""
        super()._set_up_metrics()
        config = self.config
        self.counters = Counters()
        self.runs_ahead = False
        self._begun = None
        self.normalization = Normalization()
        self._schedule = Schedule(config.task)
        self._experience = self.experience_class(config)
        self._has_workers = config.run.training.num_workers > 1
        self._recent_episodes = np.zeros((0, 2))
        self._episodes_lifetime = 0
        if self.learner_group.is_local:
            self.learner_group.call("share_module_with", self.env_runner)
        self._shares_module = self.learner_group.is_local and not config.num_gpus_per_learner
        if self._starting_weights:
            self.import_state(self._starting_weights)

    def _setup_logdir(self) -> None:
        """Make a log folder only under Tune. Otherwise RLlib would leave an empty one in the user's home."""
        if self._storage:
            super()._setup_logdir()

    @cached_property
    def _config_as_dict(self) -> dict[str, Any]:
        return self.config.to_dict()

    @cached_property
    def _validator(self) -> Validator:
        return self._exit_stack.enter_context(
            closing(self.config.task.validator(Compute(pool=self.config.inputs.pool)))
        )

    def _sample_then_learn(self, plan: Plan) -> tuple[list[SampleSummary], list[LearnerResult]]:
        config = self.config
        weights = None if self._shares_module and not config.num_env_runners else self._weights()
        answers = sampling.sample_remotely(self.env_runner_group, config, plan, weights) if weights else []
        if not answers:  # there are no remote runners, or none is left until RLlib has restored them
            own = None if self._shares_module else weights
            answers = [self.env_runner.sample(plan=plan, weights=own, shares=max(config.num_env_runners, 1))]
        batch = concatenated([batch for batch, _ in answers])
        update = self._experience.add(batch, learning_rng(config.run.seed, plan))
        learnt = self.learner_group.call("learn", plan, each=partial(_shards, update)) if update else []
        if config.task.normalizes_observations:
            self.normalization = plan.normalization.updated(batch[Columns.OBS])
        return [summary for _, summary in answers], learnt

    def _log(self, sampled: list[SampleSummary], learnt: list[LearnerResult], steps: int) -> None:
        metrics = self.metrics
        self._sampled += sampled
        if logged := [one.metrics for one in sampled if one.metrics]:
            metrics.aggregate(logged, key=ENV_RUNNER_RESULTS)
        if logged := [one.metrics for one in learnt if one.metrics]:
            metrics.aggregate(logged, key=LEARNER_RESULTS)
        if self._has_workers:
            metrics.log_value((TIMERS, "worker_timer"), max(one.seconds for one in learnt), window=1)
        trained = sum(one.steps_trained for one in learnt)
        metrics.log_value((ENV_RUNNER_RESULTS, NUM_ENV_STEPS_SAMPLED_LIFETIME), steps, reduce="lifetime_sum")
        metrics.log_value((LEARNER_RESULTS, ALL_MODULES, NUM_ENV_STEPS_TRAINED), trained, reduce="sum")
        metrics.log_value(
            (LEARNER_RESULTS, ALL_MODULES, NUM_ENV_STEPS_TRAINED_LIFETIME), trained, reduce="lifetime_sum"
        )


def _shards(update: Update, count: int) -> list[Update]:
    """Split an update among learners, each of which gets its share of every minibatch."""
    if count == 1:
        return [update]
    size = update.minibatch_size and max(update.minibatch_size // count, 1)
    return [
        Update(rows_of(update.batch, rows), update.epochs, size)
        for rows in np.array_split(np.arange(num_rows(update.batch)), count)
    ]
