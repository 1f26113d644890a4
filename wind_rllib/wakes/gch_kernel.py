"""The Gauss-curl-hybrid equations as FLORIS 4 solves them, compiled with Numba.

Deficit and deflection: Bastankhah and Porté-Agel (2016). Added turbulence: Crespo and Hernández (1996).
Vortices, secondary steering and yaw-added recovery: King et al. (2021).

Units are metres, seconds and radians; x runs downwind and y to its left. A rotor is 3 columns by 3 rows of
points a quarter of a diameter apart. Arrays over columns hold column c of the j-th turbine from upwind at
3 j + c. Everything is in one file because Numba's cache does not notice changes in another.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from wind_rllib.arrays import Bools, Floats, Ints

NUDGE = 0.001  # m; FLORIS's guard against a point at the very centre of a vortex
REACH = 6.2  # wake widths; further across the wind a deficit is below 5e-9 of the wind speed
MAX_ANGLE = math.radians(89.0)
LANES = 8  # vector loops are padded to a multiple of this

# Rows of `heights`, whose columns are a rotor's rows. OFFSETS and CORES start six rows each: the height above
# the top, bottom and hub vortex and above their ground images, and the vertical factor of each one's core.
PROFILE, DECAY, OFFSETS, CORES = 0, 1, 2, 8
# Rows of a trial's state, over columns. DEFICIT starts three: the sum of squared relative deficits by row.
DEFICIT, TURBULENCE, CROSSFLOW, UPFLOW = 0, 3, 4, 5
# Rows of the flow that vortices of unit strength induce, over columns. The last two start three, by row.
CORE_Y, TIP_CROSS, HUB_CROSS, TIP_UP, HUB_UP = 0, 1, 2, 3, 6

_OPTIONS = {"fastmath": {"contract", "nsz", "arcp", "reassoc", "nnan", "ninf"}, "error_model": "numpy"}
inlined = njit(forceinline=True, **_OPTIONS)
compiled = njit(**_OPTIONS)


class Growth(NamedTuple):
    alpha: float
    beta: float
    ka: float
    kb: float


class Drift(NamedTuple):
    ad: float
    bd: float
    dm: float


class Crespo(NamedTuple):
    initial: float
    constant: float
    ai: float
    downstream: float


class Constants(NamedTuple):
    diameter: float
    tip_speed_ratio: float
    density_factor: float
    yaw_loss_exponent: float
    veer_cos: float
    veer_sin: float
    top_speed: float  # at the rotor's top and bottom, over that at the hub
    bottom_speed: float
    own_tip_crossflow: float  # mean crossflow on a rotor from its own vortices at unit strength
    own_hub_crossflow: float
    velocity: Growth
    deflection: Growth
    drift: Drift
    turbulence: Crespo
    secondary_steering: bool
    yaw_added_recovery: bool
    transverse_velocities: bool


class Path(NamedTuple):
    """The centre line of a wake."""

    near_length: float
    slope: float
    growth: float
    width_y: float
    width_z: float
    root_momentum: float
    far_scale: float


class Shape(NamedTuple):
    """The widths of a wake."""

    near_length: float
    growth: float
    rotor_width: float
    width_y: float
    width_z: float
    loading: float


@inlined
def interpolate(curves: Floats, row: int, speed: float, outside: float) -> float:
    last = curves.shape[1] - 1
    if speed < curves[0, 0] or speed > curves[0, last]:
        return outside
    low, high = 0, last
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if curves[0, middle] < speed else (low, middle)
    share = (speed - curves[0, low]) / max(curves[0, high] - curves[0, low], 1e-12)
    return curves[row, low] + share * (curves[row, high] - curves[row, low])


@inlined
def falloff(x: float) -> float:
    """exp(-x) for x >= 0 to 1e-14, in plain arithmetic so that loops over it are vectorised."""
    t = min(x, 40.0) * (-1 / 128)
    value = 1 / 720 + t * (1 / 5040 + t * (1 / 40320 + t * (1 / 362880)))
    value = 1 + t * (1 + t * (1 / 2 + t * (1 / 6 + t * (1 / 24 + t * (1 / 120 + t * value)))))
    for _ in range(7):
        value *= value
    return value


@inlined
def near_wake_length(c: Constants, growth: Growth, ct: float, core_ct: float, cos: float, ti: float) -> float:
    mixing = 4 * growth.alpha * ti + 2 * growth.beta * (1 - math.sqrt(1 - ct))
    return c.diameter * cos * (1 + math.sqrt(1 - core_ct)) / (math.sqrt(2.0) * mixing)


@inlined
def wake_path(c: Constants, ct: float, yaw: float, ti: float) -> Path:
    cos = math.cos(yaw)
    root, yawed_root = math.sqrt(1 - ct), math.sqrt(1 - ct * cos)
    growth = c.deflection.ka * ti + c.deflection.kb
    width_z = 0.5 * c.diameter * math.sqrt((1 + yawed_root) / (2 * (1 + root)))
    width_y = width_z * cos * c.veer_cos
    skew = -c.drift.dm * 0.3 * yaw / cos * (1 - yawed_root)
    energy = (1 - root) ** 2 - 3 * math.exp(1 / 12) * (1 - root) + 3 * math.exp(1 / 3)
    far_scale = skew * energy / 5.2 * math.sqrt(width_y * width_z / ct) / growth
    length = near_wake_length(c, c.deflection, ct, ct * cos, cos, ti)
    return Path(length, math.tan(skew), growth, width_y, width_z, math.sqrt(ct), far_scale)


@inlined
def deflection(c: Constants, path: Path, dx: float) -> float:
    offset = c.drift.ad + c.drift.bd * dx + path.slope * min(dx, path.near_length)
    if dx <= path.near_length:
        return offset
    grown, m = path.growth * (dx - path.near_length), path.root_momentum
    spread = 1.6 * math.sqrt((grown + path.width_y) * (grown + path.width_z) / (path.width_y * path.width_z))
    return offset + path.far_scale * math.log((1.6 + m) * (spread - m) / ((1.6 - m) * (spread + m)))


@inlined
def deflection_bound(path: Path) -> float:
    """No wake is deflected further by yaw, since (1.6 + m) / (1.6 - m) < exp(1.5 m) for m <= 1."""
    return abs(path.slope) * path.near_length + abs(path.far_scale) * 1.5 * path.root_momentum


@inlined
def wake_shape(c: Constants, ct: float, cos: float, ti: float) -> Shape:
    width_z = c.diameter / math.sqrt(8.0)
    return Shape(
        near_wake_length(c, c.velocity, ct, ct, cos, ti),
        c.velocity.ka * ti + c.velocity.kb,
        0.501 * c.diameter * math.sqrt(ct / 2),
        width_z * cos * c.veer_cos,
        width_z,
        ct * cos * c.diameter**2 / 8,
    )


@inlined
def widths(shape: Shape, dx: float) -> tuple[float, float]:
    if dx < shape.near_length:
        share = dx / shape.near_length
        at_rotor = (1 - share) * shape.rotor_width
        return at_rotor + share * shape.width_y, at_rotor + share * shape.width_z
    grown = shape.growth * (dx - shape.near_length)
    return shape.width_y + grown, shape.width_z + grown


@inlined
def deficit_profile(c: Constants, shape: Shape, dx: float) -> tuple[float, float, float, float]:
    """Depth, curvature across the wind, tilt by veer, and the factor from the middle row to an outer one."""
    width_y, width_z = widths(shape, dx)
    depth = 1 - math.sqrt(max(1 - shape.loading / (width_y * width_z), 0.0))
    along_y, along_z, dz = 0.5 / width_y**2, 0.5 / width_z**2, c.diameter / 4
    curvature = c.veer_cos**2 * along_y + c.veer_sin**2 * along_z
    tilt = 2 * c.veer_sin * c.veer_cos * (along_z - along_y) * dz
    return depth, curvature, tilt, (c.veer_sin**2 * along_y + c.veer_cos**2 * along_z) * dz**2


@inlined
def deficits(profile: tuple[float, float, float, float], dy: float) -> tuple[float, float, float]:
    """Relative deficits at the bottom, middle and top of a column `dy` from the wake's centre."""
    depth, curvature, tilt, vertical = profile
    across = curvature * dy * dy
    return (
        depth * falloff(across + vertical + tilt * dy),
        depth * falloff(across),
        depth * falloff(across + vertical - tilt * dy),
    )


