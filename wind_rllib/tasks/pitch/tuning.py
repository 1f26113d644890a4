"""The classical controllers of a run. Each is tuned once, in our own turbine, and kept with the run."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.core.kept import Kept
from wind_rllib.progress import say
from wind_rllib.rotor.simulator import Inflow
from wind_rllib.tasks.pitch.baselines import tune
from wind_rllib.tasks.pitch.bench import Bench
from wind_rllib.tasks.pitch.classical import ClassicalSearch
from wind_rllib.tasks.pitch.config import PitchConfig
from wind_rllib.tasks.pitch.family import as_vector, search_space
from wind_rllib.tasks.pitch.objective import PitchObjective, search_alike

METHOD = 1  # raise it when a change to a search outdates what runs have kept
USUAL_ROUNDS = 200
UNREAD = {"test_episodes", "validation_episodes", "validate_every", "baselines"}  # of `evaluation`


class Tuner:
    """Gives tuned controllers, and looks in `kept` first.

    Args:
        config: The run's configuration.
        bench: Our own turbine.
        inflow: The validation wind on which the IPCs are tuned.
        kept: What has been tuned so far.
    """

    def __init__(self, config: PitchConfig, bench: Bench, inflow: Inflow, kept: Kept) -> None:
        self._config = config
        self._bench = bench
        self._inflow = inflow
        self._kept = kept

    def using(self, bench: Bench, kept: Kept) -> "Tuner":
        """Give a tuner that works on that bench and keeps its results there, with those of this one."""
        kept.add(self._kept)
        return Tuner(self._config, bench, self._inflow, kept)

    def for_other_processes(self) -> "Tuner":
        """Give a tuner with the same results, which uses no other core and writes no file."""
        return self.using(Bench(self._bench.scenario), Kept())

    def ipc_gains(self) -> Floats:
        """Give the 1P IPC's constants, (1, 4): the config's, or else tuned ones."""
        if given := self._config.evaluation.ipc_gains:
            return np.array([given])
        return self._tuned("ipc", "Tuning the IPC on validation wind", self._tune_ipc)

    def ipc_2p_gains(self) -> Floats:
        """Give the constants of the IPC on two harmonics, (2, 4)."""
        first = self.ipc_gains()
        return self._tuned(
            "ipc-2p", "Tuning the 1P and 2P IPC on validation wind", lambda: self._tune_ipc(first)
        )

    def start(self) -> Floats:
        """Give the linear controller at which evolution strategies begin, (16,)."""
        if given := self._config.training.start_gains:
            return given.as_vector()
        ipc, travel = self.ipc_gains(), self._config.evaluation.pitch_allowance
        search = ClassicalSearch(self._bench, self._config.evaluation, ipc)
        return self._tuned(
            "start",
            "Choosing the classical controller to start from",
            lambda: search.best_start([as_vector(ipc)], travel),
        )

    def searched_alike(self, episodes: int, rounds: int | None) -> Floats:
        """Give the linear controller that the policy's own search finds, (16,).

        Args:
            episodes: Those of each round.
            rounds: How many the policy had. If that is not known, as many as the run's last search had, or
                else as `stop.iterations` gives.
        """
        planned = self._config.stop.iterations or USUAL_ROUNDS
        if rounds:
            self._kept.put("rounds", rounds)
        count: int = self._kept.get("rounds", None, lambda: planned)
        config, start = self._config, self.start()
        training = config.training
        objective = PitchObjective(self._bench, config.evaluation, as_vector(self.ipc_gains()), episodes)
        sizes = training.population, training.perturbation, training.step_size, config.env.episode_steps
        return self._tuned(
            "searched alike",
            "Giving the linear controllers the same search as the policy",
            lambda: search_alike(objective, search_space(start, False), training, config.seed, count),
            [start.tolist(), *sizes, config.seed, episodes, count, config.env.reward],
        )

    def for_travel(self, starts: Sequence[Floats], travel: float, rounds: int, choose: bool) -> Floats:
        """Give the linear controller that CMA-ES finds for a travel, (16,).

        Args:
            starts: Vectors that the search may begin at.
            travel: As a multiple of the IPC's pitch DEL. It is rounded to a per cent.
            rounds: Of the search.
            choose: Whether the built-in guesses are tried as starts too. Otherwise the first is taken.
        """
        travel = float(np.exp(np.round(np.log(travel + 1e-6), 2)))
        search = ClassicalSearch(self._bench, self._config.evaluation, self.ipc_gains())
        return self._tuned(
            "blade-pd",
            f"Tuning a classical controller for {travel:.2f} times the IPC's pitch travel",
            lambda: search.tune(search.best_start(starts, travel) if choose else starts[0], travel, rounds),
            [np.array(starts).tolist(), travel, rounds, choose],
        )

    def _tune_ipc(self, first: Floats | None = None) -> Floats:
        return tune(self._bench, self._inflow, self._config.evaluation, first)

    def _tuned(self, name: str, words: str, search: Callable[[], Floats], more: Any = None) -> Floats:
        def announced() -> list[Any]:
            say(words)
            return search().tolist()

        config, machine = self._config, self._bench.scenario.machine
        inputs = [
            METHOD,
            machine.rotor.model_dump_json(),
            machine.actuator.tolist(),
            config.wind.model_dump(),
            config.env.model_dump(include={"ramp_steps", "overspeed", "pitch_range"}),
            config.evaluation.model_dump(exclude=UNREAD),
            len(self._inflow),
            more,
        ]
        return np.array(self._kept.get(name, inputs, announced))
