"""Gauss-curl-hybrid wakes that take time to arrive, after FLORIDyn and Marincioni (2025).

At each step every turbine lets go of an observation point that carries its wake. The points drift with the
free-stream wind, so behind all turbines they form the same trail. To find what a place meets, drop it onto
the trail: the length along it and the distance from it stand in for the steady model's dx and dy, and the
wake is the one that the points there carry. In steady inflow that is the steady model exactly.

Points and the legs of the trail are kept in rings. Age 0 is at `newest`; beyond the oldest point the trail
runs straight on with that point's wake.
"""

import math

import numpy as np

from wind_rllib.arrays import Bools, Floats
from wind_rllib.compiling import cached, compiled, inlined
from wind_rllib.wakes import gch_equations as eq
from wind_rllib.wakes import gch_rotor as gch
from wind_rllib.wakes.gch_equations import Constants
from wind_rllib.wakes.order import upwind_first

# A point's fields: those of a `Wake`, then these. PRESENT is 0, like all the rest, if the turbine was off.
TIP, HUB, PRESENT, POINT_FIELDS = 8, 9, 10, 11
# A leg's fields: the way that the wind blew in one step, and how far. `unroll` adds where the leg starts.
EAST, NORTH, LENGTH, LEG_FIELDS = 0, 1, 2, 3
START_EAST, START_NORTH, START_LENGTH, TRAIL_FIELDS = 3, 4, 5, 6


@compiled
def unroll(legs: Floats, newest: int, ages: int, trail: Floats) -> None:
    east = north = length = 0.0
    for age in range(ages):
        slot = newest - age  # a negative index wraps round the ring
        trail[age, EAST], trail[age, NORTH], trail[age, LENGTH] = legs[slot, 0], legs[slot, 1], legs[slot, 2]
        trail[age, START_EAST], trail[age, START_NORTH], trail[age, START_LENGTH] = east, north, length
        east += legs[slot, EAST] * legs[slot, LENGTH]
        north += legs[slot, NORTH] * legs[slot, LENGTH]
        length += legs[slot, LENGTH]


@inlined
def leg_frame(trail: Floats, age: int, east: float, north: float) -> tuple[float, float]:
    east, north = east - trail[age, START_EAST], north - trail[age, START_NORTH]
    return east * trail[age, EAST] + north * trail[age, NORTH], north * trail[age, EAST] - east * trail[
        age, NORTH
    ]


@inlined
def locate(trail: Floats, ages: int, east: float, north: float) -> tuple[float, float, float]:
    """dx, dy and the age, in steps, of the wake at a place given from its turbine."""
    low, high = 0, ages - 1
    while low < high:  # the first leg whose end lies beyond the place
        middle = (low + high) // 2
        if leg_frame(trail, middle, east, north)[0] < trail[middle, LENGTH]:
            high = middle
        else:
            low = middle + 1
    along, across = leg_frame(trail, low, east, north)
    along = max(along, 0.0)
    share = 0.0 if low == ages - 1 else along / max(trail[low, LENGTH], 1e-9)
    return trail[low, START_LENGTH] + along, across, low + share


@inlined
def carried(points: Floats, newest: int, age: float, turbine: int, blend: Floats) -> bool:
    """Put the fields at `age` into `blend`, and say whether there is a wake."""
    young, share = newest - int(age), age - int(age)  # a negative index wraps round the ring
    old = young - 1 if share > 0 else young
    if share > 0 and points[young, turbine, PRESENT] != points[old, turbine, PRESENT]:
        share = 1.0 if share > 0.5 else 0.0
    for field in range(POINT_FIELDS):
        blend[field] = (1 - share) * points[young, turbine, field] + share * points[old, turbine, field]
    return blend[PRESENT] > 0.5


@inlined
def as_wake(f: Floats) -> gch.Wake:
    return gch.Wake(f[0], f[1], f[2], f[3], f[4], f[5], f[6], f[7])