@inlined
def vortex_at(heights: Floats, vortex: int, row: int) -> tuple[float, float, float, float]:
    offset, core = OFFSETS + vortex, CORES + vortex
    return heights[offset, row], heights[offset + 3, row], heights[core, row], heights[core + 3, row]


@inlined
def vortex_pair(y: float, core_y: float, vortex: tuple[float, float, float, float]) -> tuple[float, float]:
    """Crossflow and upflow from a Lamb-Oseen vortex with a circulation of 2 pi, and its ground image."""
    z, image_z, core_z, image_core_z = vortex
    squared, image_squared = y * y + z * z, y * y + image_z * image_z
    inverse = 1 / (squared * image_squared)
    real = (1 - core_y * core_z) * image_squared * inverse
    image = (1 - core_y * image_core_z) * squared * inverse
    return z * real - image_z * image, y * (image - real)


@inlined
def padded(count: int) -> int:
    return (count + LANES - 1) // LANES * LANES


@compiled
def induce(c: Constants, heights: Floats, x: Floats, y: Floats, i: int, count: int, induced: Floats) -> None:
    """The flow from turbine i's vortices on itself and all after it. No yaw enters, so trials share it."""
    start, size = np.uint64(3 * i), np.uint64(padded(3 * (count - i)))
    x0, y0, core = x[3 * i + 1], y[3 * i + 1] - NUDGE, 1 / (0.2 * c.diameter) ** 2
    for k in range(size):
        induced[CORE_Y, k] = falloff((y[start + k] - y0) ** 2 * core)
        induced[TIP_CROSS, k] = induced[HUB_CROSS, k] = 0.0
    for row in range(3):
        top, bottom, hub = vortex_at(heights, 0, row), vortex_at(heights, 1, row), vortex_at(heights, 2, row)
        rate = heights[DECAY, row]
        for k in range(size):
            dy, core_y = y[start + k] - y0, induced[CORE_Y, k]
            decay = 1 / (1 + rate * (x[start + k] - x0))
            top_v, top_w = vortex_pair(dy, core_y, top)
            bottom_v, bottom_w = vortex_pair(dy, core_y, bottom)
            hub_v, hub_w = vortex_pair(dy, core_y, hub)
            induced[TIP_CROSS, k] += decay * (c.top_speed * top_v - c.bottom_speed * bottom_v)
            induced[HUB_CROSS, k] += decay * hub_v
            induced[TIP_UP + row, k] = decay * (c.top_speed * top_w - c.bottom_speed * bottom_w)
            induced[HUB_UP + row, k] = decay * hub_w


