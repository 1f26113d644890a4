"""Searching for the IPC's gains and lead angles: those with the least blade DEL on validation wind."""

from itertools import count

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.progress import Throttle, say
from wind_rllib.rotor.simulator import Inflow
from wind_rllib.tasks.pitch.bench import Bench
from wind_rllib.tasks.pitch.config import PitchEvaluationSettings
from wind_rllib.tasks.pitch.family import COLLECTIVE, as_vector
from wind_rllib.tasks.pitch.figures import other_wear

# Of one harmonic: proportional and integral gain, lead angle and corner, as in `IPC_CONSTANTS`.
# The corner stays below 3P, where the other harmonic's loads appear in this one's frame.
BOUNDS = np.array([(0.0, 60.0), (0.0, 20.0), (-0.5, 1.5), (0.2, 2.0)])
FIRST_GUESS = np.array([10.0, 3.0, 0.3, 1.0])
POPULATION = 16
TRAVEL_WEIGHT = 0.02  # among gains that unload the blades alike, those that pitch less win


def tune(
    bench: Bench, inflow: Inflow, settings: PitchEvaluationSettings, first: Floats | None = None
) -> Floats:
    """Search an IPC's gains by differential evolution, always in our own simulator.

    Args:
        bench: The turbine.
        inflow: The wind that every candidate meets.
        settings: The length of the episodes, the number of rounds, and the allowances of other wear.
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
    steps = settings.settle_steps, settings.episode_steps
    cpc = bench.figures(COLLECTIVE[None], inflow, *steps)
    throttle = Throttle()
    rounds = count(1)

    def cost(candidates: Floats) -> Floats:
        vectors = np.array([as_vector(one.reshape(-1, len(BOUNDS))) for one in candidates.T])
        figures = bench.figures(vectors, inflow, *steps)
        blade, pitch, stopped = (
            figures[name].mean(axis=1) for name in ("mean_blade_del", "pitch_del", "stopped")
        )
        penalty = 100 * stopped + other_wear(figures, cpc, settings)
        if (done := next(rounds)) and throttle.due():
            say(f"  tuning: round {done} of {settings.tuning_rounds + 1}")
        return np.log(blade) + TRAVEL_WEIGHT * np.log(pitch + 1e-3) + penalty

    found = differential_evolution(
        cost, bounds, init=start, maxiter=settings.tuning_rounds, tol=0,
        recombination=0.9, mutation=(0.4, 0.9),
        vectorized=True, updating="deferred", polish=False, rng=0,
    )  # fmt: skip
    return found.x.reshape(-1, len(BOUNDS))
