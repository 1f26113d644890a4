"""A rotor's inflow, power and thrust, and the wake that it sheds. Steady and travelling wakes share this.

A rotor is 3 columns by 3 rows of points a quarter of a diameter apart. Arrays over columns hold column c of
the j-th turbine from upwind at 3 j + c. Added turbulence follows Crespo and Hernández (1996).
"""

import math
from typing import NamedTuple

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.compiling import compiled, inlined
from wind_rllib.wakes.derating import thrust_factor
from wind_rllib.wakes.gch import equations as eq
from wind_rllib.wakes.gch.equations import Constants, Path, Shape

REACH = 6.2  # wake widths; further across the wind a deficit is below 5e-9 of the wind speed
MAX_ANGLE = math.radians(89.0)
LANES = 8  # vector loops are padded to a multiple of this

# Rows of `heights`, whose columns are a rotor's rows. OFFSETS and CORES start six rows each: the height above
# the top, bottom and hub vortex and above their ground images, and the vertical factor of each one's core.
PROFILE = 0
DECAY = 1
OFFSETS = 2
CORES = 8
# Rows of the inflow, over columns. DEFICIT starts three: the sum of squared relative deficits by row.
DEFICIT = 0
TURBULENCE = 3
CROSSFLOW = 4
UPFLOW = 5
INFLOW_ROWS = 6
# Rows of the flow that vortices of unit strength induce, over columns. TIP_UP and HUB_UP start three, by row.
CORE_Y = 0
TIP_CROSS = 1
HUB_CROSS = 2
TIP_UP = 3
HUB_UP = 6
INDUCED_ROWS = 9


class Rotor(NamedTuple):
    """The state of one turbine in its inflow."""

    power: float  # W
    speed: float  # m/s, the cubic mean over the rotor
    ct: float  # thrust coefficient, after yaw and any power limit
    cos: float  # of the yaw
    steered: float  # yaw with secondary steering
    induction: float
    tip: float  # circulations over 2 pi
    hub: float


class Wake(NamedTuple):
    """The state of a wake as it leaves its turbine, apart from the vortices."""

    ct: float
    cos: float
    steered: float
    left: float  # turbulence intensity of each column
    middle: float
    right: float
    mixing: float  # turbulence intensity added by yaw; it enters the deficit but not the deflection
    crespo: float  # added turbulence one diameter downstream


class Plume(NamedTuple):
    """A wake's path and shape for each column of points. Each column of a rotor downwind meets its own."""

    paths: tuple[Path, Path, Path]
    shapes: tuple[Shape, Shape, Shape]
    uniform: bool  # whether the three columns have the same path and shape
    widest: Shape
    margin: float  # metres to the side within which the near wake can matter
    crespo: float


@inlined
def padded(count: int) -> int:
    """Round `count` up to whole vectors."""
    return (count + LANES - 1) // LANES * LANES


@inlined
def vortex_at(heights: Floats, vortex: int, row: int) -> tuple[float, float, float, float]:
    """Return the `vortex` argument of `eq.vortex_pair`, for the top (0), bottom (1) or hub (2) vortex."""
    offset = OFFSETS + vortex
    core = CORES + vortex
    return heights[offset, row], heights[offset + 3, row], heights[core, row], heights[core + 3, row]


@compiled
def induce(
    c: Constants, heights: Floats, x: Floats, y: Floats, origin: int, first: int, count: int, induced: Floats
) -> None:
    """Fill `induced` with the flow of unit vortices at column `origin`, at `count` columns from `first`."""
    start = np.uint64(first)
    size = np.uint64(padded(count))
    x0 = x[origin]
    y0 = y[origin] - eq.NUDGE
    core = 1 / (0.2 * c.diameter) ** 2
    for k in range(size):
        induced[CORE_Y, k] = eq.falloff((y[start + k] - y0) ** 2 * core)
        induced[TIP_CROSS, k] = induced[HUB_CROSS, k] = 0.0
    for row in range(3):
        top = vortex_at(heights, 0, row)
        bottom = vortex_at(heights, 1, row)
        hub = vortex_at(heights, 2, row)
        rate = heights[DECAY, row]
        for k in range(size):
            dy = y[start + k] - y0
            core_y = induced[CORE_Y, k]
            decay = 1 / (1 + rate * (x[start + k] - x0))
            top_v, top_w = eq.vortex_pair(dy, core_y, top)
            bottom_v, bottom_w = eq.vortex_pair(dy, core_y, bottom)
            hub_v, hub_w = eq.vortex_pair(dy, core_y, hub)
            induced[TIP_CROSS, k] += decay * (c.top_speed * top_v - c.bottom_speed * bottom_v)
            induced[HUB_CROSS, k] += decay * hub_v
            induced[TIP_UP + row, k] = decay * (c.top_speed * top_w - c.bottom_speed * bottom_w)
            induced[HUB_UP + row, k] = decay * hub_w