@compiled
def shed(state: Floats, induced: Floats, i: int, count: int, tip: float, hub: float) -> None:
    """Add turbine i's vortices at their strengths. FLORIS drops downward flow point by point."""
    start = np.uint64(3 * i)
    for k in range(np.uint64(padded(3 * (count - i)))):
        upflow = 0.0
        for row in range(3):
            upflow += max(tip * induced[TIP_UP + row, k] + hub * induced[HUB_UP + row, k], 0.0)
        state[CROSSFLOW, start + k] += tip * induced[TIP_CROSS, k] + hub * induced[HUB_CROSS, k]
        state[UPFLOW, start + k] += upflow


@inlined
def rotor_mean(state: Floats, quantity: int, i: int) -> float:
    return (state[quantity, 3 * i] + state[quantity, 3 * i + 1] + state[quantity, 3 * i + 2]) / 9


@inlined
def rotor_speed(heights: Floats, state: Floats, i: int, speed: float) -> float:
    cubes = 0.0
    for row in range(3):
        for k in range(3 * i, 3 * i + 3):
            cubes += (heights[PROFILE, row] * (1 - math.sqrt(state[DEFICIT + row, k]))) ** 3
    return speed * (max(cubes, 0.0) / 9) ** (1 / 3)


@inlined
def secondary_yaw(c: Constants, crossflow: float, tip: float, hub: float) -> float:
    """The yaw at which a rotor's own vortices would make the crossflow that it meets."""
    ratio = 2 * (crossflow - hub * c.own_hub_crossflow) / (tip * c.own_tip_crossflow)
    return 0.5 * math.asin(min(max(ratio, -1.0), 1.0))


