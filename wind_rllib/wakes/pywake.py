"""The PyWake library as a wake model."""

import inspect
import pkgutil
import warnings
from functools import cached_property
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import JsonValue

from wind_rllib.arrays import Floats
from wind_rllib.errors import InputError, as_input_error, hint
from wind_rllib.farm.farm import Farm
from wind_rllib.farm.turbine import AIR_DENSITY, Turbine
from wind_rllib.settings import Settings
from wind_rllib.wakes.base import Cases
from wind_rllib.wakes.library import LibraryModel
from wind_rllib.wind.conditions import Wind

if TYPE_CHECKING:
    from py_wake.wind_farm_models.wind_farm_model import WindFarmModel

PACKAGES = {
    "model": ("wind_farm_models", "literature"),
    "deficit": ("deficit_models",),
    "blockage": ("deficit_models",),
    "rotor_average": ("rotor_avg_models",),
    "deflection": ("deflection_models",),
    "superposition": ("superposition_models",),
    "turbulence": ("turbulence_models",),
}


class PyWakeSettings(Settings):
    """Names of PyWake's classes. The defaults are van Berkel's (2024) set-up, which `bastankhah` equals."""

    model: str = "PropagateDownwind"
    deficit: str = "BastankhahGaussianDeficit"
    rotor_average: str | None = "GaussianOverlapAvgModel"
    deflection: str | None = "JimenezWakeDeflection"
    superposition: str = "SquaredSum"
    turbulence: str | None = "CrespoHernandez"
    blockage: str | None = None
    # Keyword arguments, by the name of the class that takes them.
    arguments: dict[str, dict[str, JsonValue]] = {"BastankhahGaussianDeficit": {"use_effective_ws": True}}


def air_density_of(settings: dict[str, Any]) -> float:
    """Return the air density in the `settings` of a `WakeModel`, in kg/m³."""
    return float(settings["flow_field"].get("air_density", AIR_DENSITY))


def curves_of(turbine: Turbine, air_density: float) -> Floats:
    """Tabulate a turbine's curves as FLORIS takes them.

    They fall to zero at both ends. Air density scales the speed at which power is looked up (IEC 61400-12-1),
    so rated power stays the same, and it leaves the thrust coefficient alone.

    Args:
        turbine: The turbine type.
        air_density: In kg/m³.

    Returns:
        Rows of wind speed in m/s, power in W and thrust coefficient, shape (3, points).
    """
    below = [min(turbine.speeds[0], 0.0) - 2e-6, turbine.speeds[0] - 1e-6]
    speeds = np.concatenate([below, turbine.speeds, [turbine.speeds[-1] + 1e-6]])
    powers = np.pad(turbine.powers, (2, 1))
    thrusts = np.pad(turbine.thrust_coefficients, (2, 1))
    if air_density == turbine.air_density:
        return np.array([speeds, powers, thrusts])
    shifted = speeds * (turbine.air_density / air_density) ** (1 / 3)
    every = np.union1d(speeds, shifted)
    return np.array([every, np.interp(every, shifted, powers), np.interp(every, speeds, thrusts)])


def library_turbines(farm: Farm, air_density: float, most_thrust: float = np.inf) -> Any:
    """Make PyWake's `WindTurbines` of a farm's types, with thrust coefficients of at most `most_thrust`."""
    from py_wake.wind_turbines import WindTurbines
    from py_wake.wind_turbines.power_ct_functions import PowerCtTabular

    curves = [curves_of(kind, air_density) for kind in farm.types]
    return WindTurbines(
        [str(number) for number in range(len(curves))],
        [kind.diameter for kind in farm.types],
        [kind.hub_height for kind in farm.types],
        [PowerCtTabular(speed, power, "w", np.minimum(ct, most_thrust)) for speed, power, ct in curves],
    )


