"""`wind-rllib control`: serves a run's controller to ROSCO."""

import signal
from typing import cast

from wind_rllib.api import runs
from wind_rllib.api.deploy import load_controller
from wind_rllib.errors import InputError
from wind_rllib.progress import say
from wind_rllib.remote.rosco import Adapter, HeadingAdapter, HeadingController, check_address, serve
from wind_rllib.site.build import build_farm
from wind_rllib.tasks.pitch.config import PitchConfig
from wind_rllib.tasks.pitch.env.scenario import machine_of
from wind_rllib.tasks.pitch.rosco import PitchAdapter
from wind_rllib.tasks.yaw.config import YawConfig


def run(folder: str, bind: str, controller: str | None, allow_code: bool) -> None:
    """Answer ROSCO's ZeroMQ calls until its simulation ends.

    Args:
        folder: A pitch, yaw or field run, as a folder or a URI.
        bind: ROSCO's `ZMQ_CommAddress`, on loopback.
        controller: One of the run's controllers. By default the one that it recommends, or its policy.
        allow_code: Whether to import the code that the stored run names.

    Raises:
        InputError: If the run has no controller that ROSCO's measurements can feed, the address cannot be
            used, or ROSCO's settings do not suit the controller.
    """
    check_address(bind)
    with runs.open_run(folder) as stored:
        config = runs.stored_config(stored)
    adapter: Adapter
    if isinstance(config, PitchConfig):
        machine = machine_of(config.rotor)
        adapter = PitchAdapter(lambda: load_controller(folder, controller, allow_code=allow_code), machine)
    elif hasattr(config, "farm") and config.task != "lifetime":
        loaded = cast(HeadingController, load_controller(folder, controller, allow_code=allow_code))
        adapter = HeadingAdapter(loaded, len(build_farm(cast(YawConfig, config).farm)))
    else:
        raise InputError(f"{folder}: ROSCO's measurements cannot feed the controller of a {config.task} run.")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    seconds = serve(bind, adapter, lambda address: say(f"Waiting for ROSCO at {address}\n{adapter.needs}"))
    say(f"The simulation has ended, at {seconds:g} s")
