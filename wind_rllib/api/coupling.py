"""Jobs with a simulator of somebody else's: answering ROSCO, and checking a QBlade library."""

import signal
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from wind_rllib.api import runs
from wind_rllib.api.deploy import load_controller
from wind_rllib.coupling.qblade import compare_with_own_turbine
from wind_rllib.coupling.rosco import rosco_adapter
from wind_rllib.progress import say
from wind_rllib.remote.rosco import TIMEOUT, check_address, serve
from wind_rllib.tasks.loading import load_config


def answer_rosco(
    folder: str, bind: str, controller: str | None, allow_code: bool, timeout: float | None = None
) -> None:
    """Answer ROSCO's ZeroMQ calls until its simulation ends.

    Args:
        folder: A pitch, yaw or field run, as a folder or a URI.
        bind: ROSCO's `ZMQ_CommAddress`, on loopback.
        controller: One of the run's controllers. By default the one that it recommends, or its policy.
        allow_code: Whether to import the code that the stored run names.
        timeout: Seconds of silence after which the simulation counts as aborted, if not the default.

    Raises:
        InputError: If the run has no controller that ROSCO's measurements can feed, the address cannot be
            used, or ROSCO's settings do not suit the controller.
        TimeoutError: If the simulation falls silent.
    """
    check_address(bind)
    with runs.open_run(folder) as stored:
        config = runs.stored_config(stored)
    adapter = rosco_adapter(
        config, partial(load_controller, folder, controller, allow_code=allow_code), folder
    )
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    seconds = serve(
        bind,
        adapter,
        lambda address: say(f"Waiting for ROSCO at {address}\n{adapter.needs}"),
        TIMEOUT if timeout is None else timeout,
    )
    say(f"The simulation has ended, at {seconds:g} s")


def check_qblade(library: Path, project: Path, overrides: Sequence[str]) -> None:
    """Run one steady wind in QBlade and in our own turbine, and print their figures side by side.

    Args:
        library: QBlade's shared library.
        project: A .qpr or .sim file, with a controller.
        overrides: Changes to `pitch-steady`, such as `rotor.turbine`.

    Raises:
        InputError: If a file or an override cannot be used.
        PoolError: If the simulation fails, or a figure differs too much.
    """
    given = [
        f"rotor.qblade_library={library}",
        f"rotor.qblade_project={project}",
        "remote.workers=1",
        "wind={speed: 16, yaw: [0]}",
    ]
    compare_with_own_turbine(load_config("pitch-steady", [*given, *overrides]))