@inlined
def yaw_added_mixing(state: Floats, i: int, speed: float) -> float:
    """FLORIS takes the first column's turbulence for this, and adds the result to every column."""
    ti = state[TURBULENCE, 3 * i]
    transverse = rotor_mean(state, CROSSFLOW, i) ** 2 + rotor_mean(state, UPFLOW, i) ** 2
    return 2 * (math.sqrt(ti * ti + transverse / (3 * speed * speed)) - ti)


@compiled
def advance(
    c: Constants,
    heights: Floats,
    curves: Floats,
    x: Floats,
    y: Floats,
    induced: Floats,
    state: Floats,
    i: int,
    count: int,
    speed: float,
    ambient: float,
    yaw: float,
) -> tuple[float, float]:
    """Solve turbine i and lay its wake on those behind it. Returns its power and wind speed."""
    u, cos = rotor_speed(heights, state, i, speed), math.cos(yaw)
    power = interpolate(curves, 1, u * c.density_factor * cos**c.yaw_loss_exponent, 0.0)
    ct = min(max(interpolate(curves, 2, u, 0.0), 0.0001), 0.9999) * cos
    induction = 0.5 / cos * (1 - math.sqrt(1 - ct * cos))

    mean_speed = speed * (heights[PROFILE, 0] + heights[PROFILE, 1] + heights[PROFILE, 2]) / 3
    tip = c.diameter / 16 * mean_speed * ct  # circulations over 2 pi
    hub = c.diameter / 4 * (induction - induction**2) * u / c.tip_speed_ratio
    steered = yaw
    if c.secondary_steering:
        steered += secondary_yaw(c, rotor_mean(state, CROSSFLOW, i), tip, hub)
        steered = min(max(steered, -MAX_ANGLE), MAX_ANGLE)
    if c.transverse_velocities:
        shed(state, induced, i, count, tip * math.sin(yaw) * cos, hub)
    mixing = yaw_added_mixing(state, i, u) if c.yaw_added_recovery and u > 1e-3 else 0.0

    # Each column of a downstream rotor meets the wake made with the turbulence of the same column here.
    # The extra mixing reaches the deficit but not the deflection.
    left, middle, right = state[TURBULENCE, 3 * i], state[TURBULENCE, 3 * i + 1], state[TURBULENCE, 3 * i + 2]
    path, shape = wake_path(c, ct, steered, middle), wake_shape(c, ct, cos, middle + mixing)
    paths = (
        path if left == middle else wake_path(c, ct, steered, left),
        path,
        path if right == middle else wake_path(c, ct, steered, right),
    )
    shapes = (wake_shape(c, ct, cos, left + mixing), shape, wake_shape(c, ct, cos, right + mixing))
    uniform = left == middle and right == middle
    widest = wake_shape(c, ct, cos, max(left, middle, right) + mixing)
    margin = max(deflection_bound(paths[0]), deflection_bound(path), deflection_bound(paths[2]))
    margin += c.diameter / 4 + abs(c.drift.ad) + REACH * max(widest.width_z, widest.rotor_width)
    crespo = c.turbulence.constant * induction**c.turbulence.ai * ambient**c.turbulence.initial

    x0, y0 = x[3 * i + 1], y[3 * i + 1]
    for j in range(i + 1, count):
        dx, dy = x[3 * j + 1] - x0, y[3 * j + 1] - y0
        grown = widest.growth * max(dx - widest.near_length, 0.0)
        if dx <= 0.1 or abs(dy) > margin + REACH * grown + abs(c.drift.bd) * dx:
            continue
        centre, profile = y0 + deflection(c, path, dx), deficit_profile(c, shape, dx)
        waked = 0
        for column in range(3):
            if not uniform:
                centre = y0 + deflection(c, paths[column], dx)
                profile = deficit_profile(c, shapes[column], dx)
            k = 3 * j + column
            for row, deficit in enumerate(deficits(profile, y[k] - centre)):
                state[DEFICIT + row, k] += deficit * deficit
                waked += deficit * speed * heights[PROFILE, row] > 0.05
        if waked and dx <= 15 * c.diameter:
            added = waked / 9 * crespo * (dx / c.diameter) ** c.turbulence.downstream
            for k in range(3 * j, 3 * j + 3):
                if abs(y[k] - y0) < 2 * c.diameter:
                    state[TURBULENCE, k] = max(state[TURBULENCE, k], math.sqrt(added**2 + ambient**2))
    return power, u


