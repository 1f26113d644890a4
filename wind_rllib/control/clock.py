"""The times at which a deployed controller is called: late, twice or out of order."""

from datetime import UTC, datetime
from numbers import Real

import numpy as np

from wind_rllib.control.state import Stateful
from wind_rllib.errors import InputError

Time = float | datetime | np.datetime64
LATEST = 1e11  # seconds; a later time is in another unit
MOST_REPEATS = 10  # of one time; then the clock is taken to stand still


class Clock(Stateful):
    """Counts the steps between calls.

    Attributes:
        went_back: Whether the last time lay before the one that came before it.
    """

    remembered = "_due", "_last", "_repeats", "_behind"

    def __init__(self, step_seconds: float) -> None:
        self._step_seconds = step_seconds
        self._due = np.array(np.nan)  # when the last step should have been taken
        self._last = np.array(np.nan)
        self._repeats = np.array(0.0)
        self._behind = np.array(False)
        self.went_back = False

    @property
    def stands_still(self) -> bool:
        """Whether the same time keeps coming."""
        return bool(self._repeats > MOST_REPEATS)

    def advance(self, seconds: float | None) -> int:
        """Take a call's time, and give the number of steps since the last. It is 0 for a call to pass over.

        One time from the past is passed over as a late row. If the next lies in the past too, the clock has
        been set back, and the steps go on from there.
        """
        self.went_back = False
        if seconds is None:
            self._due = self._due + self._step_seconds
            self._repeats = np.array(0.0)
            return 1
        self._repeats = (self._repeats + 1) * (seconds == self._last)
        self._last = np.array(seconds)
        steps = 1 if np.isnan(self._due) else int(np.floor((seconds - self._due) / self._step_seconds + 0.5))
        self.went_back = steps < 0
        if np.isnan(self._due) or (self.went_back and self._behind and not self._repeats):
            self._due = np.array(seconds - self._step_seconds)
            steps = 1
        self._behind = np.array(steps < 0)
        self._due = self._due + max(steps, 0) * self._step_seconds
        return max(steps, 0)


def seconds_of(time: Time | None) -> float | None:
    """Give a time in seconds since 1970. One without a time zone is taken as UTC.

    Raises:
        InputError: If it is no time.
    """
    seconds = np.nan
    try:
        if time is None:
            return None
        if isinstance(time, np.datetime64):
            seconds = float((time - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
        elif isinstance(time, datetime):
            seconds = (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()
        elif isinstance(time, Real) and not isinstance(time, bool):
            seconds = float(time)
    except (TypeError, ValueError, OverflowError):
        pass
    if not abs(seconds) < LATEST:
        raise InputError(f"time: expected seconds, a datetime or a numpy.datetime64, not {time!r:.80}.")
    return seconds
