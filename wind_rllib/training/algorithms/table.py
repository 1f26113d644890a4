"""The table of algorithms. A new one is a file with a subclass of `BatchAlgorithm`, and a line here."""

from pkgutil import resolve_name
from typing import Any

from wind_rllib.core.config.schema import Config
from wind_rllib.core.task import AnyTask
from wind_rllib.files.recording import Recording
from wind_rllib.remote.client import Pool
from wind_rllib.training.algorithms.config import BatchAlgorithmConfig
from wind_rllib.training.task_config import TaskInputs

# By the value of `training.algorithm`. A task's config says which of them it takes.
ALGORITHMS = {
    "ppo": "wind_rllib.training.algorithms.on_policy:PPO",
    "reinforce": "wind_rllib.training.algorithms.on_policy:Reinforce",
    "sac": "wind_rllib.training.algorithms.off_policy:SAC",
    "td3": "wind_rllib.training.algorithms.off_policy:TD3",
    "es": "wind_rllib.training.algorithms.evolution:ES",
    "fitted-q": "wind_rllib.training.algorithms.fitted_q:FittedQ",
}


def algorithm_class(config: Config) -> Any:
    """Import the subclass of `BatchAlgorithm` that a run's config names."""
    return resolve_name(ALGORITHMS[config.training.algorithm])


def config_for(
    task: AnyTask, pool: Pool | None = None, files: Recording | None = None, index_in_trial: int = 0
) -> BatchAlgorithmConfig:
    """Make the RLlib config that trains a task. Ray is not started.

    Args:
        task: The task to train. Its config names the algorithm and gives every setting its value.
        pool: A running pool of simulators. Without one, the algorithm starts the pool that the task asks for.
        files: The content of the task's input files, so that another node can make it anew with other values.
        index_in_trial: Which of a sweep trial's algorithms this is, from 0. A trial has one for each seed.
    """
    algorithm = algorithm_class(task.config)
    return algorithm.get_default_config().for_task(TaskInputs(task, files or {}, pool, index_in_trial))
