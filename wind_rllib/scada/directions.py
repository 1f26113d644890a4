"""Each turbine's wind direction, and the ways in which an export's is not what it seems."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from wind_rllib.arrays import Bools, Floats, wrap
from wind_rllib.errors import InputError, notify
from wind_rllib.scada.naming import listed
from wind_rllib.scada.records import Scada, quantile, sample_of, spread

VANE_RANGE = 45.0  # degrees; nearly all of a vane's readings are within this of zero
WILDEST_ANGLES = {"direction": 721.0, "vane": 361.0, "nacelle": 1441.0}  # degrees; nacelles count turns
COMPARED_TIMES = 500
# A logger that averages 359° and 1° to 180° leaves a gap in its directions, and leaps from the gap's edges.
GAP = 9  # degrees, at least
BESIDE = 40  # degrees from the gap's middle, within which the wind is counted
FEWEST_MISSED = 10  # readings that a gap must lack
LEAP = 45.0  # degrees in one interval
BRIEF = 6  # readings
MARGIN = 10.0  # degrees beyond the gap's edge, in which a mean may be a little off


def with_direction(scada: Scada, source: Path, names: Sequence[str]) -> Scada:
    """Give each turbine a direction: the logged one, or else nacelle position plus any vane.

    Where there are such readings, the signals `borrowed` and `across_north` mark them; see `Scada`.

    Raises:
        InputError: If there is none, or neither power nor wind speed.
    """
    signals = dict(scada.signals)
    if not signals.keys() & {"power", "speed"}:
        raise InputError(
            f"{source}: has neither power nor wind speed. Name them in columns.power and columns.speed."
        )
    if signals.keys() >= {"nacelle", "direction"}:
        _settle_roles(signals, names)
    if "vane" in signals and np.nanmedian(np.abs(wrap(sample_of(signals["vane"])))) > VANE_RANGE:
        raise InputError(
            f"{source}: the vane's angle is mostly far from zero, so it is not measured from the nacelle. "
            "If it is a compass direction, name its column in columns.direction."
        )
    if not signals.keys() & {"direction", "nacelle"}:
        raise InputError(
            f"{source}: has no wind direction or nacelle position for each turbine. "
            "Name one in columns.direction or columns.nacelle."
        )
    for key in signals.keys() & {"direction", "nacelle", "vane"}:
        signals[key] = np.where(np.abs(signals[key]) < WILDEST_ANGLES[key], signals[key], np.nan)
    logged = signals.get("direction")
    if logged is not None:
        signals["direction"] = _without_means_across_north(logged % 360, signals, names)
    if "nacelle" in signals:
        _add_nacelles(signals)
    signals["direction"] = signals["direction"] % 360
    if logged is None:
        signals["direction"] = _without_means_across_north(signals["direction"], signals, names)
    if (borrowed := _is_borrowed(signals["direction"])).any():
        notify(
            f"The direction is the same for {_which(borrowed, signals['direction'], names)}, as when a "
            "mast's is copied. It tells nothing of their own vanes or offsets."
        )
        signals["borrowed"] = np.broadcast_to(borrowed.astype(np.float16), signals["direction"].shape)
    return replace(scada, signals=signals)


def _add_nacelles(signals: dict[str, Floats]) -> None:
    summed = signals["nacelle"] + signals.get("vane", 0)
    logged = signals.get("direction", summed)
    if "direction" not in signals and "vane" not in signals:
        notify(
            "The SCADA has no wind direction or vane, so the nacelle position stands in for the direction."
        )
    if (np.abs(quantile(wrap(sample_of(logged) - sample_of(summed)), axis=0)) > 5).any():
        notify(
            "The logged wind direction differs from nacelle position plus vane by more than 5°. The "
            "offsets are for the logged direction, so give the controller that."
        )
    signals["direction"] = np.where(np.isnan(logged).all(axis=0), summed, logged)


def _settle_roles(signals: dict[str, Floats], names: Sequence[str]) -> None:
    """Exports use "yaw" and "wind direction" both for compass bearings and for angles from the nacelle."""
    if _is_relative(signals["nacelle"]):
        if not _is_relative(signals["direction"]):
            notify("The nacelle position stays near zero, so it is taken for a yaw angle and is not used.")
            del signals["nacelle"]
    elif _is_relative(signals["direction"]):
        notify("The wind direction stays near zero while the nacelles turn, so it is taken for the vane's.")
        signals["vane"] = signals.pop("direction")
    elif (borrowed := _is_borrowed(signals["direction"]) & np.isfinite(signals["nacelle"]).any(axis=0)).any():
        which = _which(borrowed, signals["direction"], names)
        notify(f"The wind direction is the same for {which}, so it is not theirs and is not used.")
        signals["direction"] = np.where(borrowed, np.nan, signals["direction"])


def _which(marked: Bools, direction: Floats, names: Sequence[str]) -> str:
    is_all = (marked | np.isnan(direction).all(axis=0)).all()
    return "all turbines" if is_all else listed([names[one] for one in np.flatnonzero(marked).tolist()])


def _is_relative(degrees: Floats) -> bool:
    sample = sample_of(degrees)
    return bool(np.mean(np.abs(wrap(sample[np.isfinite(sample)])) < VANE_RANGE) > 0.9)


def _is_borrowed(degrees: Floats) -> Bools:
    """Which turbines repeat every change of another's direction, whatever offset was added, (turbines,)."""
    rows = np.arange(0, len(degrees) - 1, len(degrees) // COMPARED_TIMES + 1)
    changes = wrap(degrees[rows + 1] - degrees[rows])
    borrowed = np.zeros(degrees.shape[1], bool)
    for turbine, own in enumerate(changes.T):
        moved = np.abs(own) > 0.5
        others = np.delete(changes[moved], turbine, axis=1) - own[moved, None]
        compared = np.isfinite(others).sum(axis=0)
        borrowed[turbine] = ((np.abs(others) < 0.015).sum(axis=0) > np.maximum(0.85 * compared, 20)).any()
    return borrowed


def _without_means_across_north(degrees: Floats, signals: dict[str, Floats], names: Sequence[str]) -> Floats:
    """Put NaN where a logger may have averaged across the end of its scale, and mark that in `signals`."""
    doubtful = np.column_stack([_across_north(own) for own in degrees.T])
    if not doubtful.any():
        return degrees
    notify(
        f"The directions of {_which(doubtful.max(axis=0), degrees, names)} were averaged across north, "
        f"so that 359° and 1° gave 180°. {doubtful.sum() / np.isfinite(degrees).sum():.0%} of all readings "
        "could be wrong for that, and are set aside."
    )
    signals["across_north"] = doubtful.astype(np.float16)
    return np.where(doubtful, np.nan, degrees)


def _across_north(degrees: Floats) -> Bools:
    """One turbine's readings that are near the gap, or that leap as only those from within it do."""
    nothing = np.zeros(len(degrees), bool)
    counts = np.bincount(degrees[np.isfinite(degrees)].astype(int) % 360, minlength=360).astype(float)
    inside = GAP * uniform_filter1d(counts, GAP, mode="wrap")
    half = uniform_filter1d(counts, BESIDE, mode="wrap")
    expected = GAP * np.minimum(np.roll(half, BESIDE // 2), np.roll(half, -BESIDE // 2))
    is_gap = (expected > FEWEST_MISSED) & (inside < 0.15 * expected)
    if not is_gap.any():
        return nothing
    middle = float(np.where(is_gap, expected - inside, 0).argmax()) + 0.5
    bearing = wrap(degrees - middle)
    moves = np.abs(wrap(np.diff(degrees)))
    beside = (np.abs(bearing[:-1]) < BESIDE) & np.isfinite(moves)
    crossed = beside & (moves < LEAP) & (bearing[:-1] * bearing[1:] < 0)
    if (beside & (moves > LEAP)).sum() < max(FEWEST_MISSED, 2 * crossed.sum(), 0.02 * beside.sum()):
        return nothing
    edges = [np.quantile(side[(side > 0) & (side < BESIDE)], 0.1) for side in (bearing, -bearing)]
    near = (bearing < edges[0] + MARGIN) & (bearing > -edges[1] - MARGIN)
    largest = np.clip(4 * spread(moves[near[:-1] | near[1:]]), 15, LEAP - MARGIN)
    rough = np.append(moves > largest, False)
    doubtful = near | maximum_filter1d(rough, 4)
    # A wrong mean may also look like a brief turn of the wind away from north, and back.
    stretch = np.cumsum(doubtful)
    is_brief = np.bincount(stretch)[stretch] <= BRIEF
    return (doubtful | is_brief) & np.isfinite(degrees)
