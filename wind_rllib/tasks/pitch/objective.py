"""What evolution strategies lower for pitch control: the blade DEL itself, within the allowances."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from wind_rllib.arrays import Arrays, Floats, Ints
from wind_rllib.core.config.schema import TrainingSettings
from wind_rllib.core.evolution import Evolution, Objective, Parameters, Round, SearchState
from wind_rllib.core.task import OWN_REWARD
from wind_rllib.progress import Throttle, say
from wind_rllib.remote.simulators import Simulators
from wind_rllib.rotor.kernel_pd import LINEAR
from wind_rllib.rotor.simulator import Inflow
from wind_rllib.tasks.pitch.bench import FIGURES, Bench
from wind_rllib.tasks.pitch.config import PitchEvaluationSettings
from wind_rllib.tasks.pitch.env.turbines import EmbeddedTurbines
from wind_rllib.tasks.pitch.evaluation import BatchController, MakeController, roll_out
from wind_rllib.tasks.pitch.family import COLLECTIVE, FURTHER, pd_controllers
from wind_rllib.tasks.pitch.figures import LIMITS, combined, excesses

if TYPE_CHECKING:
    from wind_rllib.tasks.pitch.controller import PitchPolicy

REFERENCES = ("ipc", "cpc")
SETTLING_SHARE = 1 / 6  # the most of a training episode that is not counted
OVERSPEED_COST = 1.0  # on the logarithm of the blade DEL, if every episode ends so
COLUMNS = (*FIGURES, OWN_REWARD)


class PitchObjective(Objective["PitchPolicy"]):
    """A draw is one episode of `env.episode_steps`, and a round's have speeds all over the range.

    The cost is the logarithm of their blade DEL, or else minus the user's own reward. `ipc` and `cpc` meet
    the same episodes, since the allowances count from them.

    Args:
        bench: Our own turbine.
        settings: They hold the allowances.
        ipc: The tuned IPC's vector.
        episodes: Of a round.
        simulators: Those of a pool, to use in place of our own turbine.
    """

    def __init__(
        self,
        bench: Bench,
        settings: PitchEvaluationSettings,
        ipc: Floats,
        episodes: int,
        simulators: Simulators | None = None,
    ) -> None:
        self.draws = episodes
        self._bench = bench
        self.scenario = bench.scenario
        self._references = np.array([ipc, COLLECTIVE])
        self._simulators = simulators
        whole = bench.scenario.settings.episode_steps
        settle = min(settings.settle_steps, int(SETTLING_SHARE * whole))
        self._settings = settings.model_copy(update={"settle_steps": settle, "episode_steps": whole - settle})

    def run(
        self, candidates: Sequence["PitchPolicy"], rng: np.random.Generator, draws: Ints
    ) -> tuple[Floats, int]:
        inflow = self.scenario.stratified(rng, self.draws)[draws]
        if candidates[0].vector is not None:
            figures = self.run_vectors(np.array([policy.vector for policy in candidates]), inflow)
        else:
            own = self._stepwise(
                lambda batch: _EachItsOwn(candidates, batch // len(inflow)), len(candidates), inflow
            )
            figures = _with_references(own, self._of_vectors(self._references, inflow))
        return figures, figures[..., 0].size * self.scenario.settings.episode_steps

    def run_vectors(self, vectors: Floats, inflow: Inflow) -> Floats:
        """Give the figures of `run` for controllers of the family, (controllers, 16 or 39)."""
        idle = np.tile(FURTHER[0, : vectors.shape[1] - LINEAR], (len(REFERENCES), 1))
        found = self._of_vectors(np.vstack([vectors, np.hstack([self._references, idle])]), inflow)
        return _with_references(*np.split(found, [len(vectors)]))

    def scores(self, figures: Floats) -> Floats:
        own, *others = (
            dict(zip(COLUMNS, part.transpose(2, 0, 1), strict=True))
            for part in np.split(figures, 1 + len(REFERENCES), axis=-1)
        )
        beyond = excesses(own, dict(zip(REFERENCES, others, strict=True)), self._settings)
        if self.scenario.settings.reward:
            cost = -own[OWN_REWARD].mean(axis=1)
        else:
            cost = np.log(combined(own, "blade_del") / combined(others[0], "blade_del"))
        return np.column_stack([cost + OVERSPEED_COST * own["stopped"].mean(axis=1), *beyond.values()])

    def close(self) -> None:
        if self._simulators:
            self._simulators.close()

    def _of_vectors(self, vectors: Floats, inflow: Inflow) -> Floats:
        if self._simulators or self.scenario.settings.reward:
            make = pd_controllers(self.scenario, np.repeat(vectors, len(inflow), axis=0))
            return self._stepwise(make, len(vectors), inflow)
        settings = self._settings
        return _stacked(self._bench.figures(vectors, inflow, settings.settle_steps, settings.episode_steps))

    def _stepwise(self, make: MakeController, count: int, inflow: Inflow) -> Floats:
        cases = inflow[np.tile(np.arange(len(inflow)), count)]
        simulators = self._simulators or EmbeddedTurbines(self.scenario, len(cases))
        found = roll_out(simulators, cases, self._settings, make, self.scenario.settings.reward).figures
        return _stacked(found).reshape(count, len(inflow), -1)


def _stacked(figures: Arrays) -> Floats:
    figures = {OWN_REWARD: 0 * figures["power"]} | figures
    return np.stack([figures[name] for name in COLUMNS], axis=-1)


def _with_references(own: Floats, references: Floats) -> Floats:
    return np.concatenate([own, *(np.broadcast_to(one, own.shape) for one in references)], axis=-1)


class _EachItsOwn:
    """Steps each turbine of a batch by the policy that `owners` names for it, (turbines,)."""

    def __init__(self, policies: Sequence["PitchPolicy"], owners: Ints) -> None:
        self._parts: list[tuple[BatchController, Ints]] = [
            (policies[one].batch_controller(), np.flatnonzero(owners == one)) for one in np.unique(owners)
        ]

    def step(self, signals: Floats) -> Floats:
        offsets = np.empty((len(signals), 3))
        for controller, rows in self._parts:
            offsets[rows] = controller.step(signals[rows])
        return offsets


def search_alike(
    objective: PitchObjective, parameters: Parameters, training: TrainingSettings, seed: int, rounds: int
) -> Floats:
    """Give linear controllers the search that a policy had: its rounds, candidates, wind and step sizes.

    Returns:
        The centre at its end, (16,).
    """
    evolution = Evolution(parameters, training.population, seed)
    state = SearchState.at(parameters.start, len(LIMITS))
    throttle = Throttle()
    for number in range(rounds):
        round_ = Round(number, *training.noise_and_rate(number / rounds))
        inflow = objective.scenario.stratified(evolution.wind(round_), objective.draws)
        figures = objective.run_vectors(evolution.candidates(state, round_), inflow)
        state = evolution.advanced(state, round_, objective.scores(figures))
        if throttle.due():
            say(f"  round {number + 1} of {rounds}")
    return state.centre
