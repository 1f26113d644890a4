"""The pool of a run: a broker in the driver, and Ray actors that each keep some workers alive."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from wind_rllib.core.serving import as_served, worker_job
from wind_rllib.core.task import AnyTask
from wind_rllib.progress import Throttle, say
from wind_rllib.remote.broker import Broker
from wind_rllib.remote.client import Pool, PoolError
from wind_rllib.remote.network import LOOPBACK, Keys
from wind_rllib.remote.supervisor import Supervisor
from wind_rllib.remote.worker import Job
from wind_rllib.training import cluster
from wind_rllib.training.cluster import resources


class _SupervisorActor:
    """An actor that supervises some workers on its node."""

    def run(self, job: Job, workers: int, restarts: int) -> None:
        self._supervisor = Supervisor(replace(job, host=_own_host()), workers, restarts)
        self._supervisor.run()

    def stop(self) -> None:
        if hasattr(self, "_supervisor"):
            self._supervisor.stop()


@contextmanager
def pool_of(task: AnyTask, seeds: int = 1) -> Iterator[Pool | None]:
    """Keep the pool that a task's config asks for, until the end of a `with` block.

    Args:
        task: The task whose simulators the pool serves.
        seeds: How many seeds of a sweep's trial share the pool.

    Yields:
        The pool, once a simulator is ready; the one at `remote.broker`; or None if the config has neither.

    Raises:
        PoolError: If no simulator can be started.
    """
    settings = task.config.remote
    if not settings.workers:
        yield Pool.of(settings) if settings.broker else None
        return
    cluster.start_ray()
    import ray

    from wind_rllib.training.cluster.placement import actor_options

    host = _own_host()
    keys = None if host == LOOPBACK else Keys.new()  # they travel within Ray, and are stored nowhere
    broker = Broker(f"tcp://{host}:0", keys)
    thread = threading.Thread(target=broker.run, daemon=True)
    thread.start()
    job = worker_job(task, broker.endpoint, keys)
    actors: list[Any] = []
    runs: list[Any] = []
    first_bundle = len(resources.trial_bundles(task.config, seeds)) - len(resources.pool_bundles(settings))
    # Ray counts restarts over an actor's whole life, and a long run may outlive any number of spot nodes.
    kind = ray.remote(max_restarts=-1, max_task_retries=-1, max_concurrency=2)(_SupervisorActor)
    try:
        for bundle, size in enumerate(resources.pool_sizes(settings), first_bundle):
            options = actor_options(resources.pool_resources(settings, size), bundle)
            actors.append(kind.options(**options).remote())
            runs.append(actors[-1].run.remote(job, size, settings.restarts))
        pool = Pool(broker.endpoint, keys, settings)
        _await_workers(pool, as_served(task).simulator_kind, runs)
        yield pool
    finally:
        for actor in actors:
            actor.stop.remote()
        ray.wait(runs, num_returns=len(runs), timeout=5)
        for actor in actors:
            ray.kill(actor)
        broker.stop()
        thread.join()


def _await_workers(pool: Pool, kind: str, runs: list[Any]) -> None:
    """Wait until one simulator is ready, or every supervisor has given up."""
    import ray

    say(f"Starting {pool.settings.workers} {kind} simulators")
    began = time.monotonic()
    throttle = Throttle()
    while not pool.health().get("ready"):
        if len(ray.wait(runs, num_returns=len(runs), timeout=0.2)[0]) == len(runs):
            try:
                ray.get(runs)
            except ray.exceptions.RayError as error:
                raise PoolError(str(getattr(error, "cause", error))) from None
        if time.monotonic() - began > pool.settings.reset_seconds:
            raise PoolError(
                "No simulator became ready within remote.reset_seconds. Does the cluster have room for them?"
            )
        if throttle.due():
            say("  waiting for the first to become ready")


def _own_host() -> str:
    import ray

    return ray.util.get_node_ip_address()
