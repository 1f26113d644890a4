"""Gaussian wakes (Bastankhah and Porté-Agel 2014), summed in squares, at several directions at once.

Everything is float32, and the innermost loops run over directions or headings, so that they are vectorised.
Lengths in a wake are in diameters of the rotor that casts it. Angles are in radians.
"""

from typing import Any

import numpy as np

from wind_rllib.arrays import Bools, Floats, Ints
from wind_rllib.compiling import cached, inlined
from wind_rllib.wakes.derating import NO_LIMIT, limit_of, thrust_factor

F: Any = np.float32  # to the type checker, a float
REACH = F(32.0)  # diameters; a wake is not followed further
# The variance of a disc of diameter 1 along one axis. Averaging over a rotor adds it to a wake's variance.
ROTOR_VARIANCE = F(0.0625)
SPEED_STEP = 0.1  # m/s between the entries of the power and thrust tables

# Columns of `physics`.
START_WIDTH, GROWTH, TURBULENT_GROWTH, MIXING, DEFLECTION, BEND, THRUST_LOSS, POWER_LOSS = range(8)


@inlined
def _look_up(tables: Floats, kind: int, speed: float) -> float:
    """Interpolate the power or thrust table of the turbine type `kind` at `speed` in m/s."""
    place = min(max(speed * F(1 / SPEED_STEP), F(0)), F(tables.shape[1] - 2))
    row = np.uint32(place)
    return tables[kind, row] + (place - F(row)) * (tables[kind, row + np.uint32(1)] - tables[kind, row])


@inlined
def _yawed(cosine: float, loss: float) -> float:
    """Raise the cosine to the power of 1 + `loss`, to first order in 1 − cosine."""
    ahead = max(cosine, F(0))
    return ahead * max(F(1) - loss * (F(1) - ahead), F(0))


@inlined
def _squared_deficit(thrust: float, width: float, blur: float, miss: float) -> float:
    """Return the squared relative deficit over a rotor of variance `blur`, `miss` from the wake's centre."""
    variance = width * width
    inverse = F(1) / (variance + blur)
    depth = (F(1) - np.sqrt(max(F(1) - thrust / (F(8) * variance), F(0.05)))) * variance * inverse
    bell = max(F(1) - miss * miss * inverse * F(1 / 32), F(0.2))  # its 32nd power is the exponential
    bell *= bell
    bell *= bell
    bell *= bell
    bell *= bell
    return depth * depth * bell * bell


@inlined
def _find_waked(place: Floats, diameters: Floats, order: Ints, fan: float, waked: Ints) -> None:
    """List the rotors that each wake can touch while the wind turns by angles whose sine is up to `fan`.

    A turbine's row of `waked` receives their number, and then their indices from upwind to downwind.
    """
    downwind, leftward = place[0][order], place[1][order]
    for rank, source in enumerate(order):
        scale = F(1) / diameters[source]
        x, y, slant = downwind[rank], leftward[rank], place[2, source]
        count = np.uint64(1)
        for behind in range(np.uint64(rank + 1), np.uint64(len(order))):
            down = (downwind[behind] - x) * scale
            if down >= REACH:
                break
            left = (leftward[behind] - y) * scale + down * slant
            waked[source, count] = order[behind]  # kept only if counted: a branch would be mispredicted
            count += np.uint64((down > F(0.5)) & (abs(left) < F(1.5) + (fan + F(0.05)) * down))
        waked[source, 0] = count - np.uint64(1)


