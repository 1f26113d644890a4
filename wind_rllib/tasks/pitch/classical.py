"""Searching by CMA-ES for the linear controller with the least blade load at a given pitch travel."""

from collections.abc import Sequence

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.progress import Throttle, say
from wind_rllib.tasks.pitch.bench import Bench
from wind_rllib.tasks.pitch.config import PitchEvaluationSettings
from wind_rllib.tasks.pitch.family import (
    COLLECTIVE,
    FIRST_GUESSES,
    HIGHEST,
    LOWEST,
    SPREAD,
    as_vector,
    scaled,
)
from wind_rllib.tasks.pitch.figures import combined, other_wear

POPULATION = 12
CASES = 6  # of each round
FINAL_ROUNDS = 3  # in which the end of a search meets its start
TRAVEL_PENALTY = 0.5  # on the logarithm of any wear beyond its budget; the cost is that of the blade DEL
POWER_PENALTY = 0.2  # for each per cent of power that is lost beyond the allowance


class ClassicalSearch:
    """Searches the family with CMA-ES, always in our own simulator.

    Each round meets fresh training wind, as the policy does. Gains that were fitted to a few fixed episodes
    would do worse on test wind, and so flatter the policy.

    Args:
        bench: The turbine and its wind.
        settings: The length of an episode, the allowances, and the seed.
        ipc_gains: Of the IPC that travel and power are measured against, (1, 4).
    """

    def __init__(self, bench: Bench, settings: PitchEvaluationSettings, ipc_gains: Floats) -> None:
        self._bench = bench
        self._settings = settings.model_copy(
            update={
                "settle_steps": settings.settle_steps // 2,
                "episode_steps": -(-settings.episode_steps // 2),
            }
        )
        self._ipc = as_vector(ipc_gains)
        self._rng = np.random.default_rng([3, settings.seed])
        self._throttle = Throttle()

    def best_start(self, candidates: Sequence[Floats], travel: float) -> Floats:
        """Choose among some vectors and the built-in guesses, each at several strengths. See `tune`."""
        tried = [scaled(one, factor) for one in (*candidates, *FIRST_GUESSES) for factor in (0.6, 1, 1.4)]
        return tried[int(self._costs(np.array(tried), travel).argmin())]

    def tune(self, start: Floats, travel: float, rounds: int) -> Floats:
        """Lower the blade DEL within a budget of travel and the other allowances.

        Args:
            start: Where the search begins, (16,).
            travel: The budget, as a multiple of the IPC's pitch DEL.
            rounds: Each runs `POPULATION` controllers on `CASES` episodes.

        Returns:
            The centre of the search at its end, (16,); or the start, if that does better on further wind.
        """
        # Candidates are clipped, not drawn again, so that a gain can come to rest at zero.
        from cmaes import CMA  # it loads scipy.stats, which a deployed controller has no use for

        search = CMA(start / SPREAD, 0.7, seed=int(self._rng.integers(2**31)), population_size=POPULATION)
        centres = []
        for done in range(rounds):
            asked = np.array([search.ask() for _ in range(POPULATION)])
            allowed = np.clip(asked * SPREAD, LOWEST, HIGHEST)
            beyond = 1e-3 * ((asked - allowed / SPREAD) ** 2).sum(axis=1)
            search.tell(list(zip(asked, self._costs(allowed, travel) + beyond, strict=True)))
            centres.append(search.mean)
            if self._throttle.due():
                say(f"  tuning at {travel:.2f} times the IPC's travel: round {done + 1} of {rounds}")
        # The last centres differ mostly by the chance of their wind, which their mean takes out.
        end = np.clip(np.mean(centres[-(rounds // 5 + 1) :], axis=0) * SPREAD, LOWEST, HIGHEST)
        both = np.array([start, end])
        return both[
            np.sum([self._costs(both, travel) for _ in range(min(rounds, FINAL_ROUNDS))], axis=0).argmin()
        ]

    def _costs(self, candidates: Floats, travel: float) -> Floats:
        settings = self._settings
        references = [self._ipc, *[COLLECTIVE] * settings.limits_other_wear]
        inflow = self._bench.scenario.evenly_spaced(self._rng, CASES, 0)
        figures = self._bench.figures(
            np.vstack([*references, candidates]), inflow, settings.settle_steps, settings.episode_steps
        )
        blade, pitch, power, stopped = (
            combined(figures, name) for name in ("blade_del", "pitch_del", "power", "stopped")
        )
        extra_travel = np.maximum(np.log((pitch + 1e-6) / (travel * pitch[0] + 1e-6)), 0)
        lost_power = np.maximum(100 * (1 - power / power[0]) - settings.power_allowance, 0)
        worn = other_wear(figures, {name: values[1] for name, values in figures.items()}, settings)
        costs = (
            np.log(blade)
            + TRAVEL_PENALTY * (extra_travel + worn)
            + POWER_PENALTY * lost_power
            + 100 * stopped
        )
        return costs[len(references) :]
