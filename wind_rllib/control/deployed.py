"""A policy or a baseline in closed loop with a real farm."""

from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from wind_rllib.arrays import Floats, wrap
from wind_rllib.control.base import FarmControllers
from wind_rllib.control.readings import DIRECTION, INPUTS
from wind_rllib.core.readings import check_names
from wind_rllib.errors import InputError, notify
from wind_rllib.files.tensors import read_tensors, write_tensors

STATE_FORMAT = 1
CLEAR_NORTHING = 15.0  # degrees; a smaller offset cannot be told from yaw
WILDEST_HEADING = 3600.0  # degrees; nacelle positions may count their turns, but not beyond this


class FieldController:
    """Call `step` every `step_seconds`. It enforces the dead band, the travel budget and the yaw limit.

    Attributes:
        name: Which of the run's controllers this is.
        step_seconds: The time between two calls of `step`.
        inputs: The names of the readings, each with its length.
        northing: Degrees that are added to each turbine's direction, (turbines,). Headings are true bearings,
            so a caller whose nacelle positions have the same offsets adds them itself.
    """

    def __init__(self, name: str, make: Callable[[int], FarmControllers], northing: Floats) -> None:
        self.name = name
        self.northing = northing
        self._make = make
        self.reset()
        self._farm = self._controllers.site.farm
        self.step_seconds = self._controllers.site.env.step_seconds
        self.inputs = dict.fromkeys(INPUTS, len(self._farm))
        self._compile()

    def reset(self) -> None:
        """Forget past readings, and start the travel allowance afresh."""
        self._controllers = self._make(1)
        self._first = True

    def step(self, heading: ArrayLike, readings: Mapping[str, ArrayLike]) -> Floats:
        """Take the last step's readings, and say where the nacelles should go.

        A reading that is NaN, impossible or stuck is left out, as is a turbine that makes no power. With too
        few good readings each turbine follows its own vane.

        Args:
            heading: The compass bearings that the nacelles truly face now, one for each turbine. Where one is
                NaN, the nacelle is taken not to have moved.
            readings: Means over the last step under each name of `inputs`, one value for each turbine.

        Returns:
            Compass bearings from 0 to 360. A turbine that is to stay gets its own heading back. It is NaN
            only for a turbine whose heading has never been given, while no direction has been either.

        Raises:
            InputError: If a name is unknown or missing, or an array has another length. The state is then as
                it was.
        """
        check_names(readings, self.inputs, "reading")
        rows = {name: self._row(name, readings.get(name)) for name in self.inputs}
        now = self._row("heading", heading)
        now[~(np.abs(now) <= WILDEST_HEADING)] = np.nan
        if self._first:
            self._check_north(now, rows[DIRECTION])
        rows[DIRECTION] = rows[DIRECTION] + self.northing
        return self._controllers.step(now, rows)[0]

    def save_state(self, path: str | Path) -> None:
        """Write all that the controller has learnt and spent to a file, replacing it in a single step."""
        description = {"format": STATE_FORMAT} | self._identity()
        write_tensors(Path(path), self._controllers.get_state(), description)

    def load_state(self, path: str | Path) -> None:
        """Go on from a state that `save_state` wrote.

        Raises:
            InputError: If the file is damaged, or is of another controller or farm. Nothing changes then.
        """
        state, description = read_tensors(Path(path), STATE_FORMAT)
        for key, value in self._identity().items():
            if description.get(key) != value:
                raise InputError(f"{path}: is not a state of this controller: its {key} differs.")
        own = self._controllers.get_state()
        if _layout(state) != _layout(own):
            raise InputError(f"{path}: damaged: its arrays are not those of {self.name}.")
        self._controllers.set_state(state)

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
        positions = np.round([self._farm.x, self._farm.y]).tolist()
        return {"controller": self.name, "step_seconds": self.step_seconds, "layout": positions}

    def _row(self, name: str, values: ArrayLike | None) -> Floats:
        count = len(self._farm)
        try:
            if values is not None:
                row = np.array(values, dtype=float).reshape(1, count)
                return np.where(np.isfinite(row), row, np.nan)
        except (TypeError, ValueError, OverflowError):
            pass
        raise InputError(f"{name}: expected {count} number{'s' * (count > 1)}, not {values!r:.80}.")

    def _compile(self) -> None:
        """Take a step on made-up readings, so that the first real one does not wait for the kernels."""
        ones = np.ones((1, len(self._farm)))
        self._make(1).step(ones, dict.fromkeys(INPUTS, ones))


def _layout(state: Mapping[str, np.ndarray]) -> dict[str, tuple]:
    return {name: (values.shape, values.dtype.kind) for name, values in state.items()}
