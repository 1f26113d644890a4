"""The steady Gauss-curl-hybrid solver: one pass through the farm from upwind."""

import numpy as np

from wind_rllib.arrays import Bools, Floats, Ints
from wind_rllib.compiling import cached, compiled
from wind_rllib.wakes.derating import limit_of
from wind_rllib.wakes.gch import rotor as gch
from wind_rllib.wakes.gch.equations import Constants
from wind_rllib.wakes.order import upwind_first


@compiled
def shed_vortices(inflow: Floats, induced: Floats, first: int, count: int, tip: float, hub: float) -> None:
    """Add a rotor's vortices to the inflow of `count` columns from `first` on."""
    start = np.uint64(first)  # unsigned indices need no check for wrapping, so the loop is vectorised
    for k in range(np.uint64(gch.padded(count))):
        gch.add_vortices(inflow, start + k, induced, k, tip, hub)


@compiled
def solve_turbine(
    c: Constants, heights: Floats, curves: Floats, x: Floats, y: Floats, induced: Floats, inflow: Floats,
    i: int, count: int, speed: float, ambient: float, yaw: float, limit: float,
) -> tuple[float, float]:  # fmt: skip
    """Solve the i-th turbine from upwind, and add its wake to the inflow of the turbines behind it.

    Returns:
        Its power in W and its rotor-averaged wind speed in m/s.
    """
    rotor = gch.solve_rotor(c, heights, curves, inflow, i, speed, yaw, limit)
    if c.transverse_velocities:
        shed_vortices(inflow, induced, 3 * i, 3 * (count - i), rotor.tip, rotor.hub)
    if i + 1 < count:
        plume = gch.plume_of(c, gch.wake_of(c, rotor, inflow, i, ambient))
        for j in range(i + 1, count):
            dx = x[3 * j + 1] - x[3 * i + 1]
            dy = y[3 * j + 1] - y[3 * i + 1]
            if gch.reaches(c, plume, dx, dy):
                gch.add_wake(c, heights, plume, dx, dy, inflow, j, speed, ambient)
    return rotor.power, rotor.speed


@cached
def solve(
    c: Constants,
    heights: Floats,
    curves: Floats,
    downwind: Floats,  # (cases, turbines), as are the next two
    across: Floats,
    active: Bools,
    limits: Floats,  # from `kernel_limits`
    speed: Floats,  # (cases,), as is the next
    ambient: Floats,
    yaw: Floats,  # (cases, trials, turbines), as are the last three, which are filled in
    first_to_differ: Ints,  # (cases,): the turbine upwind of which all trials are alike, or -1
    power: Floats,
    wind_speed: Floats,
    turbulence: Floats,
) -> None:
    """Fill `power`, `wind_speed` and `turbulence` for every case and trial. Yaw is in radians."""
    cases, trials, turbines = yaw.shape
    size = 3 * turbines + gch.LANES
    x = np.zeros(size)
    y = np.zeros(size)
    induced = np.zeros((gch.INDUCED_ROWS, size))
    inflows = np.zeros((trials, gch.INFLOW_ROWS, size))
    order = np.zeros(turbines, dtype=np.int64)
    for case in range(cases):
        count = upwind_first(downwind[case], active[case], order)
        if speed[case] < 1e-6 or not count:
            continue
        for k in range(size):
            turbine = order[min(k // 3, count - 1)]
            x[k] = downwind[case, turbine]
            y[k] = across[case, turbine] + (k % 3 - 1) * c.diameter / 4
        gch.clear(inflows[0], size, ambient[case])

        forked = False
        for i in range(count):
            turbine = order[i]
            if not forked and first_to_differ[case] in (-1, turbine):
                forked = True
                for trial in range(1, trials):
                    for quantity in range(gch.INFLOW_ROWS):
                        for k in range(3 * i, size):
                            inflows[trial, quantity, k] = inflows[0, quantity, k]
            if c.transverse_velocities:  # the unit vortices do not depend on yaw, so trials share them
                gch.induce(c, heights, x, y, 3 * i + 1, 3 * i, 3 * (count - i), induced)
            limit = limit_of(limits, case, turbine)
            result = (0.0, 0.0)
            for trial in range(trials):
                if forked or trial == 0:
                    result = solve_turbine(
                        c, heights, curves, x, y, induced, inflows[trial], i, count,
                        speed[case], ambient[case], yaw[case, trial, turbine], limit,
                    )  # fmt: skip
                power[case, trial, turbine], wind_speed[case, trial, turbine] = result
                turbulence[case, trial, turbine] = 3 * gch.rotor_mean(
                    inflows[trial if forked else 0], gch.TURBULENCE, i
                )
