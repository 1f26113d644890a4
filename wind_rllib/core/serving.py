"""Serving a task's simulators in a pool."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar

from wind_rllib.arrays import Arrays
from wind_rllib.core.task import AnyTask
from wind_rllib.errors import InputError
from wind_rllib.remote.client import Pool
from wind_rllib.remote.network import Keys
from wind_rllib.remote.simulators import Simulator
from wind_rllib.remote.worker import Job


class ServesSimulators(ABC):
    """A task whose simulators can run in the worker processes of a pool.

    Attributes:
        simulator_kind: The name under which a pool serves the simulators; see docs/protocol.md.
        evaluates_in_pool: Whether validation and testing need the pool's simulators too.
    """

    simulator_kind: ClassVar[str]
    evaluates_in_pool = False

    @abstractmethod
    def simulator_factory(self) -> Callable[[], Simulator]:
        """Give what a worker calls to make the simulator that it serves. It must be picklable."""

    def simulator_spec(self) -> Arrays:
        """Give the arrays, by name and shape, that the workers of a pool must offer."""
        return self.simulator_factory()().spec

    def worker_environment(self) -> dict[str, str]:
        """Give the environment variables that a worker must be started with."""
        return {}


def as_served(task: AnyTask) -> ServesSimulators:
    """Return the task as one that a pool can serve, or raise `InputError` if it has no simulator."""
    if not isinstance(task, ServesSimulators):
        raise InputError(f"remote: a {task.config.task} task has no simulator for a pool.")
    return task


def evaluates_in_pool(task: AnyTask) -> bool:
    """Tell whether a task's validation and testing need a pool's simulators."""
    return isinstance(task, ServesSimulators) and task.evaluates_in_pool


def worker_job(task: AnyTask, broker: str, keys: Keys | None) -> Job:
    """Describe the work of one worker process.

    Args:
        task: The task whose simulator the worker serves.
        broker: The address that it reports to, such as `tcp://127.0.0.1:5570`.
        keys: The pool's keys, which any address but loopback needs.
    """
    settings = task.config.remote
    served = as_served(task)
    return Job(
        served.simulator_factory(),
        broker,
        keys,
        step_seconds=settings.step_seconds,
        reset_seconds=settings.reset_seconds,
        environment=served.worker_environment(),
    )


def check_pool(task: AnyTask) -> None:
    """Refuse a pool that cannot serve this task.

    Raises:
        InputError: If the task has no simulator, or a pool that was started elsewhere does not answer or
            serves other arrays.
    """
    settings = task.config.remote
    if settings.workers:
        as_served(task)
    if not settings.broker:
        return
    served = as_served(task)
    needed = served.simulator_spec()
    offered = Pool.of(settings).spec(served.simulator_kind)
    for name, values in needed.items():
        if name not in offered or offered[name].shape != values.shape:
            found = offered[name].shape if name in offered else "nothing"
            raise InputError(
                f"remote.broker: this config needs '{name}' of shape {values.shape}, and the pool's workers "
                f"give {found}. Serve them with the same config."
            )
