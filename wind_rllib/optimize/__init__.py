"""Static yaw optimisers: the best yaw for steady, perfectly known wind."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from wind_rllib.arrays import Floats, Ints, ParallelMap
from wind_rllib.optimize import coordinate, joint
from wind_rllib.optimize.search import Method, OptimizerSettings, Search
from wind_rllib.progress import track
from wind_rllib.wakes.base import Cases, WakeModel

METHODS: dict[Method, Callable[[Search], None]] = {
    "alternating": partial(coordinate.alternate, response=coordinate.best_response),
    "alternating-slsqp": partial(coordinate.alternate, response=coordinate.slsqp_response),
    "serial-refine": coordinate.serial_refine,
    "slsqp": joint.slsqp,
    "differential-evolution": joint.differential_evolution,
    "geometric": joint.geometric,
}
SMALLEST_GAIN = 1e-5  # of the farm's power; for less, the turbines face the wind
PAIRS_PER_CHUNK = 40_000  # cases times turbines squared: a second or two of the compiled model
LARGE_CHUNK = 4  # times as many for a large farm, whose many calls of the model would each solve too little


@dataclass(frozen=True)
class Optimum:
    """The best that an optimiser found.

    Attributes:
        yaw: Degrees from the wind, (cases, turbines).
        power: The farm's watts at that yaw, (cases,).
        evaluations: The farm solutions that it took, a partial one counted as whole, (cases,).
    """

    yaw: Floats
    power: Floats
    evaluations: Ints


def optimize_yaw(
    model: WakeModel, cases: Cases, limit: float, settings: OptimizerSettings, parallel_map: ParallelMap = map
) -> Optimum:
    """Maximise the farm's power in each case. Where steering gains next to nothing, turbines face the wind.

    Args:
        model: Any steady wake model.
        cases: The wind, and the turbines that run.
        limit: The largest yaw in degrees, either way.
        settings: The method, where it starts, and its order of turbines.
        parallel_map: For chunks of cases.
    """
    size = max(PAIRS_PER_CHUNK // len(model.farm) ** 2, 1)
    if settings.method in ("alternating", "serial-refine") and len(model.farm) >= coordinate.LARGE_FARM:
        size = max(int(LARGE_CHUNK * PAIRS_PER_CHUNK / max(model.cost, 1)) // len(model.farm) ** 2, size)
    # Each chunk takes cases from all over, so that all cost about the same.
    count = -(-len(cases) // size)
    chunks = [cases[start::count] for start in range(count)]
    whole = Optimum(np.zeros(cases.x.shape), np.zeros(len(cases)), np.zeros(len(cases), dtype=int))
    parts = parallel_map(partial(_optimize_chunk, model, limit, settings), chunks)
    for start, part in enumerate(track(f"Optimising ({settings.method})", parts, count)):
        rows = slice(start, None, count)
        whole.yaw[rows] = part.yaw
        whole.power[rows] = part.power
        whole.evaluations[rows] = part.evaluations
    return whole


def _optimize_chunk(model: WakeModel, limit: float, settings: OptimizerSettings, cases: Cases) -> Optimum:
    yaw = np.zeros(cases.x.shape)
    best = Optimum(yaw, model.farm_power(cases, yaw), np.ones(len(cases), dtype=int))
    worthwhile = best.power + SMALLEST_GAIN * np.abs(best.power)
    rows = np.flatnonzero(model.farm.may_steer(cases.wind.speed) & (worthwhile < model.ceiling(cases)))
    if len(rows):
        search = Search(model, cases[rows], limit, settings)
        METHODS[settings.method](search)
        best.evaluations[rows] += search.evaluations
        better = search.power > worthwhile[rows]
        best.yaw[rows[better]] = search.yaw[better]
        best.power[rows[better]] = search.power[better]
    return best
