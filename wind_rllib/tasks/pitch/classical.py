"""Searching for the classical controller with the least blade load at a given pitch travel.

All classical controllers here are of one family: a PD on each blade's root moment, beside an IPC on two
harmonics. With the PD's gains at zero it is `ipc-2p`.
"""

from collections.abc import Sequence
from dataclasses import astuple

import numpy as np

from wind_rllib.arrays import Floats, Ints
from wind_rllib.loads.rainflow import combine_loads
from wind_rllib.progress import Throttle, say
from wind_rllib.rotor.blade_pd import BladePd, ClassicalGains
from wind_rllib.rotor.simulator import Inflow
from wind_rllib.tasks.pitch.config import PitchEvaluationSettings
from wind_rllib.tasks.pitch.env.scenario import PitchScenario
from wind_rllib.tasks.pitch.env.turbines import EmbeddedTurbines
from wind_rllib.tasks.pitch.evaluation import EXPONENTS, MakeController, roll_out

# A controller is a vector: `ClassicalGains.as_vector`. For each number, its bounds and a telling change:
LOWEST, HIGHEST, SPREAD = np.array(
    [
        (-20, 80, 4), (-5, 20, 1), (-20, 30, 2), (0, 0.95, 0.15),
        (-10, 60, 3), (-5, 20, 1), (1, 60, 5), (0, 1, 0.25),
        (0, 80, 5), (0, 30, 2), (-0.5, 2.5, 0.15), (0.1, 3, 0.3),
        (0, 80, 3), (0, 30, 1), (-0.5, 3.5, 0.25), (0.1, 3, 0.3),
    ]
).T  # fmt: skip
# A plain PD with a 1P integral; what a long search found in turbulence; and a guess for a slow actuator.
FIRST_GUESSES = np.array(
    [
        (17, 1, 0, 0, 0, 0, 10, 0, 0, 10, 0.3, 2, 0, 0, 0.6, 1),
        (14, 0.5, 0, 0.9, 9, 2.9, 18, 1, 7, 8.4, 0.37, 1.9, 9, 0.4, 0.6, 0.7),
        (2, 1, 2, 0.5, 5, 3, 18, 1, 10, 2, 0.9, 0.8, 0, 0, 1.8, 0.5),
    ]
)  # fmt: skip
SCALED = np.array([1, 1, 1, 0, 1, 1, 0, 0, 1, 1, 0, 0, 1, 1, 0, 0], dtype=bool)  # the gains proper
HALVING_GAIN = 15.0  # about the proportional gain that halves a 1P load
POPULATION = 12
CASES = 6  # of each round
FINAL_ROUNDS = 3  # in which the end of a search meets its start
TRAVEL_PENALTY = 0.5  # on the logarithm of the travel beyond its budget; the cost is that of the blade DEL
POWER_PENALTY = 0.2  # for each per cent of power that is lost beyond the allowance


def pd_controllers(scenario: PitchScenario, vectors: Floats) -> MakeController:
    """Make classical controllers from a vector of shape (16,), or one for each episode, (episodes, 16)."""

    def make(batch: Ints) -> BladePd:
        own = vectors[batch] if vectors.ndim == 2 else np.tile(vectors, (len(batch), 1))
        return BladePd(scenario.machine.rotor.ratings, own, scenario.settings.pitch_range)

    return make


def as_vector(ipc_gains: Floats) -> Floats:
    """Give the member of the family that is an IPC with gains of shape (1 or 2 harmonics, 4)."""
    harmonics = dict(zip(("ipc_1p", "ipc_2p"), ipc_gains.tolist(), strict=False))
    return ClassicalGains.model_validate(harmonics).as_vector()


def scaled(vector: Floats, factor: float) -> Floats:
    """Multiply a controller's gains, and keep its filters and lead angles."""
    return np.where(SCALED, factor * vector, vector)


def proportional_ipc(vector: Floats, travel: float) -> Floats:
    """Give a 1P IPC without an integral, which cancels about the share `travel` of a steady 1P load.

    It keeps the lead angle and the filter of `vector`.
    """
    share = min(travel, 0.8)
    lead, corner = ClassicalGains.of(vector).ipc_1p[2:]
    return ClassicalGains(ipc_1p=(HALVING_GAIN * share / (1 - share), 0, lead, corner)).as_vector()


class ClassicalSearch:
    """Searches the family with CMA-ES, always in our own simulator.

    Each round meets fresh training wind, as the policy does. Gains that were fitted to a few fixed episodes
    would do worse on test wind, and so flatter the policy.

    Args:
        scenario: The turbine and its wind.
        settings: The length of an episode, the allowance of power, and the seed.
        ipc_gains: Of the IPC that travel and power are measured against, (1, 4).
    """

    def __init__(self, scenario: PitchScenario, settings: PitchEvaluationSettings, ipc_gains: Floats) -> None:
        self._scenario = scenario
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
        """Lower the blade DEL within a budget of travel and the allowance of power.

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
        vectors = np.vstack([self._ipc, candidates])
        inflow = self._scenario.evenly_spaced(self._rng, CASES, 0)
        inflow = Inflow(*(np.tile(values, len(vectors)) for values in astuple(inflow)))
        controllers = pd_controllers(self._scenario, np.repeat(vectors, CASES, axis=0))
        turbines = EmbeddedTurbines(self._scenario, len(inflow))
        figures = roll_out(turbines, inflow, self._settings, controllers).figures
        blade, pitch, power, stopped = (
            combine_loads(figures[name].reshape(-1, CASES), EXPONENTS.get(name, 1))
            for name in ("blade_del", "pitch_del", "power", "stopped")
        )
        extra_travel = np.maximum(np.log((pitch + 1e-6) / (travel * pitch[0] + 1e-6)), 0)
        lost_power = np.maximum(100 * (1 - power / power[0]) - self._settings.power_allowance, 0)
        costs = np.log(blade) + TRAVEL_PENALTY * extra_travel + POWER_PENALTY * lost_power + 100 * stopped
        return costs[1:]
