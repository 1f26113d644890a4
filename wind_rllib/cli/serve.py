"""`wind-rllib serve`."""

import signal
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from wind_rllib.cli.arguments import split_words
from wind_rllib.core.serving import as_served, worker_job
from wind_rllib.errors import InputError
from wind_rllib.progress import say
from wind_rllib.remote.network import Keys, Network, check_endpoint
from wind_rllib.remote.supervisor import Supervisor
from wind_rllib.tasks.loading import build_task, load_config

MOST_WORKERS = 1024


def run(
    words: Sequence[str], broker: str, workers: int, host: str, advertise: str | None, keys: Path | None
) -> None:
    """Keep workers alive for a broker until a signal comes.

    Args:
        words: A preset or a YAML file, then overrides. They say what is simulated.
        broker: Its address, as tcp://host:port.
        workers: How many processes, with one simulator each.
        host: The address that the workers bind.
        advertise: The address at which trainers reach them, if that is not `host`.
        keys: The pool's key file, which any address but loopback needs.

    Raises:
        InputError: If the config, an address or the keys cannot be used.
    """
    if not 1 <= workers <= MOST_WORKERS:
        raise InputError(f"--workers: must be from 1 to {MOST_WORKERS}, not {workers}.")
    source, overrides = split_words(words)
    config = load_config(
        source or "pitch-remote",
        [*overrides, "remote.broker=null", f"remote.workers={workers}", "training.env_runners=0"],
    )
    keys = keys or (Path(config.remote.keys) if config.remote.keys else None)
    secret = Keys.load(keys) if keys else None
    with closing(Network(secret)) as network:
        network.bind(f"tcp://{host}:0")
    if host in ("0.0.0.0", "*") and not advertise:
        raise InputError(f"--host {host}: say with --advertise at which address trainers reach this machine.")
    check_endpoint(f"tcp://{advertise or host}:0", secret)
    task = build_task(config)
    job = replace(
        worker_job(task, check_endpoint(broker, secret), secret), host=host, advertised_host=advertise
    )
    supervisor = Supervisor(job, workers, config.remote.restarts)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: supervisor.stop())
    say(
        f"Serving {workers} {as_served(task).simulator_kind} simulator{'s' * (workers > 1)} to the broker "
        f"at {job.broker}"
    )
    supervisor.run()
