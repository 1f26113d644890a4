"""A farm task as a PettingZoo environment, for other people's learners."""

from collections.abc import Sequence
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from wind_rllib.errors import InputError
from wind_rllib.tasks import PARALLEL_ENVS
from wind_rllib.tasks.loading import load_config

if TYPE_CHECKING:
    from pettingzoo import ParallelEnv


def parallel_env(config: str | Path = "ippo", overrides: Sequence[str] = ()) -> "ParallelEnv":
    """Make a PettingZoo parallel environment with one agent for each turbine.

    Args:
        config: A preset's name or a YAML file, of a `yaw`, `lifetime` or `field` task.
        overrides: Words of the form `key.path=value`.

    Raises:
        InputError: If the config or a file that it names cannot be used.
    """
    task = load_config(config, overrides).task
    if task not in PARALLEL_ENVS:
        raise InputError(f"task: this environment is not for a {task} task.")
    return resolve_name(PARALLEL_ENVS[task])(config, overrides)
