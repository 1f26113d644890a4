"""The toggle's blocks, and the pairs that are made of them."""

from dataclasses import dataclass

import numpy as np

from wind_rllib.arrays import Bools, Floats, Ints
from wind_rllib.errors import InputError, notify
from wind_rllib.scada.records import Scada

UNPAIRED = -1
FEWEST_PAIRS = 20
# Neighbouring pairs share a block, so they are resampled in groups. Long groups would count it as error
# that the uplift changes with the wind.
PAIRS_IN_GROUP = 6
FEW_GROUPS = 20  # with fewer than this, groups are half as long
MOST_GROUPS = 2000
DISAGREEING = 0.1  # of the times; more than this gets a notice


@dataclass(frozen=True)
class Blocks:
    """The times of a test, sorted into pairs.

    Each switch makes a pair of the half block before it and the half block after it. So every reading is
    used once, is compared with the nearest ones, and a steady trend cancels whatever the schedule.

    Attributes:
        on: Whether the toggle is on, shape (times,).
        off: Whether it is off. At some times neither is known.
        pair: Each time's pair, rising from 0, or `UNPAIRED` while the farm settles and outside the test.
        block_seconds: The median time from one switch to the next.
    """

    on: Bools
    off: Bools
    pair: Ints
    block_seconds: float

    @classmethod
    def of(cls, scada: Scada, state: Floats, settle_seconds: float) -> "Blocks":
        """Make the pairs.

        Args:
            scada: For its times.
            state: 1 for on and 0 for off, shape (times,). Anything else is unknown.
            settle_seconds: How long after a switch, or after a gap that may hide one, readings are dropped.
        """
        pair = np.full(len(state), UNPAIRED)
        rows = np.flatnonzero((state == 0) | (state == 1))
        seconds, known = scada.seconds[rows], state[rows]
        switches = np.diff(known, prepend=np.nan) != 0
        lengths = np.diff(seconds[switches])
        if not len(lengths):
            return cls(state == 1, state == 0, pair, 0.0)
        # A mean over a switch is neither 0 nor 1, and leaves a gap here.
        starts = switches | (np.diff(seconds, prepend=-np.inf) > 2.5 * scada.step + settle_seconds)
        settled = seconds - seconds[starts][np.cumsum(starts) - 1] >= settle_seconds
        rows, seconds, known = rows[settled], seconds[settled], known[settled]
        reach = float(np.quantile(lengths, 0.75))
        before = np.flatnonzero((np.diff(known) != 0) & (np.diff(seconds) <= settle_seconds + reach))
        if len(before):
            middles = (seconds[before] + seconds[before + 1]) / 2
            nearest = np.searchsorted((middles[1:] + middles[:-1]) / 2, seconds)
            pair[rows] = np.where(np.abs(seconds - middles[nearest]) <= reach, nearest, UNPAIRED)
        return cls(state == 1, state == 0, pair, float(np.median(lengths)))

    @property
    def count(self) -> int:
        """The number of pairs."""
        return int(self.pair.max()) + 1

    def too_few(self, usable: int, settle_seconds: float) -> InputError:
        """Make the error for a test with only so many pairs that have readings on both sides."""
        message = (
            f"toggle: too few blocks for a figure. {usable} switches have usable readings on both sides, "
            f"and it takes {FEWEST_PAIRS}."
        )
        if 0 < self.block_seconds <= settle_seconds:
            message += (
                f" The blocks last {self.block_seconds / 60:g} minutes, and settle_minutes drops the first "
                f"{settle_seconds / 60:g} of each."
            )
        return InputError(message)


def groups_of(pairs: int, most: int = MOST_GROUPS) -> Ints:
    """Sort pairs into stretches of time that are taken to be independent, shape (pairs,)."""
    count = max(min(2 * pairs // PAIRS_IN_GROUP, FEW_GROUPS), min(pairs // PAIRS_IN_GROUP, most), 1)
    return np.arange(pairs) * count // max(pairs, 1)


def read_toggle(scada: Scada) -> tuple[Floats, Bools]:
    """Make one state of the turbines' toggles. The farm is on if any of them is.

    Returns:
        The state, shape (times,), with NaN where it is unknown; and whether each turbine is ever on.

    Raises:
        InputError: If a value is outside 0 to 1.
    """
    toggle = scada.signals["toggle"]
    if len(wrong := toggle[(toggle < 0) | (toggle > 1)]):
        raise InputError(f"toggle: has the value {wrong[0]:g}. Give 1 for on and 0 for off.")
    toggled = (toggle > 0).any(axis=0)
    own = toggle[:, toggled] if toggled.any() else toggle
    state = np.fmax.reduce(own, axis=1)
    if (share := np.mean(np.fmin.reduce(own, axis=1) < state)) > DISAGREEING:
        notify(f"The turbines' toggles differ at {share:.0%} of the times. The farm counts as on if any is.")
    return state, np.asarray(toggled)
