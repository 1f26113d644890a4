"""The FLORIS library as a wake model."""

import copy
import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from typing import TYPE_CHECKING, Any

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.errors import InputError, as_input_error, notify
from wind_rllib.farm.farm import FLORIS_SECTIONS, Farm
from wind_rllib.wakes.base import Cases
from wind_rllib.wakes.derating import NO_LIMIT, SMALLEST_LIMIT
from wind_rllib.wakes.library import LibraryModel
from wind_rllib.wind.conditions import Wind

if TYPE_CHECKING:
    from floris import FlorisModel

PROBE_YAW = 5.0  # degrees


class Floris(LibraryModel):
    """Any model that FLORIS has.

    Raises:
        InputError: On construction, if FLORIS refuses the settings.
    """

    name = "floris"
    cost = 300.0

    def __init__(self, farm: Farm, settings: dict[str, Any]) -> None:
        super().__init__(farm, settings)
        flow_field = settings["flow_field"]
        if flow_field.get("heterogeneous_inflow_config"):
            raise InputError(
                "The FLORIS file's flow_field.heterogeneous_inflow_config holds for its own list of wind "
                "conditions, and cannot be applied to others. Remove it to use uniform inflow."
            )
        probe = Cases(Wind.checked(270, 8, 0.06), farm.x[None], farm.y[None], np.ones((1, len(farm)), bool))
        with as_input_error("FLORIS refuses this farm's settings:"):
            self._why_no_yaw = _why_no_yaw(farm, settings["wake"])
            with _quiet() as remarks:
                self._run(probe, np.full(probe.x.shape, 0.0 if self._why_no_yaw else PROBE_YAW))
        for remark in dict.fromkeys(" ".join(one.getMessage().split()) for one in remarks):
            notify(f"FLORIS says: {remark}")

    def check_yaw(self) -> None:
        """Raise an InputError if the farm's FLORIS settings cannot describe a yawed turbine."""
        if self._why_no_yaw:
            raise InputError(self._why_no_yaw)

    def library_model(self, cases: Cases, yaw: Floats | None = None) -> "FlorisModel":
        """Set up FLORIS for the active turbines, without running it.

        Args:
            cases: Conditions that share one layout. Their power limits become FLORIS's power set-points.
            yaw: Degrees from the wind, shape (cases, turbines). By default all face the wind.

        Raises:
            InputError: If a turbine is yawed, and the farm's FLORIS settings cannot describe that.
        """
        from floris import FlorisModel

        from wind_rllib.wakes.floris_derating import WITH_DERATING

        if yaw is not None and yaw.any():
            self.check_yaw()
        active = cases.active[0]
        kinds = self.farm.types
        # FLORIS tells turbine types apart by name alone.
        definitions = [kind.definition | {"turbine_type": f"type_{i}"} for i, kind in enumerate(kinds)]
        if cases.power_limit is not None:
            for kind, definition in zip(kinds, definitions, strict=True):
                definition["operation_model"] = WITH_DERATING.get(kind.operation_model, kind.operation_model)
        content = {section: self.settings[section] for section in FLORIS_SECTIONS} | {
            "name": "wind-rllib",
            "description": "",
            "floris_version": "v4",
            "logging": {sink: {"enable": False, "level": "ERROR"} for sink in ("console", "file")},
            "farm": {
                "layout_x": cases.x[0, active].tolist(),
                "layout_y": cases.y[0, active].tolist(),
                "turbine_type": [
                    definitions[kinds.index(self.farm.turbines[i])] for i in active.nonzero()[0]
                ],
            },
            "flow_field": self.settings["flow_field"]
            | {
                "wind_directions": cases.wind.direction.tolist(),
                "wind_speeds": cases.wind.speed.tolist(),
                "turbulence_intensities": cases.wind.turbulence_intensity.tolist(),
            },
        }
        model = FlorisModel(copy.deepcopy(content))
        if yaw is not None:
            model.set_operation(yaw_angles=np.array(yaw[:, active], dtype=float))
        if cases.power_limit is not None:
            model.set_operation(power_setpoints=cases.power_limit[:, active].clip(SMALLEST_LIMIT, NO_LIMIT))
        return model

    def _run(self, cases: Cases, yaw: Floats) -> tuple[Floats, Floats, Floats]:
        with _quiet():
            model = self.library_model(cases, yaw)
            model.run()
            power = model.get_turbine_powers()
            if cases.power_limit is not None:  # some operation models ignore set-points
                power = np.minimum(power, cases.power_limit[:, cases.active[0]])
            return power, model.turbine_average_velocities, model.get_turbine_TIs().reshape(power.shape)

    def speed_at(self, cases: Cases, yaw: Floats, x: Floats, y: Floats) -> Floats:
        """As `WakeModel.speed_at`. FLORIS has no flow field for some of its models."""
        speeds = np.tile(cases.wind.speed[:, None], x.shape[1])
        height = np.full(x.shape[1], self.farm.wind_height)
        for row in np.flatnonzero((cases.wind.speed > 0) & cases.active.any(axis=1)):
            with _quiet():
                speeds[row] = self.library_model(cases[[row]], yaw[[row]]).sample_flow_at_points(
                    x[row], y[row], height
                )
        return speeds


def _why_no_yaw(farm: Farm, wake: dict[str, Any]) -> str | None:
    """The message for settings that FLORIS can solve only with every turbine facing the wind."""
    if str(wake["model_strings"]["deflection_model"]).lower() == "none":
        message = (
            "The FLORIS file's wake.model_strings.deflection_model is 'none', so yaw cannot steer a wake. "
            "Choose gauss, jimenez or empirical_gauss."
        )
        if wake.get("enable_secondary_steering"):  # which yaws the wakes of turbines that face the wind
            raise InputError(message)
        return message
    for kind in farm.types:
        if not kind.has_yaw_loss:
            return (
                f"{kind.name}: with its operation_model '{kind.operation_model}' a yawed rotor loses no "
                "power, so any gain from steering would be false. Set operation_model: cosine-loss, with a "
                "cosine_loss_exponent_yaw above 0."
            )
    return None


@contextmanager
def _quiet() -> Iterator[list[logging.LogRecord]]:
    """Collect what FLORIS would log on every run. It also warns of invalid values that it then masks."""
    remarks = BufferingHandler(capacity=sys.maxsize)
    remarks.setLevel(logging.WARNING)
    logging.getLogger().addHandler(remarks)  # FLORIS clears the handlers of its own logger
    try:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            yield remarks.buffer
    finally:
        logging.getLogger().removeHandler(remarks)
