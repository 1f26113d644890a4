"""Bastankhah and Porté-Agel's (2014) wake with Jiménez's deflection and Crespo and Hernández's turbulence.

The details follow PyWake. Lengths are in metres and yaw in radians. `sizes` has rows of rotor diameter and
hub height, and `curves` rows of speed, power and thrust coefficient for each turbine type.
"""

import math

import numpy as np

from wind_rllib.arrays import Bools, Floats, Ints
from wind_rllib.compiling import cached, compiled, inlined
from wind_rllib.wakes.derating import limit_of, thrust_factor
from wind_rllib.wakes.order import upwind_first

GROWTH = 0.0324555  # of a wake's width, for each metre downwind
START_WIDTH = 0.2
HIGHEST_THRUST = 0.899
DRIFT_DECAY = 0.1
TABLE_STEP = 0.01  # of the Gaussian's mean over a rotor, in wake widths
REACH = 5.5  # wake widths beyond a rotor's edge; further out a mean deficit is below 1e-8
WIDEST_START = 0.29  # rotor diameters
MOST_DRIFT = 0.2  # for each metre downwind
BOUND_MARGIN = 1.1  # covers the approximations in `drift`

# PyWake sums the drift by the trapezoid rule on these shares of the distance.
_SHARES = (np.logspace(0, 1.1, 20) - 1) / (10**1.1 - 1)
_WEIGHTS = np.convolve(np.diff(_SHARES), [0.5, 0.5])
_SHARES, _WEIGHTS = np.pad([_SHARES, _WEIGHTS], ((0, 0), (0, 4)))  # to whole vectors


@inlined
def induction(thrust: float) -> float:
    """The axial induction for a thrust coefficient, by Madsen's polynomial."""
    return thrust * (0.246 + thrust * (0.0586 + thrust * 0.0883))


@inlined
def on_curve(curves: Floats, kind: int, speed: float) -> tuple[float, float]:
    """The power and thrust coefficient of the turbine type `kind`, interpolated at `speed`."""
    low = 0
    size = curves.shape[2] - 1
    while size > 1:  # a bisection with no branch to mispredict
        low += size // 2 * (curves[kind, 0, low + size // 2] <= speed)
        size -= size // 2
    share = (speed - curves[kind, 0, low]) / max(curves[kind, 0, low + 1] - curves[kind, 0, low], 1e-12)
    share = min(max(share, 0.0), 1.0)
    power = curves[kind, 1, low]
    thrust = curves[kind, 2, low]
    return (
        power + share * (curves[kind, 1, low + 1] - power),
        thrust + share * (curves[kind, 2, low + 1] - thrust),
    )


@compiled
def drift(skew: float, dx: float, diameter: float) -> float:
    """How far a wake has moved to the right after `dx`.

    The angles are below 0.25, where this series for the tangent is good to 1e-9.
    """
    total = 0.0
    for point in range(len(_SHARES)):
        angle = skew / (1 + DRIFT_DECAY * dx * _SHARES[point] / diameter) ** 2
        square = angle * angle
        total += (
            _WEIGHTS[point]
            * angle
            * (1 + square * (1 / 3 + square * (2 / 15 + square * (17 / 315 + square * 62 / 2835))))
        )
    return total * dx


@inlined
def start_width(thrust: float, diameter: float) -> float:
    """The standard deviation of a wake at its rotor."""
    root = math.sqrt(1 - min(thrust, HIGHEST_THRUST))
    return START_WIDTH * math.sqrt((1 + root) / (2 * root)) * diameter


@inlined
def drift_bound(skew: float, dx: float, diameter: float) -> float:
    """An upper bound on `drift`: the integral of the angle, with a margin."""
    return BOUND_MARGIN * abs(skew) * dx * diameter / (diameter + DRIFT_DECAY * dx)


@inlined
def wake_at(thrust: float, start: float, dx: float, diameter: float) -> tuple[float, float]:
    """A wake's width after `dx`, and the deficit on its centre line as a share of its turbine's wind."""
    width = GROWTH * dx + start
    return width, min(2 * induction(thrust * diameter * diameter / (8 * width * width)), 1.0)


@inlined
def rotor_mean(table: Floats, radius: float, offset: float) -> float:
    """A unit Gaussian's mean over a rotor, whose radius and offset are in wake widths."""
    down = radius / TABLE_STEP
    across = offset / TABLE_STEP
    if across >= table.shape[1] - 1:
        return 0.0
    row = min(int(down), table.shape[0] - 2)
    column = int(across)
    down = down - row
    across = across - column
    near = table[row, column] + across * (table[row, column + 1] - table[row, column])
    return near + down * (
        table[row + 1, column] + across * (table[row + 1, column + 1] - table[row + 1, column]) - near
    )


@inlined
def covered(wake: float, rotor: float, apart: float) -> float:
    """The share of a rotor within a circle of radius `wake`, with PyWake's formula for the triangle."""
    large = max(wake, rotor)
    small = min(wake, rotor)
    if apart <= large - small:
        return 1.0
    outer = min(max((large * large + apart * apart - small * small) / (2 * large * apart), -1.0), 1.0)
    inner = min(max((small * small + apart * apart - large * large) / (2 * small * apart), -1.0), 1.0)
    sectors = math.acos(outer) * large * large + math.acos(inner) * small * small
    return max((sectors - math.sqrt(1 - outer * outer) * wake * apart) / (math.pi * rotor * rotor), 0.0)


