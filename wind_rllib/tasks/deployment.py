"""The interfaces through which a task hands a controller to a real plant. A task may have neither."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, Generic, Protocol

from wind_rllib.arrays import Floats
from wind_rllib.core.task import AnyTask, Compute, ConfigT, PolicyT, Report
from wind_rllib.errors import InputError
from wind_rllib.farm.farm import Farm
from wind_rllib.optimize.table_files import TableFiles


class Controller(Protocol):
    """A policy or a baseline in closed loop with a real plant. Each task documents its own `step`.

    Attributes:
        step_seconds: The time between two calls of `step`.
    """

    step_seconds: float

    def step(self, *args: Any, **kwargs: Any) -> Floats:
        """Take the newest readings, and return the commands for the actuators."""
        ...

    def reset(self) -> None:
        """Forget past readings."""
        ...


class Deployable(ABC, Generic[ConfigT, PolicyT]):
    """A task whose stored runs give controllers that run in closed loop."""

    @classmethod
    @abstractmethod
    def load_controller(
        cls, config: ConfigT, policy: PolicyT | None, folder: Path, name: str | None, farm: Farm | None
    ) -> Controller:
        """Make a controller of a stored run, in a fresh state. Only the input that it needs is read.

        Args:
            config: The configuration that was saved with the run.
            policy: The run's trained policy, if it has one.
            folder: The run's folder, which holds the files of its report.
            name: One of the `controllers` in its results.json. None asks for the recommended one.
            farm: The farm to control, if it is not the one that the run was trained on.

        Raises:
            InputError: If the run has no such controller to deploy.
        """


class MakesYawTables(ABC, Generic[PolicyT]):
    """A task whose steering can be written as a static table of yaw offsets."""

    @abstractmethod
    def optimize(self, compute: Compute) -> Report:
        """Make a table without learning, and compare it with the baselines. The report holds its files."""

    @abstractmethod
    def export(self, policy: PolicyT, folder: Path) -> TableFiles:
        """Give the table of a trained run.

        Args:
            policy: The run's trained policy.
            folder: The run's folder, which holds the files of its report.
        """


def check_makes_tables(kind: type[AnyTask], name: str) -> None:
    """Raise `InputError` if a task makes no yaw tables. Its class tells, so no simulator's code has run."""
    if not issubclass(kind, MakesYawTables):
        raise InputError(f"task: a yaw table is not for a {name} task.")


def as_table_maker(task: AnyTask) -> MakesYawTables[Any]:
    """Return the task as one that makes yaw tables, or raise `InputError` if it makes none."""
    check_makes_tables(type(task), task.config.task)
    assert isinstance(task, MakesYawTables)
    return task


def only_policy(policy: PolicyT | None, folder: Path, name: str | None) -> PolicyT:
    """Return the policy, for a task whose baselines cannot be deployed.

    Raises:
        InputError: If another controller is asked for, or the run has no policy.
    """
    if name not in (None, "policy"):
        raise InputError(f"{folder}: of this run's controllers only 'policy' can be deployed, not '{name}'.")
    if policy is None:
        raise InputError(f"{folder}: holds no trained policy.")
    return policy
