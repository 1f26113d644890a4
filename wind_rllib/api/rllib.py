"""A preset or a config file as an RLlib `AlgorithmConfig`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from wind_rllib.core.serving import check_pool
from wind_rllib.errors import InputError
from wind_rllib.files.recording import recording
from wind_rllib.tasks.loading import build_task, load_config
from wind_rllib.training.algorithms.warm_start import starting_weights

if TYPE_CHECKING:
    from wind_rllib.training.algorithms.config import BatchAlgorithmConfig


def algorithm_config(
    config: str | Path | None = None, overrides: Sequence[str] = ()
) -> "BatchAlgorithmConfig":
    """Give the RLlib `AlgorithmConfig` that trains a config's task with its algorithm. See docs/rllib.md.

    The input files are read now, and travel with the result. Ray is not started.

    Args:
        config: A preset's name or a YAML file. By default `horns-rev`.
        overrides: Words of the form `key.path=value`.

    Returns:
        A config for `build_algo` or for `tune.Tuner`. A setting that is changed on it is either honoured, or
        refused by name when it is validated or built.

    Raises:
        InputError: If a key, a value or a file cannot be used, or the config is a sweep's.
    """
    settings = load_config(config, overrides)
    if settings.sweep:
        raise InputError(
            "sweep: an AlgorithmConfig is for one run. Set sweep=null, and search with tune.Tuner."
        )
    with recording({}) as files:
        task = build_task(settings)
    starting_weights(task, files)
    task.check_training()
    check_pool(task)

    from wind_rllib.training.algorithms.table import config_for  # loads Ray

    return config_for(task, files=files)
