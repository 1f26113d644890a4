"""A wake model that the user wrote, named in the config as `module:Class`."""

from functools import cached_property
from typing import Any

import numpy as np

from wind_rllib.arrays import Floats, Ints
from wind_rllib.core.user_code import UserCode
from wind_rllib.errors import InputError, as_input_error
from wind_rllib.farm.farm import Farm
from wind_rllib.wakes.base import Cases, Flow, Simulation, WakeModel
from wind_rllib.wind.conditions import Wind


class OwnWakeModel(WakeModel):
    """Checks what the user's model returns, and builds that model anew in each process that it is sent to."""

    def __init__(self, code: UserCode, farm: Farm, settings: dict[str, Any]) -> None:
        """Build the model and solve one case with it.

        Raises:
            InputError: If the class is not a `WakeModel`, raises, or returns other shapes.
        """
        super().__init__(farm, settings)
        self._code = code
        kind = code.load("wake_model")
        if not (isinstance(kind, type) and issubclass(kind, WakeModel)):
            raise InputError(f"wake_model: {code} must be a subclass of wind_rllib.WakeModel.")
        vars(self).update(name=str(code), has_memory=kind.has_memory, cost=kind.cost)
        with as_input_error(f"wake_model: {code} raised"):
            self.flow(Cases.of(farm, Wind.checked([270, 275], 8, 0.06)), np.zeros((2, 3, len(farm))))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_model"}

    @cached_property
    def _model(self) -> WakeModel:
        return self._code.load("wake_model")(self.farm, self.settings)

    def flow(self, cases: Cases, yaw: Floats) -> Flow:
        flow = self._model.flow(cases, yaw)
        if not isinstance(flow, Flow) or any(np.shape(values) != yaw.shape for values in vars(flow).values()):
            raise InputError(
                f"wake_model: {self.name} must return a Flow of arrays of shape (cases, trials, turbines)."
            )
        if not all(np.isfinite(values).all() for values in vars(flow).values()):
            raise InputError(f"wake_model: {self.name} returned a number that is not finite.")
        return flow

    def farm_power_with(self, cases: Cases, yaw: Floats, turbine: Ints, candidates: Floats) -> Floats:
        return self._model.farm_power_with(cases, yaw, turbine, candidates)

    def speed_at(self, cases: Cases, yaw: Floats, x: Floats, y: Floats) -> Floats:
        return self._model.speed_at(cases, yaw, x, y)

    def ceiling(self, cases: Cases) -> Floats:
        return self._model.ceiling(cases)

    def simulation(self, step_seconds: float) -> Simulation:
        if self.has_memory:
            return self._model.simulation(step_seconds)
        return super().simulation(step_seconds)