@inlined
def add_vortices(inflow: Floats, column: int, induced: Floats, k: int, tip: float, hub: float) -> None:
    """Add a rotor's vortices to one column of inflow. FLORIS drops downward flow point by point."""
    upflow = 0.0
    for row in range(3):
        upflow += max(tip * induced[TIP_UP + row, k] + hub * induced[HUB_UP + row, k], 0.0)
    inflow[CROSSFLOW, column] += tip * induced[TIP_CROSS, k] + hub * induced[HUB_CROSS, k]
    inflow[UPFLOW, column] += upflow


@inlined
def clear(inflow: Floats, columns: int, ambient: float) -> None:
    """Reset the inflow to the free stream."""
    for quantity in range(INFLOW_ROWS):
        for k in range(columns):
            inflow[quantity, k] = ambient if quantity == TURBULENCE else 0.0


@inlined
def rotor_mean(inflow: Floats, quantity: int, i: int) -> float:
    """Average a quantity that is kept as sums by column over the i-th rotor's nine points."""
    return (inflow[quantity, 3 * i] + inflow[quantity, 3 * i + 1] + inflow[quantity, 3 * i + 2]) / 9


@inlined
def solve_rotor(
    c: Constants, heights: Floats, curves: Floats, inflow: Floats, i: int, speed: float, yaw: float,
    limit: float,
) -> Rotor:  # fmt: skip
    """Solve the i-th rotor in its inflow, at a free-stream `speed` in m/s and with a power `limit` in W.

    `curves` has rows of wind speed, power and thrust coefficient. Yaw is in radians.
    """
    cubes = 0.0
    cos = math.cos(yaw)
    for row in range(3):
        for k in range(3 * i, 3 * i + 3):
            cubes += (heights[PROFILE, row] * (1 - math.sqrt(inflow[DEFICIT + row, k]))) ** 3
    u = speed * (max(cubes, 0.0) / 9) ** (1 / 3)
    power = eq.interpolate(curves, 1, u * c.density_factor * cos**c.yaw_loss_exponent, 0.0)
    ct = min(max(eq.interpolate(curves, 2, u, 0.0), 0.0001), 0.9999)
    if power > limit:
        ct *= thrust_factor(power, limit)
        power = limit
    ct *= cos
    induction = 0.5 / cos * (1 - math.sqrt(1 - ct * cos))
    tip = c.diameter / 48 * speed * (heights[PROFILE, 0] + heights[PROFILE, 1] + heights[PROFILE, 2]) * ct
    hub = c.diameter / 4 * (induction - induction**2) * u / c.tip_speed_ratio
    steered = yaw
    if c.secondary_steering:
        steered += eq.secondary_yaw(c, rotor_mean(inflow, CROSSFLOW, i), tip, hub)
        steered = min(max(steered, -MAX_ANGLE), MAX_ANGLE)
    return Rotor(power, u, ct, cos, steered, induction, tip * math.sin(yaw) * cos, hub)


