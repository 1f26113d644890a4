"""Choosing how ROSCO's measurements become the readings of a run's controller."""

from collections.abc import Callable
from typing import cast

from wind_rllib.core.config.schema import Config
from wind_rllib.errors import InputError
from wind_rllib.remote.rosco import Adapter, HeadingAdapter, HeadingController
from wind_rllib.site.build import build_farm
from wind_rllib.tasks.deployment import Controller
from wind_rllib.tasks.pitch.config import PitchConfig
from wind_rllib.tasks.pitch.env.scenario import machine_of
from wind_rllib.tasks.pitch.rosco import PitchAdapter


def rosco_adapter(config: Config, make_controller: Callable[[], Controller], run_name: str) -> Adapter:
    """Put a run's controller behind ROSCO's ZeroMQ interface.

    Args:
        config: The configuration that was saved with the run.
        make_controller: Gives the run's controller in a fresh state.
        run_name: What a message calls the run.

    Raises:
        InputError: If the controller needs readings that ROSCO does not send.
    """
    if isinstance(config, PitchConfig):
        return PitchAdapter(make_controller, machine_of(config.rotor))
    if hasattr(config, "farm") and config.task != "lifetime":
        return HeadingAdapter(cast(HeadingController, make_controller()), len(build_farm(config.farm)))
    raise InputError(f"{run_name}: ROSCO's measurements cannot feed the controller of a {config.task} run.")
