"""Turbine types by name, or from a FLORIS, windIO or WAsP file or a table of curves."""

from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from wind_rllib.errors import InputError, hint
from wind_rllib.farm.turbine import AIR_DENSITY, Turbine, turbine_from_curves, turbine_from_definition
from wind_rllib.files.headers import METRES, POWERS, SHARES, SPEEDS, Quantity
from wind_rllib.files.recording import read_bytes
from wind_rllib.files.settings import ReadSettings
from wind_rllib.files.table import DEFAULTS, Table
from wind_rllib.files.text import looks_like_file, package_file
from wind_rllib.files.yaml_file import is_yaml, read_yaml

PYWAKE_TURBINES = {"V80": ("hornsrev1", "V80"), "SWT-2.3": ("lillgrund", "SWT23")}
OWN_TURBINES = {path.stem: path for path in (Path(__file__).parent / "data").glob("*.yaml")}
SPEED = Quantity("speed", ("wind_speed", "ws", "speed", "wind", "v", "u"), SPEEDS)
POWER = Quantity("power", ("power", "p", "electrical_power", "power_output"), POWERS)
THRUST = Quantity("thrust_coefficient", ("thrust_coefficient", "ct", "c_t"), SHARES)
DIAMETER = Quantity("rotor_diameter", ("rotor_diameter", "diameter"), METRES)
HEIGHT = Quantity("hub_height", ("hub_height",), METRES)


def load_turbine(
    name: str | Path,
    settings: ReadSettings = DEFAULTS,
    diameter: float | None = None,
    hub_height: float | None = None,
) -> Turbine:
    """A table of curves may need the sizes. Any other turbine has its own diameter."""
    path = Path(name)
    if not isinstance(name, Path) and not is_turbine_file(name):
        turbine = _named_turbine(name)
    elif is_yaml(path):
        content = read_yaml(path)
        turbine = (from_windio if "performance" in content else turbine_from_definition)(content, str(path))
    elif path.suffix.lower() == ".wtg":
        turbine = _from_wasp(path)
    else:
        turbine = _from_table(
            Table(path, (SPEED, POWER, THRUST, DIAMETER, HEIGHT), settings, "farm.read_turbine."),
            diameter,
            hub_height,
        )
    if diameter and diameter != turbine.diameter:
        raise InputError(f"farm.rotor_diameter: {name} has its own, {turbine.diameter:g} m.")
    return turbine.at_height(hub_height) if hub_height else turbine


def is_turbine_file(name: str) -> bool:
    return looks_like_file(name) and name not in PYWAKE_TURBINES and name not in OWN_TURBINES


def from_windio(content: dict[str, Any], source: str) -> Turbine:
    """A plant file's turbine.

    With only its ratings, power is cubic up to rated, as in IEA Task 37's cases.
    """
    try:
        given, diameter = content["performance"], float(content["rotor_diameter"])
        thrust = np.array([given["Ct_curve"]["Ct_wind_speeds"], given["Ct_curve"]["Ct_values"]], dtype=float)
        if "power_curve" in given:
            speeds, power = np.array(
                [given["power_curve"][f"power_{key}"] for key in ("wind_speeds", "values")], float
            )
        elif "Cp_curve" in given:
            speeds, shares = np.array(
                [given["Cp_curve"][f"Cp_{key}"] for key in ("wind_speeds", "values")], float
            )
            power = shares * given.get("generator_efficiency", 1.0) * _wind_power(diameter, speeds)
            power = np.minimum(power, given.get("rated_power", np.inf))
        else:
            low, rated, high = (float(given[f"{key}_wind_speed"]) for key in ("cutin", "rated", "cutout"))
            speeds = np.append(np.linspace(low, rated, 60), high)
            power = given["rated_power"] * np.minimum((speeds - low) / (rated - low), 1) ** 3
        every = np.union1d(speeds, thrust[0][(thrust[0] > speeds[0]) & (thrust[0] < speeds[-1])])
        curves = every, np.interp(every, speeds, power), np.interp(every, *thrust)
        sizes = diameter, float(content["hub_height"])
    except KeyError as error:
        raise InputError(f"{source}: not a whole windIO turbine: the key {error} is missing.") from None
    except (TypeError, ValueError, IndexError, AttributeError, ZeroDivisionError):
        raise InputError(
            f"{source}: a turbine's sizes and curves must be numbers, in lists of one length."
        ) from None
    return turbine_from_curves(str(content.get("name", "turbine")), *sizes, *curves, source)


