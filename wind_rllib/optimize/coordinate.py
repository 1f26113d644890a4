"""Optimisers that move one turbine at a time, for all cases together."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from wind_rllib.arrays import Floats, Ints
from wind_rllib.optimize.joint import maximize_by_slsqp
from wind_rllib.optimize.search import Search, turbine_order

Response = Callable[[Search, Ints, Ints], None]  # improves the given turbine of each of the given cases

MAX_PASSES = 8
SETTLED = 1e-4  # a case is done when a pass adds less than this share of its power
COARSE_POINTS = 11
LARGE_FARM = 32  # turbines, from which a best response is first looked for within a strip
STRIP_WIDTH = 4.0  # rotor diameters to either side of a turbine
STRIP_SPREAD = 0.12  # of the distance along the wind, by which the strip widens


def serial_refine(search: Search) -> None:
    """Fleming et al. (2022): five angles for each turbine in turn, then four around the best.

    Unlike FLORIS's, it also refines a turbine that the first pass left at zero.
    """

    def serial(search: Search, rows: Ints, turbine: Ints) -> None:
        search.try_turbine(rows, turbine, np.tile(np.linspace(-1, 1, 5) * search.limit, (len(rows), 1)))

    def refine(search: Search, rows: Ints, turbine: Ints) -> None:
        yaw = search.yaw[rows, turbine]
        low, high = (np.clip(yaw + side * search.limit / 4, -search.limit, search.limit) for side in (-1, 1))
        five = np.linspace(low, high, 5, axis=1)
        new = np.abs(five - yaw[:, None]).argsort(axis=1)[:, 1:]
        search.try_turbine(rows, turbine, np.take_along_axis(five, new, axis=1))

    for response in (serial, refine):
        _one_pass(search, np.arange(len(search.cases)), response)


def alternate(search: Search, response: Response) -> None:
    """Verberne (2024), algorithm 1: pass through the farm with best responses until they add no more."""
    rows = np.arange(len(search.cases))
    for _ in range(MAX_PASSES):
        before = search.power[rows]
        _one_pass(search, rows, response)
        rows = rows[search.power[rows] > before + SETTLED * np.abs(before)]


def coarse_to_fine(search: Search, rows: Ints, turbine: Ints) -> None:
    """After Verberne's algorithm 2, with two fine stages in place of one dense one.

    The best coarse sample need not lie on the highest peak, so the first fine stage looks around the
    runner-up among the coarse peaks too.
    """
    coarse, step = np.linspace(-search.limit, search.limit, COARSE_POINTS, retstep=True)
    powers = search.try_turbine(rows, turbine, np.tile(coarse, (len(rows), 1)))
    around = np.array([-2, -1, 1, 2])
    best = search.yaw[rows, turbine]
    sides = np.pad(powers, ((0, 0), (1, 1)), constant_values=-np.inf)
    rivals = (powers > sides[:, :-2]) & (powers > sides[:, 2:]) & (np.abs(coarse - best[:, None]) > step)
    search.try_turbine(rows, turbine, best[:, None] + around * step / 4)
    if (some := rivals.any(axis=1)).any():
        rival = coarse[np.where(rivals, powers, -np.inf).argmax(axis=1)]
        search.try_turbine(rows[some], turbine[some], rival[some, None] + around * step / 4)
    search.try_turbine(rows, turbine, search.yaw[rows, turbine][:, None] + around * step / 20)


def best_response(search: Search, rows: Ints, turbine: Ints) -> None:
    """Search from coarse to fine. In a large farm, do so among the turbines in line with this one.

    The others hardly feel it, and they are most of the work. The whole farm then judges the yaw that is
    found, so a case never gets worse.
    """
    farm = search.model.farm
    if len(farm) < LARGE_FARM:
        coarse_to_fine(search, rows, turbine)
        return
    cases = search.cases[rows]
    each = np.arange(len(rows))
    along, across = (np.abs(place - place[each, turbine, None]) for place in cases.wind_frame())
    in_line = cases.active & (across < STRIP_WIDTH * farm.diameter + STRIP_SPREAD * along)
    strip = Search(
        search.model, replace(cases, active=in_line), search.limit, search.settings, search.yaw[rows]
    )
    coarse_to_fine(strip, each, turbine)
    search.evaluations[rows] += strip.evaluations
    found = strip.yaw[each, turbine]
    if (moved := found != search.yaw[rows, turbine]).any():
        search.try_turbine(rows[moved], turbine[moved], found[moved, None])


def slsqp_response(search: Search, rows: Ints, turbine: Ints) -> None:
    """Find each turbine's best response by a gradient search from its present yaw."""
    for row, one in zip(rows, turbine, strict=True):
        maximize_by_slsqp(partial(_powers, search, row, one), search.yaw[row, [one]], search)


def _powers(search: Search, row: int, turbine: int, yaws: Floats) -> Floats:
    return search.try_turbine(np.array([row]), np.array([turbine]), yaws.T)[0]


def _one_pass(search: Search, rows: Ints, response: Response) -> None:
    for turbine in turbine_order(search.cases[rows], search.settings.order).T:
        running = search.cases.active[rows, turbine]
        if running.any():
            response(search, rows[running], turbine[running])
