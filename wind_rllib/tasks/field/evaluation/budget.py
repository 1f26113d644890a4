"""Searching for the constants that make the most energy at a mean yaw travel within a budget.

Every controller has one constant, its knob, that trades energy for travel: a dead band, or a price of travel.
Energy is nearly linear in the logarithm of travel along it.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from wind_rllib.control.drive import SMALLEST_MOVE
from wind_rllib.optimize.tuning import Constants, coordinate_search

CLOSE_ENOUGH = 0.98, 1.0  # shares of the budget, between which a final tuning's travel lies
NEAR = 0.94, 1.06  # and a candidate's, before its energy is corrected to the budget
MOST_TRIALS = 7  # to get there
MOST_PASSES = 3  # over the other constants
SLOPE_SPAN = 0.85  # the share of its travel at which a controller is run again, for the slope of its curve

KeyT = TypeVar("KeyT")


class Outcome(NamedTuple):
    """What a controller did in a trial.

    Attributes:
        energy: In any unit.
        travel: Mean degrees for each turbine and hour.
    """

    energy: float
    travel: float


@dataclass(frozen=True)
class Knob:
    """A constant with which travel falls.

    Attributes:
        name: Its key in a tuning.
        lowest: Its lowest value.
        highest: Its highest.
        elasticity: Travel falls roughly as the knob to this power.
    """

    name: str
    lowest: float
    highest: float
    elasticity: float

    def turned(self, value: float, travel_factor: float) -> float:
        """Give the value, within the bounds, that would multiply the travel at `value` by about a factor."""
        if travel_factor == 1:
            return value
        return self.bounded(value * travel_factor ** (-1 / self.elasticity))

    def headroom(self, value: float) -> float:
        """Give the logarithm of the factor by which lowering the knob could still raise the travel."""
        return self.elasticity * _log_ratio(value, self.lowest)

    def bounded(self, value: float) -> float:
        """Round a value to three digits, within the bounds."""
        return float(f"{min(max(value, self.lowest), self.highest):.3g}")


DEAD_BAND = Knob("dead_band", 0.9 * SMALLEST_MOVE, 25.0, 0.55)  # no drive makes a smaller move
TRAVEL_PRICE = Knob("travel_price", 0.02, 100.0, 0.35)


@dataclass(frozen=True)
class TravelValue:
    """What travel is worth to a controller whose knob is set to meet a budget.

    Attributes:
        knob: That setting.
        budget: Degrees for each turbine and hour.
        slope: The energy that e times the travel would add.
        headroom: `Knob.headroom` at that setting.
    """

    knob: float
    budget: float
    slope: float
    headroom: float

    def energy_at_budget(self, outcome: Outcome) -> float:
        """Estimate the energy that a similar controller would make once its knob met the budget too."""
        return outcome.energy + self.slope * min(_log_ratio(self.budget, outcome.travel), self.headroom)


def meet_budget(
    outcome: Callable[[float], Outcome],
    knob: Knob,
    start: float,
    budget: float,
    shares: tuple[float, float] = CLOSE_ENOUGH,
) -> float:
    """Set a knob so that mean travel comes just within a budget, by the secant method on logarithms.

    Args:
        outcome: Runs the controller with a value of the knob.
        knob: Its bounds.
        start: The first value to try.
        budget: Degrees for each turbine and hour.
        shares: The lowest and the highest share of the budget that will do.

    Returns:
        Of the values tried, the one with the most energy within the budget, or else with the least travel.
    """
    least, most = (share * budget for share in shares)
    aim = (least + most) / 2
    tried: dict[float, Outcome] = {}
    value, elasticity = start, knob.elasticity
    while value not in tried and len(tried) < MOST_TRIALS:
        travel = (now := outcome(value)).travel
        if tried:
            last = next(reversed(tried))
            measured = _log_ratio(tried[last].travel, travel) / _log_ratio(value, last)
            elasticity = min(max(measured, knob.elasticity / 2), 3 * knob.elasticity)
        tried[value] = now
        if least <= travel <= most:
            break
        value = knob.bounded(value * np.exp(_log_ratio(travel, aim) / elasticity))
        over = max((one for one in tried if tried[one].travel > most), default=0.0)
        under = min((one for one in tried if tried[one].travel <= most), default=np.inf)
        if over > 0 and under < np.inf and not over < value < under:
            value = knob.bounded(np.sqrt(over * under))
    return _best_within(tried, most)


def value_of_travel(
    outcome: Callable[[float], Outcome], knob: Knob, value: float, budget: float
) -> TravelValue:
    """Measure the slope of a controller's curve of energy against travel, at a value of its knob."""
    other = knob.turned(value, SLOPE_SPAN)
    if other == value:
        other = knob.turned(value, 1 / SLOPE_SPAN)
    here, there = outcome(value), outcome(other)
    span = _log_ratio(here.travel, there.travel)
    slope = max((here.energy - there.energy) / span, 0.0) if abs(span) > 0.01 else 0.0
    return TravelValue(value, budget, slope, knob.headroom(value))