@inlined  # As a function of its own it rounds differently when just compiled than when loaded from disk.
def _solve_case(
    farm: tuple[Floats, Ints, Floats, Floats],
    place: Floats,
    running: Bools,
    limits: Floats,
    case: int,
    wind: tuple[Floats, Floats, float],
    physics: Floats,
    turns: Floats,
    work: Floats,
    waked: Ints,
) -> None:
    """Solve one case from upwind to downwind.

    The arguments are one case's rows of those of `speed_ratios`, except that `limits` holds all cases
    and `wind` joins `yaw`, `free` and `intensity`.
    `work` is (5, turbines, directions), and receives each turbine's sum of squared deficits, its thrust
    coefficient without yaw or limit, its wake's growth rate, its actual thrust coefficient, and the initial
    slope of its wake's deflection. `waked`, (turbines, turbines), receives the lists of `_find_waked`.
    """
    diameters, kinds, powers, thrusts = farm
    yaw, free, intensity = wind
    squares, facing, growth, thrust, push = work[0], work[1], work[2], work[3], work[4]
    cosines, sines = turns[0], turns[1]
    start, bend = physics[START_WIDTH], physics[BEND]
    order = np.argsort(place[0])
    _find_waked(place, diameters, order, np.abs(sines).max(), waked)
    squares[:] = 0
    for source in order:
        if not running[source]:
            continue
        cos_yaw = np.cos(yaw[source])
        sin_yaw = np.sin(yaw[source])
        for lane in range(len(sines)):
            deficit = np.sqrt(squares[source, lane])
            cosine = cos_yaw * cosines[lane] - sin_yaw * sines[lane]
            sine = sin_yaw * cosines[lane] + cos_yaw * sines[lane]
            facing[source, lane] = _look_up(thrusts, kinds[source], free[source] * (F(1) - deficit))
            turbulence = np.sqrt(intensity * intensity + physics[MIXING] * squares[source, lane])
            growth[source, lane] = physics[GROWTH] + physics[TURBULENT_GROWTH] * turbulence
            thrust[source, lane] = facing[source, lane] * _yawed(cosine, physics[THRUST_LOSS])
            push[source, lane] = physics[DEFLECTION] * facing[source, lane] * max(cosine, F(0)) * sine
        limit = limit_of(limits, case, source)
        if limit < NO_LIMIT:  # in loops of their own, limits cost other turbines no time
            for lane in range(len(sines)):
                cosine = max(cos_yaw * cosines[lane] - sin_yaw * sines[lane], F(0))
                speed = free[source] * (F(1) - np.sqrt(squares[source, lane]))
                available = _look_up(powers, kinds[source], speed * cosine ** (physics[POWER_LOSS] / F(3)))
                factor = F(thrust_factor(available, limit))
                thrust[source, lane] *= factor
                push[source, lane] *= factor
        scale = F(1) / diameters[source]
        for entry in range(waked[source, 0]):
            target = waked[source, entry + 1]
            down = (place[0, target] - place[0, source]) * scale
            left = (place[1, target] - place[1, source]) * scale + down * place[2, source]
            blur = ROTOR_VARIANCE * (diameters[target] * scale) ** 2
            lever = down / (F(1) + bend * down)
            for lane in range(len(sines)):
                miss = down * sines[lane] + left * cosines[lane] + push[source, lane] * lever
                width = start + growth[source, lane] * down
                squares[target, lane] += _squared_deficit(thrust[source, lane], width, blur, miss)


@cached
def speed_ratios(
    farm: tuple[Floats, Ints, Floats, Floats],
    place: Floats,
    running: Bools,
    limits: Floats,
    yaw: Floats,
    free: Floats,
    intensity: Floats,
    physics: Floats,
    turns: Floats,
) -> Floats:
    """Compute each rotor's wind speed as a share of the free stream, shape (cases, turbines, directions).

    Args:
        farm: The turbines' diameters in metres and their types, and each type's power and thrust tables.
        place: Metres downwind, metres to the left, and the angle by which the wind at each turbine is
            turned, shape (cases, 3, turbines).
        running: Which turbines cast a wake, shape (cases, turbines).
        limits: The power limits, from `kernel_limits`.
        yaw: Radians from each turbine's own wind, shape (cases, turbines).
        free: The free-stream speed in m/s, shape (cases, turbines).
        intensity: The ambient turbulence intensity, shape (cases,).
        physics: The model's constants, shape (cases, 8).
        turns: The cosines and sines of the angles by which the wind is turned while the nacelles stand
            still, shape (2, directions).
    """
    cases, turbines = yaw.shape
    found = np.empty((cases, turbines, turns.shape[1]), F)
    work = np.zeros((5, turbines, turns.shape[1]), F)
    waked = np.empty((turbines, turbines), np.uint32)
    for c in range(cases):
        wind = yaw[c], free[c], intensity[c]
        _solve_case(farm, place[c], running[c], limits, c, wind, physics[c], turns, work, waked)
        for turbine in range(turbines):
            for lane in range(turns.shape[1]):
                found[c, turbine, lane] = max(F(1) - np.sqrt(work[0, turbine, lane]), F(0.05))
    return found


