"""Turbine types, held as FLORIS v4 defines them."""

from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.errors import InputError, hint
from wind_rllib.files.text import looks_like_file, package_file
from wind_rllib.files.yaml_file import read_yaml

DEFAULT_TURBINE = "nrel_5MW"
PYWAKE_TURBINES = {"V80": ("hornsrev1", "V80"), "SWT-2.3": ("lillgrund", "SWT23")}


@dataclass(frozen=True, eq=False)
class Turbine:
    name: str
    diameter: float  # m
    hub_height: float  # m
    speeds: Floats = field(repr=False)  # m/s, rising
    powers: Floats = field(repr=False)  # W
    thrust_coefficients: Floats = field(repr=False)
    definition: dict[str, Any] = field(repr=False)  # what FLORIS is given

    @property
    def rated_power(self) -> float:
        return float(self.powers.max())

    @property
    def rated_speed(self) -> float:
        """The lowest speed that gives 97 % of rated power; measured curves creep up to the last few."""
        return float(self.speeds[np.argmax(self.powers >= 0.97 * self.rated_power)])

    @property
    def operating_speeds(self) -> tuple[float, float]:
        """Cut-in and cut-out: the curve gives power above the first and up to the second."""
        running = np.flatnonzero(self.powers > 0)
        return float(self.speeds[max(running[0] - 1, 0)]), float(self.speeds[running[-1]])

    def power(self, speed: Floats) -> Floats:
        return np.interp(speed, self.speeds, self.powers, left=0.0, right=0.0)

    def thrust_coefficient(self, speed: Floats) -> Floats:
        return np.interp(speed, self.speeds, self.thrust_coefficients, left=0.0, right=0.0)


def load_turbine(name: str | Path) -> Turbine:
    """One of FLORIS's library, the V80 or SWT-2.3 from PyWake, or a FLORIS turbine file."""
    if isinstance(name, Path) or is_turbine_file(name):
        return turbine_from_definition(read_yaml(Path(name)), str(name))
    return _named_turbine(name)


def is_turbine_file(name: str) -> bool:
    return looks_like_file(name) and name not in PYWAKE_TURBINES


def turbine_from_definition(definition: dict[str, Any], source: str) -> Turbine:
    if "generator_efficiency" in definition or "pP" in definition:
        raise InputError(
            f"{source}: a FLORIS v3 turbine. Convert it with: python -m floris.convert_turbine_v3_to_v4 FILE"
        )
    if definition.get("multi_dimensional_cp_ct"):
        raise InputError(
            f"{source}: its curves depend on more than wind speed (multi_dimensional_cp_ct). "
            "Give a turbine with one power and thrust table."
        )
    try:
        table = definition["power_thrust_table"]
        speeds, kilowatts, thrust = (
            np.array(table[key], dtype=float) for key in ("wind_speed", "power", "thrust_coefficient")
        )
        diameter, hub_height, tip_speed_ratio = (
            float(definition[key]) for key in ("rotor_diameter", "hub_height", "TSR")
        )
        name = str(definition["turbine_type"])
    except KeyError as error:
        raise InputError(f"{source}: not a FLORIS v4 turbine: the key {error} is missing.") from None
    except (TypeError, ValueError):
        raise InputError(f"{source}: the turbine's sizes and power_thrust_table must be numbers.") from None
    if speeds.ndim != 1 or not speeds.shape == kilowatts.shape == thrust.shape or len(speeds) < 2:
        raise InputError(f"{source}: wind_speed, power and thrust_coefficient must be lists of one length.")
    if not np.isfinite([speeds, kilowatts, thrust]).all() or kilowatts.max() <= 0:
        raise InputError(f"{source}: power_thrust_table must be finite and give some power.")
    if (np.diff(speeds) < 0).any():
        raise InputError(f"{source}: power_thrust_table.wind_speed must rise.")
    if not (0 < diameter < 2 * hub_height < np.inf and tip_speed_ratio > 0):
        raise InputError(f"{source}: rotor_diameter and TSR must be positive, with the rotor above ground.")
    return Turbine(name, diameter, hub_height, speeds, 1e3 * kilowatts, thrust, definition)


@cache
def _named_turbine(name: str) -> Turbine:
    if name in PYWAKE_TURBINES:
        return turbine_from_definition(_pywake_definition(name), name)
    library = {path.stem: path for path in sorted(package_file("floris", "turbine_library").glob("*.yaml"))}
    if name not in library:
        raise InputError(f"Unknown turbine '{name}'. {hint(name, [*library, *PYWAKE_TURBINES])}")
    return turbine_from_definition(read_yaml(library[name]), name)


def _pywake_definition(name: str) -> dict[str, Any]:
    """PyWake has the curves and sizes. Yaw loss, tilt and tip speed ratio are FLORIS's usual values."""
    module_name, class_name = PYWAKE_TURBINES[name]
    module = import_module(f"py_wake.examples.data.{module_name}")
    turbine = getattr(module, class_name)()
    speeds = module.power_curve[:, 0]
    return {
        "turbine_type": name,
        "hub_height": float(turbine.hub_height()),
        "rotor_diameter": float(turbine.diameter()),
        "TSR": 8.0,
        "operation_model": "cosine-loss",
        "power_thrust_table": {
            "ref_air_density": 1.225,
            "ref_tilt": 5.0,
            "cosine_loss_exponent_yaw": 1.88,
            "cosine_loss_exponent_tilt": 1.88,
            "wind_speed": speeds.tolist(),
            "power": (turbine.power(speeds) / 1e3).tolist(),
            "thrust_coefficient": turbine.ct(speeds).tolist(),
        },
    }