def _wind_power(diameter: float, speeds: Any) -> Any:
    return AIR_DENSITY / 2 * np.pi / 4 * diameter**2 * speeds**3


def _from_wasp(path: Path) -> Turbine:
    """Of several tables, the first of those for the air density nearest the standard one."""
    data = read_bytes(path, 32 * 2**20)
    if b"<!ENTITY" in data.replace(b"\0", b""):
        raise InputError(f"{path}: a WAsP turbine has no XML entities.")
    try:
        root = ElementTree.fromstring(data)
        table = min(
            root.iter("PerformanceTable"), key=lambda one: abs(float(one.attrib["AirDensity"]) - AIR_DENSITY)
        )
        names = "WindSpeed", "PowerOutput", "ThrustCoEfficient"
        curves = np.array(
            [[float(point.attrib[name]) for name in names] for point in table.iter("DataPoint")]
        ).T
        sizes = float(root.attrib["RotorDiameter"]), float(root.findtext("SuggestedHeights/Height") or "")
        speeds, power, thrust = curves
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise InputError(
            f"{path}: not a WAsP turbine with a diameter, a height and curves ({error})."
        ) from None
    return turbine_from_curves(root.get("Description") or path.stem, *sizes, speeds, power, thrust, str(path))


def _from_table(table: Table, diameter: float | None, hub_height: float | None) -> Turbine:
    def size(quantity: Quantity, given: float | None) -> float:
        known = [given] if given else table.numbers(quantity, "m") if table.has(quantity) else []
        if not np.isfinite(known).any():
            raise InputError(
                f"{table.path}: has no column {quantity.key}. Set farm.{quantity.key}, in metres."
            )
        return float(np.nanmax(known))

    speeds, thrust = table.complete(SPEED, "m/s"), table.complete(THRUST)
    diameter, hub_height, unit = size(DIAMETER, diameter), size(HEIGHT, hub_height), table.unit(POWER)
    table.refuse((thrust < 0) | (thrust > 2), THRUST, "is not a thrust coefficient")
    # Only one of W, kW and MW gives a power coefficient that a turbine can have.
    given = table.complete(POWER) / POWERS.get(unit, 1)
    best = (given / np.maximum(_wind_power(diameter, speeds), 1e-9)).max()
    possible = [one for one in ([unit] if unit else POWERS) if 0.05 < best * POWERS[one] < 0.8]
    if not possible:
        raise InputError(
            f"{table.path}: no rotor of {diameter:g} m gives these powers in {unit or 'W, kW or MW'}. "
            f"Check the diameter and {table.key}units.power."
        )
    power, order = table.complete(POWER, possible[0]), np.argsort(speeds, kind="stable")
    table.tell()
    return turbine_from_curves(
        table.path.stem, diameter, hub_height, speeds[order], power[order], thrust[order], str(table.path)
    )


@cache
def _named_turbine(name: str) -> Turbine:
    if name in PYWAKE_TURBINES:
        module_name, class_name = PYWAKE_TURBINES[name]
        module = import_module(f"py_wake.examples.data.{module_name}")
        turbine, speeds = getattr(module, class_name)(), module.power_curve[:, 0]
        sizes = float(turbine.diameter()), float(turbine.hub_height())
        return turbine_from_curves(name, *sizes, speeds, turbine.power(speeds), turbine.ct(speeds), name)
    library = {
        path.stem: path for path in sorted(package_file("floris", "turbine_library").glob("*.yaml"))
    } | OWN_TURBINES
    if name not in library:
        raise InputError(f"Unknown turbine '{name}'. {hint(name, [*library, *PYWAKE_TURBINES])}")
    return turbine_from_definition(read_yaml(library[name]), name)
