"""Gauss-curl-hybrid wakes that take time to arrive, after FLORIDyn and Marincioni (2025).

At each step every turbine releases an observation point that carries the state of its wake. The points drift
with the free-stream wind, so they form a trail of the same shape behind every turbine. One step's drift is a
leg of that trail. To find the wake at a place, project the place onto the trail. The distances along the
trail and from it replace the steady model's dx and dy, and the nearest points give the wake's state. In
steady inflow this equals the steady model.

Points and legs are kept in ring buffers, with age 0 in the slot `newest`. Beyond the oldest point the trail
runs straight on with that point's wake.
"""

import math

import numpy as np

from wind_rllib.arrays import Bools, Floats
from wind_rllib.compiling import cached, compiled, inlined
from wind_rllib.wakes.derating import limit_of
from wind_rllib.wakes.gch import equations as eq
from wind_rllib.wakes.gch import rotor as gch
from wind_rllib.wakes.gch.equations import Constants
from wind_rllib.wakes.order import upwind_first

# A point's fields: those of a `Wake`, then these. PRESENT is 0, like all the rest, if the turbine was off.
TIP = 8
HUB = 9
PRESENT = 10
POINT_FIELDS = 11
# A leg's fields: the unit vector and the length of one step's drift. `unroll` adds where the leg starts.
EAST = 0
NORTH = 1
LENGTH = 2
LEG_FIELDS = 3
START_EAST = 3
START_NORTH = 4
START_LENGTH = 5
TRAIL_FIELDS = 6


@compiled
def unroll(legs: Floats, newest: int, ages: int, trail: Floats) -> None:
    """Fill `trail` with the ring's legs from newest to oldest, and where each starts."""
    east = north = length = 0.0
    for age in range(ages):
        slot = newest - age  # a negative index wraps round the ring
        trail[age, EAST] = legs[slot, 0]
        trail[age, NORTH] = legs[slot, 1]
        trail[age, LENGTH] = legs[slot, 2]
        trail[age, START_EAST] = east
        trail[age, START_NORTH] = north
        trail[age, START_LENGTH] = length
        east += legs[slot, EAST] * legs[slot, LENGTH]
        north += legs[slot, NORTH] * legs[slot, LENGTH]
        length += legs[slot, LENGTH]


@inlined
def leg_frame(trail: Floats, age: int, east: float, north: float) -> tuple[float, float]:
    """Return a place's distance along and to the left of one leg, from that leg's start."""
    east = east - trail[age, START_EAST]
    north = north - trail[age, START_NORTH]
    along = east * trail[age, EAST] + north * trail[age, NORTH]
    across = north * trail[age, EAST] - east * trail[age, NORTH]
    return along, across


@inlined
def locate(trail: Floats, ages: int, east: float, north: float) -> tuple[float, float, float]:
    """Project a place, in metres from a turbine, onto the trail. Returns dx, dy and the age in steps."""
    low = 0
    high = ages - 1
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
def wake_at_age(points: Floats, newest: int, age: float, turbine: int, blend: Floats) -> bool:
    """Interpolate a turbine's points at `age` steps into `blend`. Returns whether it had a wake then."""
    young = newest - int(age)  # a negative index wraps round the ring
    share = age - int(age)
    old = young - 1 if share > 0 else young
    if share > 0 and points[young, turbine, PRESENT] != points[old, turbine, PRESENT]:
        share = 1.0 if share > 0.5 else 0.0
    for field in range(POINT_FIELDS):
        blend[field] = (1 - share) * points[young, turbine, field] + share * points[old, turbine, field]
    return blend[PRESENT] > 0.5


@inlined
def as_wake(f: Floats) -> gch.Wake:
    """Read the `Wake` from an observation point's fields."""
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
    limits: Floats,  # from `kernel_limits`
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
    """Take one step: fill `power` and `wind_speed`, and release new points. Yaw is in radians."""
    cases, trials, turbines = yaw.shape
    size = 3 * turbines + gch.LANES
    x = np.zeros(size)
    y = np.zeros(size)
    induced = np.zeros((gch.INDUCED_ROWS, size))
    inflow = np.zeros((gch.INFLOW_ROWS, 3))
    blend = np.zeros(POINT_FIELDS)
    age = np.zeros(turbines)
    trail = np.zeros((ages, TRAIL_FIELDS))
    order = np.zeros(turbines, dtype=np.int64)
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
                to_east = east[case, target] - east[case, order[i]]
                to_north = north[case, target] - north[case, order[i]]
                dx, dy, age[i] = locate(trail, ages, to_east, to_north)
                for column in range(3):
                    x[3 * i + column] = dx
                    y[3 * i + column] = dy + (column - 1) * c.diameter / 4
            if c.transverse_velocities:
                gch.induce(c, heights, x, y, 3 * j + 1, 0, 3 * (j + 1), induced)
            limit = limit_of(limits, case, target)
            for trial in range(trials):
                ring = points[case, trial]
                gch.clear(inflow, 3, ambient[case])
                for i in range(j):
                    if wake_at_age(ring, newest, age[i], order[i], blend):
                        for column in range(3):
                            gch.add_vortices(inflow, column, induced, 3 * i + column, blend[TIP], blend[HUB])
                        wake = as_wake(blend)
                        dx = x[3 * i + 1]
                        dy = y[3 * i + 1]
                        if dx > 0.1 and gch.may_reach(c, wake, dx, dy):
                            plume = gch.plume_of(c, wake)
                            gch.add_wake(c, heights, plume, dx, dy, inflow, 0, speed[case], ambient[case])
                angle = yaw[case, trial, target]
                rotor = gch.solve_rotor(c, heights, curves, inflow, 0, speed[case], angle, limit)
                for column in range(3):
                    gch.add_vortices(inflow, column, induced, 3 * j + column, rotor.tip, rotor.hub)
                for field, value in enumerate(gch.wake_of(c, rotor, inflow, 0, ambient[case])):
                    ring[newest, target, field] = value
                ring[newest, target, TIP] = rotor.tip
                ring[newest, target, HUB] = rotor.hub
                ring[newest, target, PRESENT] = 1.0
                power[case, trial, target] = rotor.power
                wind_speed[case, trial, target] = rotor.speed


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
    """Return the first trial's deficit at hub height at each place, as a share of the free stream."""
    result = np.zeros(place_east.shape)
    blend = np.zeros(POINT_FIELDS)
    trail = np.zeros((ages, TRAIL_FIELDS))
    for case in range(len(east)):
        unroll(legs[case], newest, ages, trail)
        ring = points[case, 0]
        for place in range(place_east.shape[1]):
            squares = 0.0
            for turbine in range(east.shape[1]):
                to_east = place_east[case, place] - east[case, turbine]
                to_north = place_north[case, place] - north[case, turbine]
                dx, dy, age = locate(trail, ages, to_east, to_north)
                if dx > 0.1 and wake_at_age(ring, newest, age, turbine, blend):
                    wake = as_wake(blend)
                    centre = eq.deflection(c, eq.wake_path(c, wake.ct, wake.steered, wake.middle), dx)
                    shape = eq.wake_shape(c, wake.ct, wake.cos, wake.middle + wake.mixing)
                    squares += eq.deficits(eq.deficit_profile(c, shape, dx), dy - centre)[1] ** 2
            result[case, place] = min(math.sqrt(squares), 1.0)
    return result
