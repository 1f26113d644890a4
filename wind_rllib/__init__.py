"""Train controllers for wind farms and turbines on Ray."""

from importlib import import_module
from typing import TYPE_CHECKING

import gymnasium

if TYPE_CHECKING:  # for editors and type checkers; `__getattr__` does the same at run time
    from wind_rllib.api.compare import compare
    from wind_rllib.api.deploy import load_controller
    from wind_rllib.api.environments import parallel_env
    from wind_rllib.api.evaluate import evaluate
    from wind_rllib.api.fit_farm import Fit, fit_farm
    from wind_rllib.api.replay import replay
    from wind_rllib.api.rllib import algorithm_config
    from wind_rllib.api.runs import Run
    from wind_rllib.api.train import train
    from wind_rllib.api.uplift import uplift
    from wind_rllib.core.networks.edges import edge_index
    from wind_rllib.errors import InputError, Notice
    from wind_rllib.farm.farm import Farm
    from wind_rllib.optimize.table_files import load_table
    from wind_rllib.tasks.loading import load_policy
    from wind_rllib.wakes import wake_model
    from wind_rllib.wakes.base import Cases, Flow, WakeModel

__version__ = "0.1.0"
__all__ = [
    "Cases",
    "Farm",
    "Fit",
    "Flow",
    "InputError",
    "Notice",
    "Run",
    "WakeModel",
    "algorithm_config",
    "compare",
    "edge_index",
    "evaluate",
    "fit_farm",
    "load_controller",
    "load_policy",
    "load_table",
    "parallel_env",
    "replay",
    "train",
    "uplift",
    "wake_model",
]

# Each is imported on first use, since between them they load Numba, torch and Ray.
_MODULES = {
    "Cases": "wakes.base",
    "Farm": "farm.farm",
    "Fit": "api.fit_farm",
    "Flow": "wakes.base",
    "InputError": "errors",
    "Notice": "errors",
    "Run": "api.runs",
    "WakeModel": "wakes.base",
    "algorithm_config": "api.rllib",
    "compare": "api.compare",
    "edge_index": "core.networks.edges",
    "evaluate": "api.evaluate",
    "fit_farm": "api.fit_farm",
    "load_controller": "api.deploy",
    "load_policy": "tasks.loading",
    "load_table": "optimize.table_files",
    "parallel_env": "api.environments",
    "replay": "api.replay",
    "train": "api.train",
    "uplift": "api.uplift",
    "wake_model": "wakes",
}

gymnasium.register("wind_rllib/Yaw-v0", entry_point="wind_rllib.tasks.yaw.wrappers:YawEnv")
gymnasium.register("wind_rllib/Field-v0", entry_point="wind_rllib.tasks.field.wrappers:FieldYawEnv")
gymnasium.register("wind_rllib/Pitch-v0", entry_point="wind_rllib.tasks.pitch.wrappers:PitchEnv")
gymnasium.register("wind_rllib/Lifetime-v0", entry_point="wind_rllib.tasks.lifetime.wrappers:LifetimeYawEnv")

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module 'wind_rllib' has no attribute '{name}'")
        return getattr(import_module(f"wind_rllib.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
