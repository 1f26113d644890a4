"""The interfaces through which shared code trains and evaluates a task.

A run's data flows one way. A config makes a `Task`; the task makes environments; training makes a policy from
them; the task evaluates the policy and returns a `Report`, which `core.report` writes.

`Task` holds what every task has. What only some tasks can do is an interface of its own, which a task adds to
its base classes and a caller checks for: `ShowsInputs` here, `core.serving.ServesSimulators`, and those of
`tasks.deployment`.
"""

import builtins
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import numpy as np
from gymnasium import spaces

from wind_rllib.arrays import Arrays, Bools, ParallelMap
from wind_rllib.core.config.keys import Flat
from wind_rllib.core.config.schema import Config
from wind_rllib.core.env import BatchEnv
from wind_rllib.core.evolution import Objective, Parameters
from wind_rllib.core.kept import Kept
from wind_rllib.core.limits import MOST_IN_A_BATCH, MOST_IN_MEMORY, check_product
from wind_rllib.core.networks.checks import check_network
from wind_rllib.core.networks.settings import shapes_of
from wind_rllib.core.returns import MeanReturn
from wind_rllib.core.tables import Column, aligned, controller_rows
from wind_rllib.core.user_code import named_code
from wind_rllib.errors import InputError
from wind_rllib.remote.client import Pool
from wind_rllib.remote.simulators import Simulators

if TYPE_CHECKING:  # these load torch and Matplotlib, which checking a config must not wait for
    from matplotlib.figure import Figure

    from wind_rllib.core.policy import Policy

ConfigT = TypeVar("ConfigT", bound=Config)
PolicyT = TypeVar("PolicyT", bound="Policy")

Results = dict[str, Any]  # the content of results.json
Score = dict[str, Any]  # figures on the validation episodes, by name; None where one is undefined
LearningCurve = Sequence[dict[str, Any]]  # each validation's score, with `iteration`, `env_steps`, `seconds`

OWN_REWARD = "own_reward"  # the figure of a score that chooses the policy when the user brings a reward
DEFAULT_NUM_ENVS = 16


@dataclass(frozen=True)
class Compute:
    """What a task may use beyond this process.

    Attributes:
        map: Like the built-in `map`, and free to do the work on other cores.
        pool: The run's pool of simulators, if it has one.
        on_workers: Like `map`, but it always uses other cores. It is for work that was split to suit them.
        kept: What the run has tuned before.
    """

    map: ParallelMap = map
    pool: Pool | None = None
    on_workers: ParallelMap = builtins.map
    kept: Kept = field(default_factory=Kept)


@dataclass(frozen=True)
class Report:
    """What an evaluation found.

    Attributes:
        template: A Jinja file that extends `base.html`. It gets `config`, `results` and the context.
        results: The task's part of results.json. Its `controllers` holds each controller's figures, by name.
        context: Further values for the template, such as tables and pictures.
        files: Further files for the run's folder, by name.
    """

    template: Path
    results: Results
    context: dict[str, Any] = field(default_factory=dict)
    files: dict[str, str | bytes] = field(default_factory=dict)


class Validator(ABC, Generic[PolicyT]):
    """Scores policies on the same validation episodes as they train.

    Attributes:
        key: The figure of a score that chooses the saved policy and ranks a sweep. More is better.
    """

    key: str

    @abstractmethod
    def score(self, policy: PolicyT) -> Score:
        """Run the policy without noise. The figures become a point of the learning curve."""

    def describe(self, score: Score) -> str:
        """Put a score into a few words, for the progress line."""
        return f"{self.key} {score[self.key]:.4g}"

    def close(self) -> None:
        """Release the simulators that validation holds."""


class Trainable(ABC, Generic[ConfigT, PolicyT]):
    """What training needs of a task: environments, and a policy for the weights that it learns.

    Only `make_env` has no default.

    Attributes:
        config: The configuration of this run.
        num_agents: How many agents one environment has.
        action_dimensions: How many numbers each agent chooses in a step.
        observation_space: The observation of one environment; see `core.env`.
        normalizes_observations: Whether training keeps a running mean and variance of the entry `local`.
        limits: The figures that its `objective` holds within a limit.
    """

    normalizes_observations: ClassVar[bool] = True
    limits: ClassVar[tuple[str, ...]] = ()
    config: ConfigT
    num_agents: int
    action_dimensions: int = 1
    observation_space: spaces.Dict

    @abstractmethod
    def make_env(self, num_envs: int, simulators: Simulators | None = None) -> BatchEnv:
        """Make environments for training.

        Args:
            num_envs: How many are stepped together.
            simulators: `num_envs` slots in a pool. Without them the simulation runs in this process.
        """

    def objective(self, episodes: int, simulators: Simulators | None = None) -> Objective[Any]:
        """Make what evolution strategies score policies by. By default it is the mean return.

        Args:
            episodes: How many every candidate of a round meets.
            simulators: Slots in a pool. Without them the simulation runs in this process.
        """
        return MeanReturn(self.make_env, episodes, simulators)

    def parameters(self) -> Parameters | None:
        """Give the constants that evolution strategies search, if the policy is no network."""
        return None

    def check_training(self) -> None:
        """Raise `InputError` for a config that could be evaluated but not trained."""

    def default_num_envs(self) -> int:
        """Choose `training.envs` for a simulation in this process, where the config leaves it out."""
        return DEFAULT_NUM_ENVS

    def turns(self) -> Bools:
        """List who learns in each turn of `schedule.order`, as an array of shape (turns, agents)."""
        order = self.config.schedule.order
        if order == "together":
            return np.ones((1, self.num_agents), dtype=bool)
        one_by_one = np.eye(self.num_agents, dtype=bool)
        return one_by_one[::-1] if order == "reverse" else one_by_one

    def shared_by_trials(self, searched: list[str]) -> Flat:
        """Compute once the settings that every trial of a sweep would otherwise compute for itself.

        Args:
            searched: The dotted keys that the sweep varies.

        Returns:
            Values by dotted key, which are written into the trials' configs.
        """
        return {}

    def keep_fixed(self, weights: Arrays, action_dimensions: int) -> Arrays:
        """Keep the untrained part of a policy that training starts or resumes from, if it has one.

        Args:
            weights: The policy's.
            action_dimensions: Those of its description.

        Returns:
            The weights that are left for the actor to start from.

        Raises:
            RuntimeError: If the part is damaged.
        """
        return weights

    @classmethod
    def policy_class(cls) -> type[PolicyT]:
        """Import and return the class of the task's policies. By default it is the plain `Policy`."""
        from wind_rllib.core.policy import Policy

        return Policy  # type: ignore[return-value]

    def policy_fields(self) -> dict[str, Any]:
        """Give the fields that the task adds to the description in a policy's file."""
        return {}

    def make_policy(self, weights: Arrays) -> PolicyT:
        """Make a policy from an actor's weights and the statistics that normalise its observations."""
        kind = self.policy_class()
        description = kind.description_class(
            task=self.config.task,
            network=self.config.network,  # type: ignore[arg-type]  # a validator converts it
            shapes=shapes_of(self.observation_space),
            action_dimensions=self.action_dimensions,
            **self.policy_fields(),
        )
        return kind(description, weights)