class PyWake(LibraryModel):
    """Any of PyWake's models, in uniform wind without shear.

    A yawed turbine loses power and thrust by PyWake's `SimpleYawModel`.

    Raises:
        InputError: On construction, if PyWake lacks a class of the `pywake` section or refuses them together.
    """

    name = "pywake"
    cost = 30.0

    def __init__(self, farm: Farm, settings: dict[str, Any]) -> None:
        super().__init__(farm, settings)
        with as_input_error("pywake: PyWake refuses these models:"):
            self._run(Cases.of(farm, Wind.checked(270, 8, 0.06)), np.full((1, len(farm)), 5.0))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "library_model"}

    @cached_property
    def library_model(self) -> "WindFarmModel":
        """PyWake's own model of this farm's turbine types. Call it with `arguments`."""
        from py_wake.site import UniformSite

        chosen = PyWakeSettings.model_validate(self.settings.get("pywake"))
        turbines = library_turbines(self.farm, air_density_of(self.settings))

        def made(part: str, **more: Any) -> Any:
            name = getattr(chosen, part)
            return name and _named_class(part, name)(**chosen.arguments.get(name, {}), **more)

        model = _named_class("model", chosen.model)
        takes = inspect.signature(model).parameters
        parts = {}
        if "wake_deficitModel" in takes:  # the models from the literature bring their own parts
            averaged = {"rotorAvgModel": made("rotor_average")} if chosen.rotor_average else {}
            parts = {
                "wake_deficitModel": made("deficit", **averaged),
                "superpositionModel": made("superposition"),
            }
            parts |= {"blockage_deficitModel": made("blockage")} if chosen.blockage else {}
        for key, part in (("deflectionModel", "deflection"), ("turbulenceModel", "turbulence")):
            if key in takes and takes[key].default is None:
                parts[key] = made(part)
        return model(UniformSite(), turbines, **parts, **chosen.arguments.get(chosen.model, {}))

    def speed_at(self, cases: Cases, yaw: Floats, x: Floats, y: Floats) -> Floats:
        from py_wake.flow_map import Points

        speeds = np.tile(cases.wind.speed[:, None], x.shape[1])
        height = np.full(x.shape[1], self.farm.wind_height)
        for row in np.flatnonzero((cases.wind.speed > 0) & cases.active.any(axis=1)):
            with warnings.catch_warnings(action="ignore"):
                solved = self.library_model(**self.arguments(cases[[row]], yaw[[row]]))
                speeds[row] = solved.flow_map(Points(x[row], y[row], height)).WS_eff.values.ravel()
        return speeds

    def arguments(self, cases: Cases, yaw: Floats) -> dict[str, Any]:
        """Make the keyword arguments of `library_model`.

        Args:
            cases: Conditions that share one layout.
            yaw: Degrees from the wind, shape (cases, turbines).
        """
        active = cases.active[0]
        direction, speed, intensity = cases.wind.arrays
        kinds = self.farm.kinds
        layout = {"x": cases.x[0, active], "y": cases.y[0, active], "type": kinds[active]}
        wind = {"wd": direction, "ws": speed, "TI": np.maximum(intensity, 1e-6)[None, :, None], "time": True}
        return layout | wind | {"yaw": yaw[:, active].T[..., None], "tilt": 0}

    def _run(self, cases: Cases, yaw: Floats) -> tuple[Floats, Floats, Floats]:
        with warnings.catch_warnings(action="ignore"):
            speed, intensity, power, *_ = self.library_model(
                **self.arguments(cases, yaw), return_simulationResult=False
            )
        return power[..., 0].T, speed[..., 0].T, np.broadcast_to(intensity, speed.shape)[..., 0].T


def _named_class(part: str, name: str) -> type:
    """Look only among PyWake's own classes for that part, so that a config can call nothing else."""
    found: dict[str, type] = {}
    for package in (import_module(f"py_wake.{one}") for one in PACKAGES[part]):
        inner = pkgutil.iter_modules(getattr(package, "__path__", []), f"{package.__name__}.")
        for module in [package.__name__] + [one.name for one in inner]:
            try:
                members = inspect.getmembers(import_module(module), inspect.isclass)
            except ImportError:  # it needs an optional package
                continue
            found |= {key: kind for key, kind in members if kind.__module__.startswith(package.__name__)}
            if name in found:
                return found[name]
    raise InputError(f"pywake.{part}: PyWake has no '{name}'. {hint(name, found)}")
