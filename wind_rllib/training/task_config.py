"""How a task travels to env runners and learners: inside RLlib's `AlgorithmConfig`."""

from dataclasses import dataclass, field
from typing import Any, Self

from ray.rllib.algorithms.algorithm_config import AlgorithmConfig

from wind_rllib.core.config.schema import Config
from wind_rllib.core.task import AnyTask
from wind_rllib.errors import InputError
from wind_rllib.files.recording import Recording
from wind_rllib.remote.client import Pool

INPUTS = "task_inputs"  # the entry of `env_config` that holds them; the others are keys of the run's config


@dataclass(frozen=True, eq=False)
class TaskInputs:
    """What travels in `env_config` to every runner and learner. RLlib's many copies of a config share it.

    Attributes:
        task: The task to train, which holds the run's config.
        files: The content of the task's input files, by path.
        pool: The task's running pool of simulators, if any.
        index_in_trial: Which of a trial's algorithms this is, from 0. Each has its own bundles for learners.
    """

    task: AnyTask
    files: Recording = field(default_factory=dict)
    pool: Pool | None = None
    index_in_trial: int = 0

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __repr__(self) -> str:
        return f"TaskInputs({self.task.config.name})"


class TaskAlgorithmConfig(AlgorithmConfig):
    """An `AlgorithmConfig` that carries a task. It is all that env runners know of an algorithm's config.

    Attributes:
        measure_returns: Whether episode returns are worth a third solve of each farm; see `BatchEnv`.
    """

    measure_returns: bool

    @property
    def inputs(self) -> TaskInputs:
        """The task, its files and its pool.

        Raises:
            InputError: If the config was not made for a task.
        """
        if INPUTS not in self.env_config:
            raise InputError("env_config: holds no task. Start from wind_rllib.algorithm_config(...).")
        return self.env_config[INPUTS]

    @property
    def task(self) -> AnyTask:
        """The task that is trained."""
        return self.inputs.task

    @property
    def run(self) -> Config:
        """The run's config. Once the algorithm is built, it includes what was set through RLlib's names."""
        return self.inputs.task.config