class Evaluable(ABC, Generic[ConfigT, PolicyT]):
    """What evaluation needs of a task: a score while a policy trains, and a report when it is done.

    Attributes:
        config: The configuration of this run.
    """

    config: ConfigT

    @abstractmethod
    def validator(self, compute: Compute) -> Validator[PolicyT]:
        """Prepare the validation episodes and their baselines. The caller closes the validator."""

    def preparing(self, compute: Compute) -> AbstractContextManager[None]:
        """Within this context, the part of `evaluate` that needs no policy may run on spare cores."""
        return nullcontext()

    @abstractmethod
    def evaluate(self, policy: PolicyT, curve: LearningCurve, compute: Compute) -> Report:
        """Compare a policy with the baselines on the test episodes.

        Args:
            policy: The policy that did best in validation.
            curve: Its validation scores during training. It is empty when a stored policy is evaluated.
            compute: Cores and simulators to use.
        """

    def check_policy(self, policy: PolicyT) -> None:
        """Refuse a stored policy that cannot act here, and give notice of conditions that it never met.

        Raises:
            InputError: If it is for another task, or its weights do not fit.
        """
        if policy.description.task != self.config.task:
            raise InputError(
                f"task: the policy is for a {policy.description.task} task, not {self.config.task}."
            )

    def summarize(self, results: Results) -> str:
        """Put a report's results into a table for the terminal. By default each number gets a column."""
        controllers = results["controllers"]
        figures = (figure for one in controllers.values() for figure in one.items())
        keys = dict.fromkeys(key for key, value in figures if isinstance(value, int | float))
        return aligned(controller_rows(controllers, [Column(key, key, None, ".4g") for key in keys]))


class Task(Trainable[ConfigT, PolicyT], Evaluable[ConfigT, PolicyT]):
    """A control problem that can be trained and evaluated.

    A subclass sets `config_class`, `num_agents` and `observation_space`, and writes `make_env`, `validator`
    and `evaluate`. Making one reads and checks the config's input files, and imports neither torch nor Ray.
    A task is pickled to env runners, so it holds no socket and no open file.

    Attributes:
        config_class: The task's subclass of `Config`.
    """

    config_class: ClassVar[type[Config]]

    def __init__(self, config: ConfigT) -> None:
        """Read and check the input.

        Raises:
            InputError: If a file or a value cannot be used.
        """
        self.config = config
        for key, code in named_code(config).items():
            code.load(key)

    def check(self) -> None:
        """Refuse, before Ray starts, what would fail in training or evaluation.

        Raises:
            InputError: If a setting cannot be used. The message names its key.
        """
        check_network(self.config.network, shapes_of(self.observation_space), self.action_dimensions)
        self._check_batch()

    def _check_batch(self) -> None:
        config = self.config
        agents = {"agents": self.num_agents}
        batch = {"training.envs": config.training.envs or 1, "training.fragment_steps": config.fragment_steps}
        check_product(batch | agents, MOST_IN_A_BATCH)
        if config.training.is_off_policy:
            check_product({"training.batch_steps": config.training.batch_steps} | agents, MOST_IN_A_BATCH)
            check_product({"training.buffer_steps": config.training.buffer_steps} | agents, MOST_IN_MEMORY)

    def describe(self) -> list[str]:
        """Say what is simulated, in lines of the form `Name: text`."""
        return [f"Task:  {self.config.task}, {self.num_agents} agents"]


AnyTask = Task[Any, Any]


class ShowsInputs(ABC):
    """A task that can show `wind-rllib check` what it understood of its input files."""

    @abstractmethod
    def describe_inputs(self) -> list[str]:
        """Describe the input in more detail than `Task.describe` does."""

    @abstractmethod
    def plot_inputs(self) -> "Figure":
        """Draw the input."""
