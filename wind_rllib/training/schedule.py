"""Who learns when, with how much noise and at what rate."""

from dataclasses import dataclass, field

from wind_rllib.arrays import Bools
from wind_rllib.core.normalization import Normalization
from wind_rllib.core.task import AnyTask


@dataclass(frozen=True)
class Counters:
    """How far training has come. The schedules follow from these alone, so a resumed run repeats.

    Attributes:
        iterations: The completed rounds of sampling and learning.
        env_steps: The steps that all environments have taken together.
        seconds: The wall-clock time spent.
    """

    iterations: int = 0
    env_steps: int = 0
    seconds: float = 0.0


@dataclass(frozen=True)
class Plan:
    """What every runner and learner is told of one iteration.

    Attributes:
        iteration: The number of the iteration, from 0.
        progress: The share of the budget that is spent, from 0 to 1.
        learning: The agents that explore and learn, (agents,). The others take their mean actions.
        noise: The standard deviation of exploration, where actions go from -1 to 1.
        learning_rate: The step size of the Adam optimiser.
        normalization: The statistics of the observations of all earlier iterations.
    """

    iteration: int
    progress: float
    learning: Bools
    noise: float
    learning_rate: float
    normalization: Normalization = field(default_factory=Normalization)


class Schedule:
    """Makes each iteration's plan for a task.

    Attributes:
        turns: Who learns in each turn, (turns, agents).
    """

    def __init__(self, task: AnyTask) -> None:
        self._config = task.config
        self.turns = task.turns()

    def plan(self, iteration: int, progress: float) -> Plan:
        """Plan an iteration that starts when the share `progress` of the budget is spent."""
        training = self._config.training
        turn = iteration // self._config.schedule.iterations_per_turn % len(self.turns)
        return Plan(iteration, progress, self.turns[turn], *training.noise_and_rate(progress))
