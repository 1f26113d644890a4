"""Stepping a controller through a feed, beside a farm that does not obey it.

The real nacelles stay where they are, so the controller asks for the same move again and again, and a sum of
its requests would mean nothing. Travel and starts therefore come from a twin whose nacelles obey. All else
comes from the controller with the real positions, whose budgets pay for the farm's real turns.
"""

from dataclasses import dataclass

import numpy as np

from wind_rllib.arrays import Bools, Floats, Ints, wrap
from wind_rllib.control.base import FarmControllers
from wind_rllib.control.deployed import FieldController
from wind_rllib.control.drive import STANDARD_DEAD_BAND
from wind_rllib.control.readings import DIRECTION, or_zero
from wind_rllib.control.status import Alarms, reason_places
from wind_rllib.operating.replay.feed import Feed
from wind_rllib.progress import track

# A step of a small farm takes nearly as long as one of a batch, so a long record is cut into stretches.
LONGEST_STRETCH = 20_000  # rows
LEAD_IN = 1_000  # rows before a stretch, in which its controller learns the instruments
ROUNDING = 0.01  # degrees


@dataclass(frozen=True)
class Trace:
    """What the controller did after each row of a feed. Arrays are (rows, turbines), and in degrees.

    Attributes:
        reach: The most that a nacelle can turn between two rows; one number.
        asked: The true compass bearing that it asked for, as the turbine's encoder would read it.
        yaw: From the turbine's own vane, at the end of a move. NaN without a move or a sound vane.
        beyond_limit: Whether that is beyond the yaw limit, or the usual dead band where that is wider.
        offset: Its `status.offset`.
        reason: The place in `REASONS` of why the turbine was not steered, or `STEERED`.
        alarms: One bit for each kind of `PATIENCE`, in that order.
        encoder: What it took the encoder to read too much.
        vane: Likewise for the vane.
        producing: Whether the turbine made power and was available.
        obeying_turn: How far a nacelle that obeyed it would have turned until the next row.
    """

    reach: float
    asked: Floats
    yaw: Floats
    beyond_limit: Bools
    offset: Floats
    reason: Ints
    alarms: Ints
    encoder: Floats
    vane: Floats
    producing: Bools
    obeying_turn: Floats


def stretch_starts(rows: int) -> Ints:
    """Give the rows from which a controller that was started afresh takes over. The first is 0."""
    count = -(-rows // LONGEST_STRETCH)
    length = -(-(rows - LEAD_IN) // count)
    return np.array([0, *range(LEAD_IN + length, rows, length)] if count > 1 else [0])


def shadow(controller: FieldController, feed: Feed) -> Trace:
    """Take one step for each row, as `controller.step(..., followed=False)` would.

    A twin of the controller reads the same wind, but has simulated nacelles that obey it.
    """
    rows, turbines = feed.readings[DIRECTION].shape
    starts = stretch_starts(rows)
    firsts = np.maximum(starts - LEAD_IN, 0)
    count = len(starts)
    length = int((np.append(starts[1:], rows) - firsts).max())
    frame = controller.make(2 * count)
    alarms = Alarms(frame.site, 2 * count)
    is_real = np.arange(2 * count)[:, None] < count * (feed.heading is not None)
    reach = frame.site.env.yaw_rate * feed.interval
    simulated = np.full((2 * count, turbines), np.nan)
    trace: dict[str, np.ndarray] = {}
    for step in track("Replaying", range(length), length):
        places = np.tile(np.minimum(firsts + step, rows - 1), 2)
        readings = {name: values[places].astype(float) for name, values in feed.readings.items()}
        if feed.heading is not None:  # the twin's nacelles have sound encoders
            readings[DIRECTION][count:] -= frame.faults.encoder[:count]
        readings[DIRECTION] %= 360
        simulated = np.where(np.isnan(simulated), readings[DIRECTION], simulated)
        heading = simulated if feed.heading is None else np.where(is_real, feed.heading[places], simulated)
        frame.drive.withdraw(is_real)
        if step and feed.steps > 1:
            frame.skip(feed.steps - 1)
        asked = frame.step(heading, readings)
        alarms.update(frame, feed.steps if step else 1)
        turn = or_zero(wrap(asked - heading)).clip(-reach, reach)
        simulated = (simulated + turn) % 360

        found = _described(frame, alarms, asked, turn, readings[DIRECTION]) | {"obeying_turn": turn[count:]}
        kept = (firsts + step >= starts) & (firsts + step < np.append(starts[1:], rows))
        for name, values in found.items():
            if not step:
                trace[name] = np.zeros(
                    (rows, turbines), np.float32 if values.dtype == float else values.dtype
                )
            trace[name][places[:count][kept]] = values[:count][kept]
    return Trace(reach, **trace)


def _described(
    frame: FarmControllers, alarms: Alarms, asked: Floats, turn: Floats, direction: Floats
) -> dict[str, np.ndarray]:
    is_sound = (~np.isnan(frame.readings.direction) | frame.faults.doubtful) & (frame.faults.vane == 0)
    yaw = np.where(is_sound & (np.abs(turn) > ROUNDING), wrap(direction - asked), np.nan)
    low, high = frame.limits
    beyond = np.maximum(
        np.minimum(low, -STANDARD_DEAD_BAND) - yaw, yaw - np.maximum(high, STANDARD_DEAD_BAND)
    )
    return {
        "asked": asked,
        "yaw": yaw,
        "beyond_limit": beyond > ROUNDING,
        "offset": frame.offsets_for_own_control(),
        "reason": reason_places(frame).astype(np.int8),
        "alarms": sum(where.astype(np.int32) << bit for bit, where in enumerate(alarms.shown().values())),
        "encoder": frame.faults.encoder,
        "vane": frame.faults.vane,
        "producing": frame.readings.running & frame.readings.available & ~np.isnan(frame.readings.power),
    }
