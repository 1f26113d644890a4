"""The `AlgorithmConfig` of our algorithms."""

from dataclasses import replace
from inspect import signature
from typing import Any, Self

from ray.rllib.algorithms.algorithm_config import AlgorithmConfig
from ray.rllib.core.rl_module.rl_module import RLModuleSpec
from ray.rllib.utils.from_config import NotProvided

from wind_rllib.core.config.load import changed_config
from wind_rllib.core.config.schema import Config
from wind_rllib.errors import InputError
from wind_rllib.files.recording import recording
from wind_rllib.tasks.loading import build_task
from wind_rllib.training.algorithms import standard_settings
from wind_rllib.training.learning.learner_group import BatchLearnerGroup
from wind_rllib.training.task_config import INPUTS, TaskAlgorithmConfig, TaskInputs

MAX_GRADIENT_NORM = 1.0
PROBE_SECONDS = 0.1  # RLlib probes a lost runner in every iteration, so the probe must be short


class BatchAlgorithmConfig(TaskAlgorithmConfig):
    """An `AlgorithmConfig` whose values start as those of a run's config. docs/rllib.md lists them.

    Attributes:
        lr: The learning rate. None follows `training.learning_rate`.
        seed: The random seed. None follows `seed`, and leaves the process's own random numbers alone.
        minibatch_size: The steps in each learner's minibatch. None follows `training.minibatches`.
        warm_start: Whether to read `training.start_from`. It is off when a checkpoint is restored instead.
    """

    lr: Any

    def __init__(self, algo_class: type | None = None) -> None:
        super().__init__(algo_class=algo_class)
        self.env = "wind_rllib"
        self.env_runner_cls = getattr(algo_class, "runner_class", None)
        self.create_env_on_local_worker = True
        self.lr = None
        self.grad_clip = MAX_GRADIENT_NORM
        self.lambda_: float | None = None
        self.clip_param: float | None = None
        self.tau: float | None = None
        self.measure_returns = True
        self.warm_start = True
        self.delay_between_env_runner_restarts_s = 0
        self.env_runner_health_probe_timeout_s = PROBE_SECONDS
        self.log_sys_usage = False
        self._dont_auto_sync_env_runner_states = True  # there are no connectors to keep in step

    @classmethod
    def from_dict(cls, config_dict: dict[str, Any]) -> Self:
        """Undo `to_dict`. That leaves out the algorithm's class, so the task's config names it again.

        Raises:
            InputError: If the dictionary holds no task.
        """
        from wind_rllib.training.algorithms.table import algorithm_class  # it imports this module

        config = super().from_dict(config_dict)
        config.algo_class = algorithm_class(config.run)
        return config

    def for_task(self, inputs: TaskInputs) -> Self:
        """Set the task, and every RLlib setting that the task's config implies."""
        self.env_config = {INPUTS: inputs}
        for name, value in standard_settings.values_of(inputs.task, self.algo_class).items():
            setattr(self, name, value)
        return self

    def training(
        self,
        *,
        lambda_: Any = NotProvided,
        clip_param: Any = NotProvided,
        tau: Any = NotProvided,
        **kwargs: Any,
    ) -> Self:
        """Extend RLlib's method with `lambda_` and `clip_param` of its PPO, and `tau` of its SAC.

        Raises:
            InputError: For any other argument that only RLlib's own algorithms take, such as `entropy_coeff`.
        """
        standard_settings.refuse(kwargs.keys() - signature(AlgorithmConfig.training).parameters, self)
        super().training(**kwargs)
        for name, value in {"lambda_": lambda_, "clip_param": clip_param, "tau": tau}.items():
            if value is not NotProvided:
                setattr(self, name, value)
        return self

    def reporting(self, *, measure_returns: Any = NotProvided, **kwargs: Any) -> Self:
        """Extend RLlib's method with `measure_returns`."""
        super().reporting(**kwargs)
        if measure_returns is not NotProvided:
            self.measure_returns = measure_returns
        return self

    def validate(self) -> None:
        """Refuse by name each setting that would have no effect.

        Raises:
            InputError: If a setting is refused. It is a `ValueError`, as RLlib's own refusals are.
        """
        if self.in_evaluation is not True:  # that is RLlib's own variation of a config, which we never build
            self._changed_run()
        super().validate()

    def resolved(self) -> Self:
        """Give a copy whose task has been made anew, if need be, with the values set through RLlib's names.

        Raises:
            InputError: If a setting is refused, or its value cannot be used.
        """
        inputs = self.inputs
        if (run := self._changed_run()) != self.run:
            with recording(dict(inputs.files)) as files:
                inputs = replace(inputs, task=build_task(run), files=files)
        return self.copy(copy_frozen=False).for_task(inputs)

    def get_default_learner_class(self) -> type:
        return self.algo_class.learner_class

    def get_default_rl_module_spec(self) -> RLModuleSpec:
        model_config = {"network": self.run.network, "seed": self.run.seed}
        return RLModuleSpec(module_class=self.algo_class.module_class, model_config=model_config)

    def build_learner_group(self, *, spaces: Any = None, rl_module_spec: Any = None, **kwargs: Any) -> Any:
        spec = rl_module_spec or self.get_multi_rl_module_spec(spaces=spaces)
        return BatchLearnerGroup(config=self, module_spec=spec, **kwargs)

    def _changed_run(self) -> Config:
        untouched = type(self)(self.algo_class).for_task(self.inputs)
        changes, names = standard_settings.changes_to_run(self, untouched)
        overrides = {key: value for key, value in self.env_config.items() if key != INPUTS}
        if "training.algorithm" in overrides or "task" in overrides:
            raise InputError("env_config: give the task and training.algorithm to algorithm_config itself.")
        if not changes and not overrides:
            return self.run
        try:
            return changed_config(self.run, overrides | changes)
        except InputError as error:
            raise InputError(f"{', '.join(names + ['env_config'] * bool(overrides))}: {error}") from None
