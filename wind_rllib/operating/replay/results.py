"""The figures of a replay, for results.json.

The twin's travel and the farm's are counted over the same rows, in which the turbine produces. Logged turns
of over 90° are taken for untwists or jumps of an encoder, and are left out. Moves are counted only for
turbines with a sound vane. An alarm that returns within a day counts once.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from wind_rllib.arrays import Bools, Floats, wrap
from wind_rllib.control.base import REASONS
from wind_rllib.control.deployed import FieldController
from wind_rllib.control.drive import STILL
from wind_rllib.control.status import FARM_ALARMS, PATIENCE, REASON_TEXTS, STEERED, alarm_text
from wind_rllib.core.task import Results
from wind_rllib.operating.replay.feed import Feed
from wind_rllib.operating.replay.shadow import Trace, stretch_starts
from wind_rllib.scada.operation import LARGEST_MOVE
from wind_rllib.scada.records import DAY

NEW_FAULT = 20.0  # degrees; a fault whose size changes by more is another one
JUMP = 45.0  # degrees; an encoder's alarm of this size is listed as a jump
LONGEST_PERIODS = 3  # that are listed for each reason
LISTED_COMMANDS = 100  # beyond the yaw limit


class Period(NamedTuple):
    """The rows `first` to `last`, in which one reason or alarm held for so many of them."""

    kind: str
    turbine: int | None  # None for the whole farm
    first: int
    last: int
    rows: int
    degrees: float | None = None  # of an encoder's or a vane's fault


def results_of(controller: FieldController, feed: Feed, trace: Trace) -> Results:
    """Sum a replay up. docs/replay.md describes each key."""
    names, recorded = controller.names, feed.recorded
    rows = np.flatnonzero(recorded)
    alarms = [
        _dated(one, feed, names) | _said(one, names) for one in _joined(alarm_periods(feed, trace), feed)
    ]
    turbines = {name: _figures(feed, trace, [place]) for place, name in enumerate(names)}
    beyond = np.argwhere(trace.beyond_limit & recorded[:, None])
    return {
        "controller": controller.name,
        "start": time_text(feed.seconds[rows[0]]),
        "end": time_text(feed.seconds[rows[-1]]),
        "rows": len(rows),
        "row_seconds": feed.interval,
        "step_seconds": controller.step_seconds,
        "restarts": [
            time_text(float(np.nanmin(feed.seconds[row:]))) for row in stretch_starts(len(recorded))[1:]
        ],
        **_figures(feed, trace, list(range(len(names)))),
        "turbines": turbines,
        "beyond_limit": [
            {"turbine": names[turbine], "time": time_text(feed.seconds[row])}
            | {"yaw_degrees": round(float(trace.yaw[row, turbine]), 1)}
            for row, turbine in beyond[:LISTED_COMMANDS]
        ],
        "reasons": _reasons(feed, trace, names),
        "alarm_percent": {
            kind: _percent(np.asarray(raised))
            for kind in PATIENCE
            if (raised := _raised(trace, kind)[recorded].any(axis=1)).any()
        },
        "alarms": sorted(alarms, key=lambda one: one["start"]),
        "encoder_jumps": [one for one in alarms if one["kind"] == "encoder" and abs(one["degrees"]) > JUMP],
    }


def reason_periods(feed: Feed, trace: Trace) -> Iterator[Period]:
    """List each unbroken period in which a turbine was not steered for one reason."""
    for turbine, reasons in enumerate(trace.reason.T):
        for place in np.unique(reasons[reasons != STEERED]):
            for first, last in _runs((reasons == place) & feed.recorded):
                yield Period(REASONS[place], turbine, first, last, last - first + 1)


def alarm_periods(feed: Feed, trace: Trace) -> Iterator[Period]:
    """List each unbroken period in which an alarm stood, by kind, turbine and time."""
    for kind in PATIENCE:
        raised = _raised(trace, kind) & feed.recorded[:, None]
        for turbine in [None] if kind in FARM_ALARMS else range(raised.shape[1]):
            sizes = getattr(trace, kind)[:, turbine] if kind in ("encoder", "vane") else None
            breaks = None if sizes is None else np.abs(wrap(np.diff(sizes))) > NEW_FAULT
            for first, last in _runs(raised[:, turbine or 0], breaks):
                degrees = None
                if sizes is not None:
                    degrees = float(
                        wrap(sizes[first] + np.median(wrap(sizes[first : last + 1] - sizes[first])))
                    )
                yield Period(kind, turbine, first, last, last - first + 1, degrees)


def text_of(period: Period, names: Sequence[str]) -> str:
    """Put an alarm into the controller's words."""
    return alarm_text(period.kind, [names[period.turbine or 0]], period.degrees or 0.0)


def time_text(seconds: float) -> str:
    """Format seconds since 1970 as 2015-11-27T17:50:00."""
    return str(np.datetime64(round(seconds), "s"))


def _raised(trace: Trace, kind: str) -> Bools:
    return (trace.alarms >> list(PATIENCE).index(kind)) & 1 > 0