@cached
def heading_values(
    farm: tuple[Floats, Ints, Floats, Floats],
    place: Floats,
    running: Bools,
    limits: Floats,
    yaw: Floats,
    free: Floats,
    intensity: Floats,
    physics: Floats,
    turns: Floats,
    candidates: Floats,
    slowing: Floats,
) -> Floats:
    """Try candidate headings for one turbine at a time, while the others keep their yaw.

    The first arguments are those of `speed_ratios`. `candidates` holds the cosine and sine of each
    candidate's yaw at each direction, shape (2, directions, candidates). `slowing` is the factor on a rotor's
    speed that stands for its loss of power at that yaw, shape (cases, directions, candidates).

    Returns:
        The turbine's own power plus the change in the power of the turbines in its wake, in W, shape
        (cases, turbines, directions, candidates).
    """
    diameters, kinds, powers, _ = farm
    cases, turbines = yaw.shape
    lanes, count = candidates.shape[1:]
    found = np.zeros((cases, turbines, lanes, count), F)
    work = np.zeros((5, turbines, lanes), F)
    squares, facing, growth, thrust, push = work[0], work[1], work[2], work[3], work[4]
    inflow = np.empty((turbines, lanes), F)
    power = np.empty((turbines, lanes), F)
    # Each candidate's factors on `facing`: row 0 for any turbine without a limit, row 1 for a limited source.
    unit_thrust = np.empty((2, lanes, count), F)
    unit_push = np.empty((2, lanes, count), F)
    speeds = np.empty(count, F)
    waked = np.empty((turbines, turbines), np.uint32)
    for c in range(cases):
        wind = yaw[c], free[c], intensity[c]
        _solve_case(farm, place[c], running[c], limits, c, wind, physics[c], turns, work, waked)
        start, bend = physics[c, START_WIDTH], physics[c, BEND]
        for lane in range(lanes):
            for k in range(count):
                cosine = candidates[0, lane, k]
                unit_thrust[0, lane, k] = _yawed(cosine, physics[c, THRUST_LOSS])
                unit_push[0, lane, k] = physics[c, DEFLECTION] * cosine * candidates[1, lane, k]
        for turbine in range(turbines):
            cos_yaw = np.cos(yaw[c, turbine])
            sin_yaw = np.sin(yaw[c, turbine])
            for lane in range(lanes):
                cosine = cos_yaw * turns[0, lane] - sin_yaw * turns[1, lane]
                inflow[turbine, lane] = free[c, turbine] * _yawed(
                    cosine, physics[c, POWER_LOSS] / F(3) - F(1)
                )
                ratio = F(1) - np.sqrt(squares[turbine, lane])
                power[turbine, lane] = _look_up(powers, kinds[turbine], inflow[turbine, lane] * ratio)
        for source in range(turbines):
            if not running[c, source]:
                continue
            for lane in range(lanes):
                speed = free[c, source] * (F(1) - np.sqrt(squares[source, lane]))
                for k in range(count):
                    found[c, source, lane, k] = _look_up(powers, kinds[source], speed * slowing[c, lane, k])
            limit = limit_of(limits, c, source)
            row = np.uint32(limit < NO_LIMIT)
            if row:
                for lane in range(lanes):
                    for k in range(count):
                        available = found[c, source, lane, k]
                        factor = F(thrust_factor(available, limit))
                        unit_thrust[1, lane, k] = factor * unit_thrust[0, lane, k]
                        unit_push[1, lane, k] = factor * unit_push[0, lane, k]
                        found[c, source, lane, k] = min(available, F(limit))
            scale = F(1) / diameters[source]
            for entry in range(waked[source, 0]):
                target = waked[source, entry + 1]
                down = (place[c, 0, target] - place[c, 0, source]) * scale
                left = (place[c, 1, target] - place[c, 1, source]) * scale + down * place[c, 2, source]
                if not running[c, target]:
                    continue
                blur = ROTOR_VARIANCE * (diameters[target] * scale) ** 2
                lever = down / (F(1) + bend * down)
                kind = kinds[target]
                cap = F(limit_of(limits, c, target))
                for lane in range(lanes):
                    aside = down * turns[1, lane] + left * turns[0, lane]
                    width = start + growth[source, lane] * down
                    if abs(aside) > F(0.7) + F(2) * width:
                        continue
                    miss = aside + push[source, lane] * lever
                    others = squares[target, lane] - _squared_deficit(thrust[source, lane], width, blur, miss)
                    others = max(others, F(0))
                    full = facing[source, lane]
                    arm = facing[source, lane] * lever
                    reaching = inflow[target, lane]
                    now = power[target, lane]
                    for k in range(count):
                        miss = aside + arm * unit_push[row, lane, k]
                        own = _squared_deficit(full * unit_thrust[row, lane, k], width, blur, miss)
                        speeds[k] = reaching * (F(1) - np.sqrt(others + own))
                    if cap < F(NO_LIMIT):
                        now = min(now, cap)
                        for k in range(count):
                            found[c, source, lane, k] += min(_look_up(powers, kind, speeds[k]), cap) - now
                    else:
                        for k in range(count):
                            found[c, source, lane, k] += _look_up(powers, kind, speeds[k]) - now
    return found