@cached
def advance(
    c: Constants,
    heights: Floats,
    curves: Floats,
    east: Floats,  # (cases, turbines), as are the next three
    north: Floats,
    downwind: Floats,
    active: Bools,
    speed: Floats,  # (cases,), as is the next
    ambient: Floats,
    yaw: Floats,  # (cases, trials, turbines), as are the last two, which are filled in
    legs: Floats,  # (cases, slots, LEG_FIELDS), with this step's leg at `newest`
    points: Floats,  # (cases, trials, slots, turbines, POINT_FIELDS); this step's go to `newest`
    newest: int,
    ages: int,  # slots in use
    power: Floats,
    wind_speed: Floats,
) -> None:
    cases, trials, turbines = yaw.shape
    size = 3 * turbines + gch.LANES
    x, y, induced = np.zeros(size), np.zeros(size), np.zeros((gch.INDUCED_ROWS, size))
    inflow, blend, age = np.zeros((gch.INFLOW_ROWS, 3)), np.zeros(POINT_FIELDS), np.zeros(turbines)
    trail, order = np.zeros((ages, TRAIL_FIELDS)), np.zeros(turbines, dtype=np.int64)
    everyone = np.ones(turbines, dtype=np.bool_)  # a stopped turbine's wake is still on its way
    for case in range(cases):
        unroll(legs[case], newest, ages, trail)
        upwind_first(downwind[case], everyone, order)
        for j, target in enumerate(order):
            if not active[case, target] or speed[case] < 1e-6:
                points[case, :, newest, target] = 0.0
                continue
            # Columns 3 i to 3 i + 2 are this rotor as the i-th turbine's wake finds it; the j-th is its own.
            for i in range(j + 1):
                offset = (
                    east[case, target] - east[case, order[i]],
                    north[case, target] - north[case, order[i]],
                )
                dx, dy, age[i] = locate(trail, ages, *offset)
                for column in range(3):
                    x[3 * i + column], y[3 * i + column] = dx, dy + (column - 1) * c.diameter / 4
            if c.transverse_velocities:
                gch.induce(c, heights, x, y, 3 * j + 1, 0, 3 * (j + 1), induced)
            for trial in range(trials):
                ring = points[case, trial]
                gch.clear(inflow, 3, ambient[case])
                for i in range(j):
                    if carried(ring, newest, age[i], order[i], blend):
                        for column in range(3):
                            gch.add_vortices(inflow, column, induced, 3 * i + column, blend[TIP], blend[HUB])
                        wake, dx, dy = as_wake(blend), x[3 * i + 1], y[3 * i + 1]
                        if dx > 0.1 and gch.may_reach(c, wake, dx, dy):
                            plume = gch.plume_of(c, wake)
                            gch.lay(c, heights, plume, dx, dy, inflow, 0, speed[case], ambient[case])
                rotor = gch.solve_rotor(c, heights, curves, inflow, 0, speed[case], yaw[case, trial, target])
                for column in range(3):
                    gch.add_vortices(inflow, column, induced, 3 * j + column, rotor.tip, rotor.hub)
                for field, value in enumerate(gch.wake_of(c, rotor, inflow, 0, ambient[case])):
                    ring[newest, target, field] = value
                ring[newest, target, TIP], ring[newest, target, HUB] = rotor.tip, rotor.hub
                ring[newest, target, PRESENT] = 1.0
                power[case, trial, target], wind_speed[case, trial, target] = rotor.power, rotor.speed


@cached
def deficit_at(
    c: Constants,
    east: Floats,
    north: Floats,
    legs: Floats,
    points: Floats,
    newest: int,
    ages: int,
    place_east: Floats,  # (cases, places), as are the next and the result
    place_north: Floats,
) -> Floats:
    """The first trial's relative deficit at hub height."""
    result, blend, trail = np.zeros(place_east.shape), np.zeros(POINT_FIELDS), np.zeros((ages, TRAIL_FIELDS))
    for case in range(len(east)):
        unroll(legs[case], newest, ages, trail)
        ring = points[case, 0]
        for place in range(place_east.shape[1]):
            squares = 0.0
            for turbine in range(east.shape[1]):
                offset = (
                    place_east[case, place] - east[case, turbine],
                    place_north[case, place] - north[case, turbine],
                )
                dx, dy, age = locate(trail, ages, *offset)
                if dx > 0.1 and carried(ring, newest, age, turbine, blend):
                    wake = as_wake(blend)
                    centre = eq.deflection(c, eq.wake_path(c, wake.ct, wake.steered, wake.middle), dx)
                    shape = eq.wake_shape(c, wake.ct, wake.cos, wake.middle + wake.mixing)
                    squares += eq.deficits(eq.deficit_profile(c, shape, dx), dy - centre)[1] ** 2
            result[case, place] = min(math.sqrt(squares), 1.0)
    return result