def _runs(holds: Bools, breaks: Bools | None = None) -> Iterator[tuple[int, int]]:
    """The first and the last row of each run. `breaks` says between which rows one ends in any case."""
    goes_on = holds[:-1] & holds[1:] & (True if breaks is None else ~breaks)
    firsts = np.flatnonzero(holds & ~np.append(False, goes_on))
    return zip(firsts.tolist(), np.flatnonzero(holds & ~np.append(goes_on, False)).tolist(), strict=True)


def _joined(periods: Iterator[Period], feed: Feed) -> list[Period]:
    """An alarm that returns within a day counts once, with the size that it had for longest."""
    joined: list[Period] = []
    for one in periods:
        before = joined[-1] if joined else None
        if (
            before
            and (before.kind, before.turbine) == (one.kind, one.turbine)
            and feed.seconds[one.first] - feed.seconds[before.last] < DAY
            and abs(wrap(np.array((one.degrees or 0) - (before.degrees or 0)))) <= NEW_FAULT
        ):
            degrees = max(before, one, key=lambda period: period.rows).degrees
            joined[-1] = before._replace(last=one.last, rows=before.rows + one.rows, degrees=degrees)
        else:
            joined.append(one)
    return joined


def _dated(period: Period, feed: Feed, names: Sequence[str]) -> dict[str, Any]:
    return {
        "turbine": None if period.turbine is None else names[period.turbine],
        "start": time_text(feed.seconds[period.first]),
        "end": time_text(feed.seconds[period.last]),
        "hours": round(period.rows * feed.interval / 3600, 2),
    }


def _said(period: Period, names: Sequence[str]) -> dict[str, Any]:
    degrees = None if period.degrees is None else round(period.degrees, 1)
    return {"kind": period.kind, "degrees": degrees, "text": text_of(period, names)}


def _reasons(feed: Feed, trace: Trace, names: Sequence[str]) -> list[dict[str, Any]]:
    by_kind: dict[str, list[Period]] = {}
    for period in reason_periods(feed, trace):
        by_kind.setdefault(period.kind, []).append(period)
    reasons = [
        {
            "reason": REASON_TEXTS[kind],
            "percent": _percent(trace.reason[feed.recorded] == REASONS.index(kind)),
            "periods": len(periods),
            "start": time_text(feed.seconds[min(one.first for one in periods)]),
            "end": time_text(feed.seconds[max(one.last for one in periods)]),
            "longest": [
                _dated(one, feed, names)
                for one in sorted(periods, key=lambda one: -one.rows)[:LONGEST_PERIODS]
            ],
        }
        for kind, periods in by_kind.items()
    ]
    return sorted(reasons, key=lambda one: -one["percent"])


def _figures(feed: Feed, trace: Trace, turbines: list[int]) -> dict[str, Any]:
    recorded = feed.recorded[:, None]
    steered = (trace.reason[:, turbines] == STEERED) & recorded
    producing = trace.producing[:, turbines] & recorded
    offsets = np.abs(trace.offset[:, turbines][steered])
    yaws = np.abs(trace.yaw[:, turbines][recorded & ~np.isnan(trace.yaw[:, turbines])])
    counted = producing[:-1] & producing[1:]
    own = None if feed.heading is None else wrap(np.diff(feed.heading[:, turbines], axis=0))
    if own is not None:  # both are measured over the same rows
        counted &= np.abs(own) < LARGEST_MOVE
    return {
        "steering_percent": _percent(steered[feed.recorded]),
        "steering_percent_while_producing": _percent(steered[producing]),
        "mean_offset_degrees": round(float(offsets.mean()), 2) if offsets.size else None,
        "moves": int(yaws.size),
        "largest_yaw_degrees": round(float(yaws.max()), 1) if yaws.size else None,
        "moves_beyond_limit": int((trace.beyond_limit[:, turbines] & recorded).sum()),
        **_effort("", trace.obeying_turn[:-1, turbines], counted, feed.interval, trace.reach),
        **_effort("farm_", own, counted, feed.interval, trace.reach),
    }


def _effort(
    prefix: str, turns: Floats | None, counted: Bools, seconds: float, reach: float
) -> dict[str, Any]:
    """Travel and starts in an hour. A move that lasts to the end of a row and goes on is one start."""
    travel = starts = None
    if turns is not None and counted.any():
        hours = counted.sum() * seconds / 3600
        starting = np.abs(turns) > STILL
        starting[1:] &= ~((np.abs(turns[:-1]) > reach - STILL) & (turns[:-1] * turns[1:] > 0))
        travel = round(float(np.abs(turns[counted]).sum(dtype=float) / hours), 2)
        starts = round(float(starting[counted].sum() / hours), 2)
    return {f"{prefix}yaw_degrees_per_hour": travel, f"{prefix}starts_per_hour": starts}


def _percent(holds: Bools) -> float | None:
    return round(100 * float(holds.mean()), 3) if holds.size else None