@njit(cache=True, nogil=True, **_OPTIONS)
def solve(
    c: Constants,
    heights: Floats,
    curves: Floats,  # rows of wind speed, power and thrust coefficient
    downwind: Floats,  # (cases, turbines), as are the next two
    across: Floats,
    active: Bools,
    speed: Floats,  # (cases,), as is the next
    ambient: Floats,
    yaw: Floats,  # (cases, trials, turbines), as are the last two, which are filled in
    first_to_differ: Ints,  # (cases,): the turbine upwind of which all trials are alike, or -1
    power: Floats,
    wind_speed: Floats,
) -> None:
    cases, trials, turbines = yaw.shape
    size = 3 * turbines + LANES
    x, y, induced = np.zeros(size), np.zeros(size), np.zeros((9, size))
    states = np.zeros((trials, 6, size))
    order = np.zeros(turbines, dtype=np.int64)
    for case in range(cases):
        if speed[case] < 1e-6:
            continue
        count = 0
        for turbine in range(turbines):  # a stable insertion sort; Numba's own takes seconds to compile
            if active[case, turbine]:
                place = count
                while place and downwind[case, order[place - 1]] > downwind[case, turbine]:
                    order[place] = order[place - 1]
                    place -= 1
                order[place] = turbine
                count += 1
        for k in range(size if count else 0):
            turbine = order[min(k // 3, count - 1)]
            x[k], y[k] = downwind[case, turbine], across[case, turbine] + (k % 3 - 1) * c.diameter / 4
            for quantity in range(6):
                states[0, quantity, k] = ambient[case] if quantity == TURBULENCE else 0.0

        forked = False
        for i in range(count):
            turbine = order[i]
            if not forked and first_to_differ[case] in (-1, turbine):
                forked = True
                for trial in range(1, trials):
                    for quantity in range(6):
                        for k in range(3 * i, size):
                            states[trial, quantity, k] = states[0, quantity, k]
            if c.transverse_velocities:
                induce(c, heights, x, y, i, count, induced)
            result = (0.0, 0.0)
            for trial in range(trials):
                if forked or trial == 0:
                    wind = (speed[case], ambient[case], yaw[case, trial, turbine])
                    result = advance(c, heights, curves, x, y, induced, states[trial], i, count, *wind)
                power[case, trial, turbine], wind_speed[case, trial, turbine] = result
