"""Yaw offsets that still pay when the wind direction is known only roughly.

Three remedies that operators use: offsets are optimised over a distribution of direction error, they fade
out towards cut-in and above rated speed, and they change side with hysteresis.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from wind_rllib.arrays import Floats, Ints, ParallelMap, cubic_weights
from wind_rllib.farm.farm import Farm
from wind_rllib.optimize import optimize_yaw
from wind_rllib.optimize.search import OptimizerSettings
from wind_rllib.optimize.table import Grid, YawTable
from wind_rllib.wakes.base import MAX_YAW, Cases, Flow, WakeModel
from wind_rllib.wakes.pairwise.model import Pairwise, State
from wind_rllib.wind.conditions import Wind

WIDEST_NODE_GAP = 3.0  # degrees; a wake is about this narrow, seen from the next turbine
RAMP_SPEEDS = 2.0  # m/s over which offsets fade in or out
FULL_ABOVE_RATED = 2.0  # m/s; waked turbines are still below rated when the free stream is this far above it
PASSES = 4  # of best responses, at the first speed; half as many at the others
DIRECTIONS_IN_A_JOB = 45
SMALLEST_WORTH = 1e-5  # of a turbine's rated power for each degree; for less, it faces the wind
SMALLEST_JUMP = 5.0  # degrees; a smaller change of side is a smooth crossing of zero


def direction_errors(deviation: float) -> tuple[Floats, Floats]:
    """A quadrature of a normal distribution of direction error, out to two standard deviations.

    Args:
        deviation: Its standard deviation in degrees. Zero gives the single error 0.

    Returns:
        The errors in degrees, and their weights, which sum to 1. Both have shape (nodes,).
    """
    if deviation == 0:
        return np.zeros(1), np.ones(1)
    each_side = max(round(2 * deviation / WIDEST_NODE_GAP), 2)
    scores = np.linspace(-2, 2, 2 * each_side + 1)
    weights = np.exp(-0.5 * scores**2)
    return deviation * scores, weights / weights.sum()


class UncertainDirection(WakeModel):
    """Another model's mean flow when the nacelles are set for a direction that is off by a normal error.

    Args:
        model: Any steady wake model.
        deviation: The standard deviation of the error in degrees.
    """

    name = "uncertain-direction"

    def __init__(self, model: WakeModel, deviation: float) -> None:
        super().__init__(model.farm, model.settings)
        self._model = model
        self._errors, self._weights = direction_errors(deviation)

    def flow(self, cases: Cases, yaw: Floats) -> Flow:
        flow = self._model.flow(self._turned(cases), self._true_yaw(yaw))
        return Flow(
            self._mean(flow.power), self._mean(flow.wind_speed), self._mean(flow.turbulence_intensity)
        )

    def farm_power_with(self, cases: Cases, yaw: Floats, turbine: Ints, candidates: Floats) -> Floats:
        turbines = np.repeat(turbine, len(self._errors))
        powers = self._model.farm_power_with(
            self._turned(cases), self._true_yaw(yaw), turbines, self._true_yaw(candidates)
        )
        return self._mean(powers)

    def speed_at(self, cases: Cases, yaw: Floats, x: Floats, y: Floats) -> Floats:
        east, north = (np.repeat(values, len(self._errors), axis=0) for values in (x, y))
        return self._mean(self._model.speed_at(self._turned(cases), self._true_yaw(yaw), east, north))

    def _turned(self, cases: Cases) -> Cases:
        """Each case once for every error."""
        many = cases[np.repeat(np.arange(len(cases)), len(self._errors))]
        direction = (many.wind.direction + np.tile(self._errors, len(cases))) % 360
        wind = Wind(direction, many.wind.speed, many.wind.turbulence_intensity)
        return replace(many, wind=wind)

    def _true_yaw(self, yaw: Floats) -> Floats:
        """The nacelles stay where they are, so an error of direction adds to their yaw."""
        errors = np.tile(self._errors, len(yaw)).reshape(-1, *[1] * (yaw.ndim - 1))
        return np.clip(np.repeat(yaw, len(self._errors), axis=0) + errors, -MAX_YAW, MAX_YAW)

    def _mean(self, values: Floats) -> Floats:
        by_error = values.reshape(-1, len(self._errors), *values.shape[1:])
        return np.tensordot(self._weights, by_error, axes=(0, 1))


def speed_ramp(farm: Farm, speed: Floats) -> Floats:
    """The share of an offset to apply at each free-stream `speed` in m/s.

    It rises from 0 at cut-in, where yawing would stop a turbine, and falls to 0 above rated speed, where
    there is nothing left to gain and loads are high.
    """
    cut_in = max(kind.operating_speeds[0] for kind in farm.types)
    top = max(kind.rated_speed for kind in farm.types) + FULL_ABOVE_RATED
    return np.interp(speed, [cut_in, cut_in + RAMP_SPEEDS, top, top + RAMP_SPEEDS], [0, 1, 1, 0])


def robust_table(
    model: WakeModel | Pairwise,
    grid: Grid,
    limit: float,
    deviation: float,
    parallel_map: ParallelMap = map,
    physics: Floats | None = None,
    bounds: Floats | None = None,
) -> YawTable:
    """Find the offsets that give the most expected power under direction error, with speed ramps.

    A `WakeModel` costs Serial-Refine's solves once for each of the five to nine errors of `direction_errors`.
    The pairwise model values every turbine's headings in one solve, so there all turbines move at once.

    Args:
        model: Any steady wake model.
        grid: The table's rows.
        limit: The largest offset in degrees.
        deviation: The standard deviation of the direction error in degrees.
        parallel_map: Like `map`, and free to do the work elsewhere.
        physics: For the pairwise model, one row of its constants.
        bounds: For the pairwise model, the lowest and the highest offset in degrees, (2, speeds, turbines).

    Returns:
        The table. Read it through `with_hysteresis`.
    """
    ramp = speed_ramp(model.farm, grid.speeds)
    steered = replace(grid, speeds=grid.speeds[ramp > 0])
    yaw = np.zeros((*grid.shape, len(model.farm)))
    if isinstance(model, Pairwise):
        assert physics is not None
        if bounds is None:
            bounds = np.multiply.outer([-limit, limit], np.ones(yaw.shape[1::2]))
        solve = partial(_best_responses, model, physics, limit, bounds[:, ramp > 0], deviation)
        sectors = np.array_split(grid.directions, -(-len(grid.directions) // DIRECTIONS_IN_A_JOB))
        jobs = [replace(steered, directions=sector) for sector in sectors]
        yaw[:, ramp > 0] = np.concatenate(list(parallel_map(solve, jobs)))
    elif ramp.any():
        cases = Cases.of(model.farm, steered.wind)
        settings = OptimizerSettings(method="serial-refine")
        best = optimize_yaw(UncertainDirection(model, deviation), cases, limit, settings, parallel_map)
        yaw[:, ramp > 0] = best.yaw.reshape(*steered.shape, -1)
    return YawTable(grid, (yaw * ramp[:, None, None]).reshape(-1, len(model.farm)))


def _best_responses(
    model: Pairwise, physics: Floats, limit: float, bounds: Floats, deviation: float, grid: Grid
) -> Floats:
    """Let every turbine take its best offset against the others', in passes: (*grid.shape, turbines)."""
    errors, weights = direction_errors(deviation)
    coarse, fine = np.linspace(-limit, limit, 16), np.linspace(-limit, limit, 51)
    refine = cubic_weights(len(coarse), len(fine))
    rated = np.array([turbine.rated_power for turbine in model.farm.turbines])
    # Of two sides that are equally good, the positive one wins: real wakes deflect more readily that way.
    reluctance = SMALLEST_WORTH * rated[:, None] * (np.abs(fine) - 0.5 * fine)
    fine[len(fine) // 2] = 0
    barred = np.where((fine < bounds[0, ..., None]) | (fine > bounds[1, ..., None]), np.inf, 0.0)
    count = len(grid.directions)
    facing = np.zeros((count, len(model.farm)))
    running = np.broadcast_to(model.farm.active, facing.shape)
    constants = np.repeat(physics, count, axis=0)
    offsets = np.zeros((*grid.shape, len(model.farm)))
    for column, intensity in enumerate(grid.turbulence_intensities):
        yaw = facing  # the best offsets change little with speed, so each speed starts from the one before
        for row, speed in enumerate(grid.speeds):
            wind = np.full((count, 1), speed), np.full(count, intensity)
            for _ in range(PASSES // 2 if row else PASSES):
                state = State(grid.directions, facing, *wind, yaw, running, constants)
                values = weights.astype(np.float32) @ model.heading_values(state, coarse, errors)
                yaw = fine[(values @ refine - (reluctance + barred[row])).argmax(axis=-1)]
            offsets[:, row, column] = yaw
    return offsets


def with_hysteresis(
    offsets_at: Callable[[Floats], Floats], direction: Floats, previous: Floats, width: float
) -> Floats:
    """A table's offsets, except that a turbine changes side only once the wind is well past the jump.

    Args:
        offsets_at: From directions shaped as `direction` to offsets in degrees, shape (cases, turbines).
        direction: The measured direction in degrees, shape (cases,) or (cases, turbines).
        previous: What this function returned a step ago, or zeros; shape (cases, turbines).
        width: How many degrees past a jump the wind must be.

    Returns:
        Offsets in degrees, shape (cases, turbines).
    """
    here = offsets_at(direction)
    if width == 0:
        return here
    chosen = here
    for side in (-width, width):
        beside = offsets_at((direction + side) % 360)
        jumps = (beside * here < 0) & (np.abs(beside - here) > SMALLEST_JUMP)
        chosen = np.where(jumps & (beside * previous > 0), beside, chosen)
    return chosen
