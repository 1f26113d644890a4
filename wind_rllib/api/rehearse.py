"""Serving a field run's simulated farm over OPC UA, to rehearse `control --opcua` on."""

import math
from collections.abc import Sequence
from pathlib import Path

import yaml

from wind_rllib.api import runs
from wind_rllib.api.control import run_until_signal
from wind_rllib.errors import InputError
from wind_rllib.files.text import write_atomically
from wind_rllib.operating.opcua import require_library
from wind_rllib.operating.opcua.rehearsed_farm import RehearsedFarm
from wind_rllib.progress import say


def rehearse(
    folder: str,
    overrides: Sequence[str],
    out: Path,
    *,
    days: float,
    speed: float | None,
    command: str,
    port: int,
    seed: int,
    allow_code: bool = False,
) -> None:
    """Serve a farm on loopback until its days are over or a signal comes.

    Args:
        folder: A field run, as a folder or a URI.
        overrides: Words of the form `key.path=value`, which change the simulated farm.
        out: Where to write a TAGS.yaml for this server. If it exists, it must hold just that.
        days: Of the farm's time.
        speed: The farm's seconds in a real one. With None it takes a step whenever its clock is read.
        command: Whether the TAGS.yaml is for an "offset" or a "heading".
        port: Where to listen; 0 takes a free one.
        seed: Of the farm's wind, physics and faults.
        allow_code: Whether to import the code that the stored run names.

    Raises:
        InputError: If any of these cannot be used.
    """
    require_library()
    from wind_rllib.operating.opcua.server import RehearsalServer

    if speed is not None and not 0 < speed < math.inf:
        raise InputError(f"--speed: must be above 0, or max, not {speed:g}.")
    if not 0 <= port < 2**16:
        raise InputError(f"--port: must be from 0 to 65535, not {port}.")
    if seed < 0:
        raise InputError(f"--seed: must be 0 or more, not {seed}.")
    runs.check_writable(out.parent)
    with runs.open_run(folder) as stored:
        config = runs.stored_config(stored, overrides)
        if config.task == "field":  # any other is refused below
            runs.check_stored_code(stored, config, overrides, allow_code)
        server = RehearsalServer(RehearsedFarm.of(config, days, seed), speed)

    async def serve() -> None:
        async with server.listening(port):
            text = yaml.safe_dump(server.tags(command), sort_keys=False)
            if not (out.is_file() and out.read_bytes() == text.encode()):
                write_atomically(runs.new_file(out), text)
            say(f"Serving {len(server.farm.names)} turbines at {server.endpoint}. In another terminal:")
            say(f"  wind-rllib control {folder} --opcua {out} --write --out DIR")
            await server.run()

    run_until_signal(serve, server.stop)
    say("The rehearsal has ended")
