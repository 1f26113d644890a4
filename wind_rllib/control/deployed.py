"""A policy or a baseline in closed loop with a real farm."""

import math
from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from wind_rllib.arrays import Arrays, Floats, wrap
from wind_rllib.control.base import FarmControllers
from wind_rllib.control.clock import Clock, Time, seconds_of
from wind_rllib.control.plausibility import LOOK_SECONDS
from wind_rllib.control.readings import AVAILABLE, DIRECTION, INPUTS, OPTIONAL
from wind_rllib.control.state_file import read_state, write_state
from wind_rllib.control.status import REASON_TEXTS, Alarms, Status, status_of
from wind_rllib.core.readings import check_names
from wind_rllib.errors import InputError, notify

CLEAR_NORTHING = 15.0  # degrees; a smaller offset cannot be told from yaw
WILDEST_HEADING = 3600.0  # degrees; nacelle positions may count their turns, but not beyond this


class FieldController:
    """Call `step` every `step_seconds`. It enforces the budgets and the yaw limits, and says what it did.

    Attributes:
        name: Which of the run's controllers this is.
        farm: The one that it controls.
        names: The turbines', in the order of every array.
        status: What the last step did, and what an operator should look at.
        step_seconds: The time between two calls of `step`.
        inputs: The names of the readings, each with its length.
        northing: Degrees that are added to each turbine's direction, (turbines,). Headings are true bearings,
            so a caller whose nacelle positions have the same offsets adds them itself.
        make: Makes fresh controllers of this kind for a batch of so many farms, without clock and status.
    """

    def __init__(self, name: str, make: Callable[[int], FarmControllers], northing: Floats) -> None:
        self.name = name
        self.northing = northing
        self.make = make
        self.reset()
        self.farm = self._controllers.site.farm
        self.names = list(self.farm.names)
        self.step_seconds = self._controllers.site.env.step_seconds
        self.inputs = dict.fromkeys(INPUTS, len(self.farm))
        self._compile()

    def reset(self) -> None:
        """Forget past readings, and start the travel allowance afresh."""
        self._controllers = self.make(1)
        site = self._controllers.site
        self._clock = Clock(site.env.step_seconds)
        self._alarms = Alarms(site, 1)
        self._wanted: Floats | None = None
        self._first = True
        self.status = self._stepped = Status.unsteered(len(site.farm), "no step has been taken yet", [])

    def step(
        self,
        heading: ArrayLike,
        readings: Mapping[str, ArrayLike],
        time: Time | None = None,
        *,
        followed: ArrayLike = True,
    ) -> Floats:
        """Take the last step's readings, say where the nacelles should go, and set `status`.

        A reading that is NaN, impossible or stuck is left out. A turbine that cannot be steered safely does
        what its own yaw control would.

        Args:
            heading: The nacelles' compass bearings now, one for each turbine. Where one is NaN, the nacelle
                is taken to have done as it was asked.
            readings: Means over the last step under each name of `inputs`, one value for each turbine. The
                turbulence may be left out. It may also hold `turbine_available`, false for a turbine to leave
                alone, and `turbine_power_limit` in W, NaN for none.
            time: Of the readings: seconds, a `datetime` or a `numpy.datetime64`. Without it, calls are taken
                to be one step apart. A call that repeats a time, or is from the past, gets the last answer.
            followed: Whether the last command was passed on to the nacelles: for all, or for each. One that
                was left to its own yaw control, as in shadow mode, is not blamed for ignoring it.

        Returns:
            Compass bearings from 0 to 360, which allow for any fault of an encoder. A turbine that is to stay
            gets its own heading back. It is NaN only for one that must stay and has never given a heading.

        Raises:
            InputError: If a name is unknown or missing, an array has another length, or `time` is no time.
                The state is then as it was.
        """
        check_names(readings, dict.fromkeys(INPUTS + OPTIONAL), "reading")
        given = [name for name in INPUTS + OPTIONAL if name not in OPTIONAL or readings.get(name) is not None]
        rows = {name: self._row(name, readings.get(name)) for name in given}
        now = self._row("heading", heading)
        now[~(np.abs(now) <= WILDEST_HEADING)] = np.nan
        obeying = (
            self._row("followed", followed if np.ndim(followed) else np.full(len(self.farm), followed)) > 0
        )
        steps = self._clock.advance(seconds_of(time))
        if steps:
            self._controllers.drive.withdraw(~obeying)
            self._wanted = self._take_step(now, rows, steps)
            self.status = self._stepped
            wanted = self._wanted.copy()
        else:
            wanted = self._answer_again(now[0], rows)
        if self._clock.went_back:
            self.status = replace(self.status, alarms=[*self.status.alarms, "The time has gone backwards."])
        return wanted

    def save_state(self, path: str | Path) -> None:
        """Write all that the controller has learnt and spent to a file, replacing it in a single step."""
        write_state(Path(path), self._state(), self._identity())

    def load_state(self, path: str | Path) -> None:
        """Go on from a state that `save_state` wrote, in this release or an earlier one.

        Raises:
            InputError: If the file is damaged, or is of another controller or farm. Nothing changes then.
        """
        fresh = copy(self)
        fresh.reset()
        state = read_state(Path(path), fresh._state(), self._identity())
        self.reset()
        self._controllers.set_state(state)
        self._clock.set_state(state, "clock.")
        self._alarms.set_state(state, "alarms.")

    def _state(self) -> Arrays:
        return (
            self._controllers.get_state()
            | self._clock.get_state("clock.")
            | self._alarms.get_state("alarms.")
        )

    def _take_step(self, heading: Floats, rows: Arrays, steps: int) -> Floats:
        if self._first:
            self._check_north(heading, rows[DIRECTION])
        if steps > 1 or self._clock.went_back:
            self._controllers.skip(None if self._clock.went_back else steps - 1)
        wanted = self._controllers.step(heading, rows | {DIRECTION: rows[DIRECTION] + self.northing})[0]
        self._alarms.update(self._controllers, steps)
        self._stepped = status_of(self._controllers, self._alarms)
        return wanted

    def _answer_again(self, heading: Floats, rows: Arrays) -> Floats:
        """Answer a call that brings no new step. It changes no estimate and spends nothing."""
        known = self._controllers.drive.heading + self._controllers.faults.encoder
        staying = np.where(np.isnan(heading), known[0], heading) % 360
        if self._clock.stands_still:
            alarm = "The time stands still. Check the clock and the data feed."
            self.status = Status.unsteered(len(heading), "the time stands still", [alarm])
            return staying
        last = self._stepped
        withdrawn = rows[AVAILABLE][0] <= 0 if AVAILABLE in rows else np.zeros(len(heading), dtype=bool)
        reasons = np.where(withdrawn, REASON_TEXTS["unavailable"], last.reasons).tolist()
        self.status = Status(last.steering & ~withdrawn, last.offset * ~withdrawn, reasons, list(last.alarms))
        return staying if self._wanted is None else np.where(withdrawn, staying, self._wanted)

    def _check_north(self, heading: Floats, logged: Floats) -> None:
        """Give notice if the headings seem to lack the offsets that the directions get."""
        apart = wrap(heading - logged)[0]
        telling = ~np.isnan(apart) & (np.abs(wrap(self.northing)) > CLEAR_NORTHING)
        self._first = bool(np.isnan(apart).all())
        nearer = np.abs(apart) < np.abs(wrap(apart - self.northing))
        if telling.any() and nearer[telling].mean() > 0.5:
            notify(
                "The headings lie nearer the logged directions than the true ones. If they are logged "
                "positions, call step(heading + controller.northing, readings) - controller.northing."
            )

    def _identity(self) -> dict[str, object]:
        positions = np.round([self.farm.x, self.farm.y]).tolist()
        return {"controller": self.name, "step_seconds": self.step_seconds, "layout": positions}

    def _row(self, name: str, values: ArrayLike | None) -> Floats:
        count = len(self.farm)
        try:
            if values is not None:
                row = np.array(values, dtype=float).reshape(1, count)
                return np.where(np.isfinite(row), row, np.nan)
        except (TypeError, ValueError, OverflowError):
            pass
        raise InputError(f"{name}: expected {count} number{'s' * (count > 1)}, not {values!r:.80}.")

    def _compile(self) -> None:
        """Take steps on made-up readings, so that no real one waits for the kernels."""
        ones = np.ones((1, len(self.farm)))
        controllers = self.make(1)
        for _ in range(math.ceil(LOOK_SECONDS / self.step_seconds)):
            controllers.step(ones, dict.fromkeys(INPUTS, ones))
