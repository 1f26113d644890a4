"""Downtime and curtailment, found in ways that steering does not set off.

`cleaning` judges a turbine by its anemometer and its vane. It would take steering for a fault, drop the
readings that bear its cost, and keep those of the turbines that gain.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from wind_rllib.arrays import Bools, Floats, Ints
from wind_rllib.scada.cleaning import AT_LIMIT, WORTH_RUNNING, Cause, Cleaned, clean
from wind_rllib.scada.curves import PowerCurve
from wind_rllib.scada.records import Scada, group_sums, ratio, spread
from wind_rllib.scada.toggle.blocks import Blocks

UNMOVED = ("power", "pitch", "available", "curtailed", "status", "power_limit")  # by a yaw offset
SHORTFALL = 0.12  # of the anemometer's speed, by which the speed that the power implies may be lower
CAPPED_SHORTFALL = 0.03  # the same for power that repeats itself exactly
SECTOR_DEGREES = 5
STEERING_MARGIN = 2.0  # on the mean shortfall that the toggle brings, as it varies within a sector
FEWEST_IN_SECTOR = 3
MEAN_SECONDS = 600.0  # finer readings are judged by their mean over this
AROUND_SECONDS = 1800.0  # so that curtailment which is seen in one block takes the next with it


def screen_power(scada: Scada, tops: Floats) -> Cleaned:
    """Judge every reading by its power, its pitch and its flags. `tops` are the turbines' top powers in W."""
    signals = {key: scada.signals[key] for key in UNMOVED if key in scada.signals}
    no_direction = np.broadcast_to(np.float32(np.nan), scada.shape)
    causes = clean(replace(scada, signals=signals | {"direction": no_direction})).causes
    if "power_limit" in signals:  # whether a limit binds depends on the toggle, and whether there is one not
        limit = signals["power_limit"]
        limited = (limit < (1 - AT_LIMIT) * tops) & (signals["power"] < (1 + AT_LIMIT) * limit)
        causes[limited & (causes <= Cause.CALM)] = Cause.CURTAILMENT
    return Cleaned(scada, causes)


def screen_shortfalls(
    cleaned: Cleaned, load: Floats, curves: list[PowerCurve | None], blocks: Blocks, direction: Floats
) -> Cleaned:
    """Add the curtailment and icing that only a turbine's anemometer shows.

    The limit is the same in both states. In each direction it lies well beyond what the toggle does there.

    Args:
        cleaned: From `screen_power`.
        load: Power over its top, (times, turbines).
        curves: Each turbine's load by its anemometer while it is not steered, or None.
        blocks: The toggle.
        direction: The farm's in degrees, with NaN where it is unknown, shape (times,).
    """
    scada = cleaned.scada
    causes = cleaned.causes.copy()
    sectors = (np.nan_to_num(direction) // SECTOR_DEGREES).astype(int) % (360 // SECTOR_DEGREES)
    for turbine, curve in enumerate(curves):
        own = causes[:, turbine]
        curtailed = own == Cause.CURTAILMENT
        if curve:
            judged = np.where(own <= Cause.CALM, load[:, turbine], np.nan)
            curtailed |= _is_short(scada, curve, judged, scada.signals["speed"][:, turbine], blocks, sectors)
        around = maximum_filter1d(curtailed, 2 * scada.steps_in(AROUND_SECONDS) + 1)
        own[around & (own <= Cause.CALM)] = Cause.CURTAILMENT
    return Cleaned(scada, causes)


def _is_short(
    scada: Scada, curve: PowerCurve, load: Floats, speed: Floats, blocks: Blocks, sectors: Ints
) -> Bools:
    """Where one turbine's power is too low for its anemometer. All arrays have shape (times,)."""
    rated = float(curve.speed(np.array(0.9)))
    short = (np.minimum(speed, rated) - curve.speed(np.minimum(load, 0.9))) / np.clip(speed, 6, max(rated, 6))
    known = np.isfinite(short) & (curve.power(speed) > WORTH_RUNNING)
    window = scada.steps_in(MEAN_SECONDS)
    total, count = (uniform_filter1d(one, window) for one in (np.where(known, short, 0), known * 1.0))
    short = np.where(known, total / np.maximum(count, 0.5 / window), np.nan)

    count = 360 // SECTOR_DEGREES
    partial = np.where(load < 0.85, short, np.nan)
    sums, counts = group_sums(partial.clip(-0.25, 0.25)[:, None], sectors + count * blocks.on, 2 * count)
    off, on = np.where(counts >= FEWEST_IN_SECTOR, ratio(sums, counts), np.nan).reshape(2, count)
    steering = maximum_filter1d(np.nan_to_num(np.abs(on - off)), 3, mode="wrap")
    limit = np.fmax(4 * spread(partial[~blocks.on]), SHORTFALL) + STEERING_MARGIN * steering[sectors]
    repeats = np.diff(load, prepend=np.nan) == 0
    repeats &= np.roll(repeats, 1)
    return (short > limit) | (repeats & (short > CAPPED_SHORTFALL))
