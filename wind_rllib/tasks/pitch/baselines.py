"""Searching for the IPC's gains and lead angles: those with the least blade DEL on validation wind."""

from dataclasses import astuple
from itertools import count

import numpy as np

from wind_rllib.arrays import Floats, Ints
from wind_rllib.progress import Throttle, say
from wind_rllib.rotor.ipc import Gains, Ipc
from wind_rllib.rotor.simulator import Inflow
from wind_rllib.tasks.pitch.config import PitchEvaluationSettings
from wind_rllib.tasks.pitch.env.scenario import PitchScenario
from wind_rllib.tasks.pitch.env.turbines import EmbeddedTurbines
from wind_rllib.tasks.pitch.evaluation import MakeController, roll_out

# Of one harmonic: proportional and integral gain, lead angle and corner, as in `Gains`.
# The corner stays below 3P, where the other harmonic's loads appear in this one's frame.
BOUNDS = np.array([(0.0, 60.0), (0.0, 20.0), (-0.5, 1.5), (0.2, 2.0)])
FIRST_GUESS = np.array([10.0, 3.0, 0.3, 1.0])
POPULATION = 16
TRAVEL_WEIGHT = 0.02  # among gains that unload the blades alike, those that pitch less win


def ipc_controllers(scenario: PitchScenario, gains: Floats) -> MakeController:
    """Make IPCs from gains of shape (harmonics, 4), or (episodes, harmonics, 4), in the order of `Gains`."""

    def make(batch: Ints) -> Ipc:
        own = gains[batch] if gains.ndim == 3 else np.repeat(gains[None], len(batch), axis=0)
        return Ipc(
            scenario.machine.rotor.ratings, Gains(*own.transpose(2, 0, 1)), scenario.settings.pitch_range
        )

    return make


def tune(
    scenario: PitchScenario, inflow: Inflow, settings: PitchEvaluationSettings, first: Floats | None = None
) -> Floats:
    """Search an IPC's gains by differential evolution, always in our own simulator.

    Args:
        scenario: The turbine.
        inflow: The wind that every candidate meets.
        settings: The length of the episodes, and the number of rounds.
        first: The gains of a 1P IPC, (1, 4). With them the search adds the second harmonic, and starts there.

    Returns:
        The gains with the least mean blade DEL, (harmonics, 4).
    """
    guess = FIRST_GUESS if first is None else np.append(first, FIRST_GUESS * [0, 0, 2, 1])
    bounds = np.tile(BOUNDS, (len(guess) // len(BOUNDS), 1))
    from scipy.optimize import differential_evolution  # a deployed controller has no use for these two
    from scipy.stats import qmc

    start = qmc.scale(qmc.LatinHypercube(len(guess), rng=0).random(POPULATION), *bounds.T)
    start = (start + guess) / 2
    start[0] = guess
    turbines = EmbeddedTurbines(scenario, POPULATION * len(inflow))
    throttle = Throttle()
    rounds = count(1)

    def cost(candidates: Floats) -> Floats:
        gains = np.repeat(candidates.T.reshape(candidates.shape[1], -1, len(BOUNDS)), len(inflow), axis=0)
        cases = Inflow(*(np.tile(values, candidates.shape[1]) for values in astuple(inflow)))
        figures = roll_out(turbines, cases, settings, ipc_controllers(scenario, gains)).figures
        blade, pitch, stopped = (
            figures[name].reshape(-1, len(inflow)).mean(axis=1)
            for name in ("mean_blade_del", "pitch_del", "stopped")
        )
        if (done := next(rounds)) and throttle.due():
            say(f"  tuning: round {done} of {settings.tuning_rounds + 1}")
        return np.log(blade) + TRAVEL_WEIGHT * np.log(pitch + 1e-3) + 100 * stopped

    found = differential_evolution(
        cost, bounds, init=start, maxiter=settings.tuning_rounds, tol=0,
        recombination=0.9, mutation=(0.4, 0.9),
        vectorized=True, updating="deferred", polish=False, rng=0,
    )  # fmt: skip
    return found.x.reshape(-1, len(BOUNDS))
