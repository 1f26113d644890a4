"""The parts of a pool of simulators that is started by hand: its keys, its broker and its workers."""

import signal
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from wind_rllib.api.runs import new_file
from wind_rllib.core.serving import as_served, worker_job
from wind_rllib.errors import InputError
from wind_rllib.progress import say
from wind_rllib.remote.broker import Broker
from wind_rllib.remote.network import Keys, Network, check_endpoint
from wind_rllib.remote.supervisor import Supervisor
from wind_rllib.tasks.loading import build_task, load_config

MOST_WORKERS = 1024


def write_keys(out: Path) -> None:
    """Write new keys for a pool, or raise `InputError` if the file exists."""
    path = new_file(out)
    Keys.new().save(path)
    say(f"Wrote {path}. Give it to the broker, the workers and the trainers, and to nobody else.")


def run_broker(bind: str, keys: Path | None) -> None:
    """Lease out simulators until a signal comes.

    Args:
        bind: The address, as tcp://host:port. Port 0 takes a free one.
        keys: The pool's key file, which any address but loopback needs.

    Raises:
        InputError: If the address or the keys cannot be used.
    """
    broker = Broker(bind, Keys.load(keys) if keys else None)
    _stop_on_signals(broker.stop)
    say(f"Broker at {broker.endpoint}")
    broker.run()


def run_workers(
    source: str | None,
    overrides: Sequence[str],
    broker: str,
    workers: int,
    host: str,
    advertise: str | None,
    keys: Path | None,
) -> None:
    """Keep workers alive for a broker until a signal comes.

    Args:
        source: A preset's name or a YAML file, which says what is simulated. By default `pitch-remote`.
        overrides: Words of the form `key.path=value`.
        broker: The broker's address, as tcp://host:port.
        workers: How many processes to run, with one simulator each.
        host: The address that the workers bind.
        advertise: The address at which trainers reach them, if that is not `host`.
        keys: The pool's key file, which any address but loopback needs.

    Raises:
        InputError: If the config, an address or the keys cannot be used.
    """
    if not 1 <= workers <= MOST_WORKERS:
        raise InputError(f"--workers: must be from 1 to {MOST_WORKERS}, not {workers}.")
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
    _stop_on_signals(supervisor.stop)
    say(
        f"Serving {workers} {as_served(task).simulator_kind} simulator{'s' * (workers > 1)} to the broker "
        f"at {job.broker}"
    )
    supervisor.run()


def _stop_on_signals(stop: Callable[[], None]) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop())