@inlined
def wake_of(c: Constants, rotor: Rotor, inflow: Floats, i: int, ambient: float) -> Wake:
    """Return the wake that the i-th rotor sheds. Its own vortices must already be in `inflow`.

    As in FLORIS, yaw-added mixing uses the turbulence of the first column alone.
    """
    left = inflow[TURBULENCE, 3 * i]
    middle = inflow[TURBULENCE, 3 * i + 1]
    right = inflow[TURBULENCE, 3 * i + 2]
    mixing = 0.0
    if c.yaw_added_recovery and rotor.speed > 1e-3:
        transverse = rotor_mean(inflow, CROSSFLOW, i) ** 2 + rotor_mean(inflow, UPFLOW, i) ** 2
        mixing = 2 * (math.sqrt(left**2 + transverse / (3 * rotor.speed**2)) - left)
    crespo = c.turbulence.constant * rotor.induction**c.turbulence.ai * ambient**c.turbulence.initial
    return Wake(rotor.ct, rotor.cos, rotor.steered, left, middle, right, mixing, crespo)


@compiled
def plume_of(c: Constants, wake: Wake) -> Plume:
    """Work out a wake's path and shape, and how far to the side it can matter."""
    ct, cos, steered, left, middle, right, mixing, crespo = wake
    path = eq.wake_path(c, ct, steered, middle)
    shape = eq.wake_shape(c, ct, cos, middle + mixing)
    paths = (path, path, path)
    shapes = (shape, shape, shape)
    widest = shape
    uniform = left == middle == right
    if not uniform:
        paths = (eq.wake_path(c, ct, steered, left), path, eq.wake_path(c, ct, steered, right))
        shapes = (eq.wake_shape(c, ct, cos, left + mixing), shape, eq.wake_shape(c, ct, cos, right + mixing))
        widest = eq.wake_shape(c, ct, cos, max(left, middle, right) + mixing)
    margin = max(eq.deflection_bound(paths[0]), eq.deflection_bound(path), eq.deflection_bound(paths[2]))
    margin += c.diameter / 4 + abs(c.drift.ad) + REACH * max(widest.width_z, widest.rotor_width)
    return Plume(paths, shapes, uniform, widest, margin, crespo)


@inlined
def may_reach(c: Constants, wake: Wake, dx: float, dy: float) -> bool:
    """Rule out distant rotors before a `Plume` is computed. It is true wherever `reaches` is.

    The bound on deflection is about three times the wake's initial skew angle, times `dx`.
    """
    growth = c.velocity.ka * (max(wake.left, wake.middle, wake.right) + wake.mixing) + c.velocity.kb
    drift = abs(c.drift.ad) + (abs(c.drift.bd) + abs(c.drift.dm * wake.steered) * wake.ct) * dx
    return abs(dy) <= c.diameter / 4 + drift + REACH * (0.36 * c.diameter + growth * dx)


@inlined
def reaches(c: Constants, plume: Plume, dx: float, dy: float) -> bool:
    """Tell whether a wake matters to a rotor `dx` metres behind its turbine and `dy` metres across."""
    grown = plume.widest.growth * max(dx - plume.widest.near_length, 0.0)
    return dx > 0.1 and abs(dy) <= plume.margin + REACH * grown + abs(c.drift.bd) * dx


@inlined
def add_wake(
    c: Constants, heights: Floats, plume: Plume, dx: float, dy: float, inflow: Floats, j: int, speed: float,
    ambient: float,
) -> None:  # fmt: skip
    """Add a wake's deficit and turbulence to the inflow of the j-th rotor, `dx` behind and `dy` across."""
    centre = eq.deflection(c, plume.paths[1], dx)
    profile = eq.deficit_profile(c, plume.shapes[1], dx)
    waked = 0
    spacing = c.diameter / 4
    for column in range(3):
        if not plume.uniform:
            centre = eq.deflection(c, plume.paths[column], dx)
            profile = eq.deficit_profile(c, plume.shapes[column], dx)
        for row, deficit in enumerate(eq.deficits(profile, dy + (column - 1) * spacing - centre)):
            inflow[DEFICIT + row, 3 * j + column] += deficit * deficit
            waked += deficit * speed * heights[PROFILE, row] > 0.05
    if waked and dx <= 15 * c.diameter:
        added = waked / 9 * plume.crespo * (dx / c.diameter) ** c.turbulence.downstream
        for column in range(3):
            if abs(dy + (column - 1) * spacing) < 2 * c.diameter:
                k = 3 * j + column
                inflow[TURBULENCE, k] = max(inflow[TURBULENCE, k], math.sqrt(added**2 + ambient**2))