@compiled
def list_sources(
    sizes: Floats,
    x: Floats,
    y: Floats,
    active: Bools,
    order: Ints,
    sources: Ints,
    counts: Ints,
    rows: Floats,
    near: Ints,
) -> int:
    """Fill `order` with the active turbines from upwind, and `sources` with those that can wake each.

    `rows`, (3, turbines), and `near`, (turbines,), are room to work in, so that the tests become vector code.

    Returns:
        The number of active turbines.
    """
    running = upwind_first(x, active, order)
    for place in range(running):
        rows[0, place] = x[order[place]]
        rows[1, place] = y[order[place]]
        rows[2, place] = sizes[0, order[place]]
    for place in range(running):
        i = order[place]
        own_x, own_y, radius = x[i], y[i], sizes[0, i] / 2
        for other in range(running):
            dx = own_x - rows[0, other]
            diameter = rows[2, other]
            gap = abs(own_y - rows[1, other]) - radius - REACH * (GROWTH * dx + WIDEST_START * diameter)
            # The gap is below `drift_bound`, whose division is multiplied out.
            may_drift_in = gap * (diameter + DRIFT_DECAY * dx) < BOUND_MARGIN * MOST_DRIFT * dx * diameter
            near[other] = (dx > 1e-10) & may_drift_in
        count = 0
        for before in range(place):
            sources[i, count] = order[before]
            count += near[before]
        counts[i] = count
    return running


@cached
def solve(
    sizes: Floats,
    kinds: Ints,
    curves: Floats,
    table: Floats,
    downwind: Floats,  # (cases, turbines), as are the next two
    across: Floats,
    active: Bools,
    limits: Floats,  # from `kernel_limits`
    speed: Floats,  # (cases,), as is the next
    ambient: Floats,
    yaw: Floats,  # (cases, trials, turbines)
    # (4, cases, trials, turbines), filled with power, wind speed, turbulence and thrust coefficient.
    found: Floats,
) -> None:
    """Fill `found` for every case and trial.

    A trial after the first solves only the turbines that its differences from the first reach.
    """
    cases, trials, turbines = yaw.shape
    order = np.zeros(turbines, np.int64)
    counts = np.zeros(turbines, np.int64)
    sources = np.empty((turbines, turbines), np.int64)
    rows = np.empty((3, turbines))
    near = np.empty(turbines, np.int64)
    skews = np.zeros((2, turbines))
    changed = np.zeros(turbines, np.bool_)
    starts = np.zeros((2, turbines))
    for case in range(cases):
        x = downwind[case]
        y = across[case]
        running = list_sources(sizes, x, y, active[case], order, sources, counts, rows, near)
        crespo = 0.73 * max(ambient[case], 1e-6) ** -0.0325
        for trial in range(trials):
            for i in order[:running]:
                stale = trial == 0 or yaw[case, trial, i] != yaw[case, 0, i]
                for place in range(0 if stale else counts[i]):
                    stale |= changed[sources[i, place]]
                changed[i] = False
                if not stale:
                    for quantity in range(4):
                        found[quantity, case, trial, i] = found[quantity, case, 0, i]
                    skews[1, i] = skews[0, i]
                    starts[1, i] = starts[0, i]
                    continue
                squares = 0.0
                added = 0.0
                radius = sizes[0, i] / 2
                for place in range(counts[i]):
                    j = sources[i, place]
                    dx = x[i] - x[j]
                    dy = y[i] - y[j]
                    thrust = found[3, case, trial, j]
                    width, deficit = wake_at(thrust, starts[1, j], dx, sizes[0, j])
                    if abs(dy) > radius + REACH * width + drift_bound(skews[1, j], dx, sizes[0, j]):
                        continue
                    if skews[1, j]:
                        dy += drift(skews[1, j], dx, sizes[0, j])
                    apart = math.sqrt(dy * dy + (sizes[1, i] - sizes[1, j]) ** 2)
                    squares += (
                        found[1, case, trial, j] * deficit * rotor_mean(table, radius / width, apart / width)
                    ) ** 2
                    if apart < 2 * width + radius:
                        full = crespo * max(induction(thrust), 1e-10) ** 0.8325 * (dx / sizes[0, j]) ** -0.32
                        added = max(added, full * covered(2 * width, radius, apart))
                own = speed[case] - math.sqrt(squares)
                cos = math.cos(yaw[case, trial, i])
                power, thrust = on_curve(curves, kinds[i], own * cos)
                thrust *= cos * cos
                limit = limit_of(limits, case, i)
                if power > limit:
                    thrust *= thrust_factor(power, limit)
                    power = limit
                found[0, case, trial, i] = power
                found[1, case, trial, i] = own
                found[3, case, trial, i] = thrust
                found[2, case, trial, i] = math.sqrt(ambient[case] ** 2 + added * added)
                skews[1, i] = cos * cos * math.sin(yaw[case, trial, i]) * thrust / 2
                starts[1, i] = start_width(thrust, sizes[0, i])
                if trial == 0:
                    skews[0, i] = skews[1, i]
                    starts[0, i] = starts[1, i]
                changed[i] = (
                    skews[1, i] != skews[0, i]
                    or abs(own - found[1, case, 0, i]) + abs(thrust - found[3, case, 0, i]) > 1e-9
                )


@cached
def lay_wake(
    diameter: float, speed: float, thrust: float, yaw: float, dx: Floats, dy: Floats, squares: Floats
) -> None:
    """Add one turbine's squared deficits to `squares`, at places `dx` behind it and `dy` to its left."""
    skew = math.cos(yaw) ** 2 * math.sin(yaw) * thrust / 2
    for place in range(len(dx)):
        if dx[place] > 1e-10:
            width, deficit = wake_at(thrust, start_width(thrust, diameter), dx[place], diameter)
            apart = (dy[place] + drift(skew, dx[place], diameter)) / width
            squares[place] += (speed * deficit) ** 2 * math.exp(-apart * apart)