def search_within_budget(
    outcome: Callable[[Constants], Outcome],
    start: Constants,
    grid: Mapping[str, Sequence[float]],
    knob: Knob,
    budget: float,
) -> Constants:
    """Find the constants that make the most energy at a mean travel within a budget.

    A plain coordinate search would stall at the constraint, since a change that needs more travel is refused,
    and one that saves travel gets nothing for it. So each candidate is scored with its knob set to meet
    the budget. That is skipped for one that loses even when travel is priced at the slope of the curve.

    Args:
        outcome: Runs the controller. It is asked only once for each point.
        start: A value for the knob, and one from the grid for each other constant.
        grid: The values of the constants that are searched besides the knob.
        knob: The constant that meets the budget.
        budget: Degrees for each turbine and hour.

    Returns:
        Of all points tried, the one with the most energy within the budget, or else with the least travel.
    """
    tried: dict[tuple, Outcome] = {}
    best, most_energy = start, -np.inf

    def run(constants: Constants, value: float) -> Outcome:
        constants = constants | {knob.name: value}
        key = tuple(constants.values())
        if key not in tried:
            tried[key] = outcome(constants)
        return tried[key]

    def score(constants: Constants) -> float:
        nonlocal best, most_energy
        value = best[knob.name]
        if (energy := worth.energy_at_budget(run(constants, value))) > most_energy:
            value = meet_budget(partial(run, constants), knob, value, budget, NEAR)
            energy = replace(worth, headroom=knob.headroom(value)).energy_at_budget(run(constants, value))
            if energy > most_energy:
                best, most_energy = constants | {knob.name: value}, energy
        return energy

    for passes in range(MOST_PASSES + 1):
        first = best = best | {knob.name: meet_budget(partial(run, best), knob, best[knob.name], budget)}
        if passes == MOST_PASSES:
            break
        worth = value_of_travel(partial(run, best), knob, best[knob.name], budget)
        most_energy = worth.energy_at_budget(run(best, best[knob.name]))
        coordinate_search(score, first, grid, list(grid), 1)
        if best == first:
            break

    # Where more travel does not pay, less may.
    value = best[knob.name]
    while (
        not worth.slope
        and run(best, wider := knob.turned(value, SLOPE_SPAN)).energy > run(best, value).energy
    ):
        value = wider
    return dict(zip(start, _best_within(tried, budget), strict=True))


def _best_within(outcomes: Mapping[KeyT, Outcome], budget: float) -> KeyT:
    return max(outcomes, key=lambda key: (-max(outcomes[key].travel, budget), outcomes[key].energy))


def _log_ratio(one: float, other: float) -> float:
    """It is finite for a controller that never turns."""
    return float(np.log(max(one, 1e-3) / max(other, 1e-3)))
