"""Compiled work on values that are known at evenly spaced yaw offsets, and cubic between them."""

from typing import Any

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.compiling import cached, inlined

F: Any = np.float32  # to the type checker, a float
SPACING = 4.0  # degrees between offsets
OFFSETS = np.arange(-30.0, 31.0, SPACING)
CHOICES = 31  # places between the first and the last offset at which a move may end
START_DEGREES = 2.0  # starting the drive is priced as this much travel


@inlined
def _at(values: Floats, offset: float) -> float:
    """Catmull-Rom interpolation on a grid that is centred on 0. Beyond its ends the values go straight on."""
    last = len(values) - 1
    place = offset * F(1 / SPACING) + F(0.5) * F(last)
    row = min(max(int(place), 0), last - 1)
    share = place - F(row)
    here, then = values[row], values[row + 1]
    chord = here + share * (then - here)
    if share < 0 or share > 1:
        return chord
    first = max(row, 1)
    second = min(row + 1, last - 1)
    bend_here = values[first - 1] - F(2) * values[first] + values[first + 1]
    bend_then = values[second - 1] - F(2) * values[second] + values[second + 1]
    return chord - F(0.5) * share * (F(1) - share) * (bend_here + share * (bend_then - bend_here))


@inlined
def _choice(place: int) -> float:
    return F(OFFSETS[0]) + F(place) * F((OFFSETS[-1] - OFFSETS[0]) / (CHOICES - 1))


@inlined
def _refine(values: Floats, lowest: float, highest: float, margin: float, fine: Floats) -> None:
    for place in range(CHOICES):
        offset = _choice(place)
        fine[place] = _at(values, offset) if lowest + margin <= offset <= highest - margin else F(-1e9)


@inlined
def _best(values: Floats, fine: Floats, yaw: float, price: float, lowest: float, highest: float) -> float:
    """The offset to go to from `yaw`, which is `yaw` itself unless a move pays for its travel."""
    chosen = yaw
    best = _at(values, yaw) + price * F(START_DEGREES) if lowest <= yaw <= highest else F(-1e8)
    for place in range(CHOICES):
        worth = fine[place] - price * abs(_choice(place) - yaw)
        if worth > best:
            best = worth
            chosen = _choice(place)
    return chosen


@cached
def best_offsets(values: Floats, inputs: Floats, margin: float) -> Floats:
    """Where each turbine should stand.

    Args:
        values: Of standing at each of `OFFSETS`, (turbines, offsets).
        inputs: (4, turbines): the yaw now, the price of a degree of travel, and the lowest and the highest
            yaw that are allowed.
        margin: Degrees inside those bounds at which a move must end.
    """
    chosen = np.empty(len(values), F)
    fine = np.empty(CHOICES, F)
    for row in range(len(values)):
        yaw, price, lowest, highest = inputs[:, row]
        _refine(values[row], lowest, highest, margin, fine)
        chosen[row] = _best(values[row], fine, yaw, price, lowest, highest)
    return chosen


@cached
def carried_back(values: Floats, returns: Floats, inputs: Floats, surcharge: Floats, margin: float) -> Floats:
    """What arriving at each heading is worth, less the price of the move that the policy would then make.

    Args:
        values: By which the policy chooses, (turbines, offsets).
        returns: What each choice turned out to be worth, (turbines, offsets).
        inputs: As for `best_offsets`, but its first row holds the degrees by which the estimated direction
            has turned since the step before.
        surcharge: What a degree of travel costs beyond the price that the policy reckons with, (turbines,).
        margin: As for `best_offsets`.

    Returns:
        For the headings that `OFFSETS` were in the step before, (turbines, offsets).
    """
    found = np.empty(values.shape, F)
    fine = np.empty(CHOICES, F)
    for row in range(len(values)):
        turn, price, lowest, highest = inputs[:, row]
        _refine(values[row], lowest, highest, margin, fine)
        for k in range(len(OFFSETS)):
            yaw = F(OFFSETS[k]) + turn
            chosen = _best(values[row], fine, yaw, price, lowest, highest)
            travel = F(0) if chosen == yaw else abs(chosen - yaw) + F(START_DEGREES)
            found[row, k] = _at(returns[row], chosen) - (price + surcharge[row]) * travel
    return found


@cached
def values_at(values: Floats, offsets: Floats) -> Floats:
    """Interpolate (turbines, any number of offsets around 0) at each turbine's own `offsets` in degrees."""
    found = np.empty(offsets.shape, F)
    for row in range(len(values)):
        for k in range(offsets.shape[1]):
            found[row, k] = _at(values[row], offsets[row, k])
    return found
