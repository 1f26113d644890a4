"""Layouts from a table of positions, a FLORIS v4 input file or a windIO plant file."""

from pathlib import Path
from typing import Any

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.errors import InputError, notify
from wind_rllib.farm.projection import project
from wind_rllib.farm.turbine import Turbine, turbine_from_definition
from wind_rllib.farm.turbine_files import from_windio, is_turbine_file, load_turbine
from wind_rllib.files.headers import DEGREES, METRES, Quantity
from wind_rllib.files.recording import is_file
from wind_rllib.files.settings import ReadSettings
from wind_rllib.files.table import Table
from wind_rllib.files.yaml_file import is_yaml, read_yaml

FLORIS_SECTIONS = ("solver", "flow_field", "wake")
X = Quantity(
    "x",
    (
        "x",
        "easting",
        "east",
        "layout_x",
        "utm_x",
        "x_utm",
        "utm_e",
        "utm_easting",
        "x_coordinate",
        "x_coord",
        "rechtswert",
    ),
    METRES,
)
Y = Quantity(
    "y",
    (
        "y",
        "northing",
        "north",
        "layout_y",
        "utm_y",
        "y_utm",
        "utm_n",
        "utm_northing",
        "y_coordinate",
        "y_coord",
        "hochwert",
    ),
    METRES,
)
LATITUDE = Quantity("latitude", ("latitude", "lat", "ylat"), DEGREES)
LONGITUDE = Quantity("longitude", ("longitude", "lon", "long", "lng", "xlong"), DEGREES)
NAME = Quantity(
    "name", ("name", "id", "turbine", "turbine_id", "turbine_name", "wind_turbine_name", "wtg", "label")
)
KIND = Quantity("turbine_type", ("turbine_type",))
HEIGHT = Quantity("hub_height", ("hub_height",), METRES)
WIDEST_FARM = 500e3  # m


def read_layout(path: Path, settings: ReadSettings, own_turbines: bool = True) -> dict[str, Any]:
    """Arguments for `Farm`. Without `own_turbines`, a table's column of types is not looked at."""
    if not is_yaml(path):
        return _from_table(
            Table(path, (X, Y, LATITUDE, LONGITUDE, NAME, KIND, HEIGHT), settings, "farm.read."), own_turbines
        )
    content = read_yaml(path)
    plant = content.get("wind_farm", content)
    if isinstance(plant, dict) and "layouts" in plant:
        try:
            return _from_windio(plant, path)
        except (KeyError, TypeError, IndexError, AttributeError) as error:
            raise InputError(
                f"{path}: not a whole windIO wind farm: {error} is missing or misplaced."
            ) from None
    return _from_floris(content, path)


def _from_table(table: Table, own_turbines: bool) -> dict[str, Any]:
    found: dict[str, Any] = {}
    if table.has(NAME):
        found["names"] = table.texts(NAME)
        table.refuse(
            np.isin(np.char.lower(found["names"]), ["total", "sum"]), NAME, "is a total, not a turbine"
        )
        table.refuse(np.array(found["names"]) == "", NAME, "is missing")
    if "latitude" in table.settings.columns or (table.has(LATITUDE) and not table.has(X, Y)):
        latitude, longitude = table.complete(LATITUDE, "°"), table.complete(LONGITUDE, "°")
        table.refuse(np.abs(latitude) > 90, LATITUDE, "is not a latitude in degrees")
        table.refuse((longitude < -180) | (longitude > 360), LONGITUDE, "is not a longitude in degrees")
        (x, y), quantity = project(latitude, longitude), LATITUDE
    else:
        x, y, quantity = table.complete(X, "m"), table.complete(Y, "m"), X
        if len(x) > 1 and _could_be_degrees(x, y):
            raise InputError(
                f"{table.path}: its positions lie within {max(np.ptp(x), np.ptp(y)):.2g} of each "
                "other, so they are not metres. "
                "If they are degrees, set farm.read.columns.latitude and .longitude; "
                "if kilometres, farm.read.units.x and .y."
            )
    far = np.hypot(x - np.median(x), y - np.median(y)) > WIDEST_FARM
    table.refuse(far, quantity, f"puts a turbine more than {WIDEST_FARM / 1e3:.0f} km from the others")
    if own_turbines and table.has(KIND):
        kinds = {name: _beside(table.path, name) for name in dict.fromkeys(table.texts(KIND))}
        found["turbine"] = [kinds[name] for name in table.texts(KIND)]
    if table.has(HEIGHT):
        found["hub_heights"] = table.complete(HEIGHT, "m")
    table.tell()
    return found | {"x": x, "y": y}


def _could_be_degrees(x: Floats, y: Floats) -> bool:
    return bool(0 < max(np.ptp(x), np.ptp(y)) < 15 and np.abs([x, y]).max() <= 360)


def _beside(path: Path, name: str) -> Turbine:
    try:
        return load_turbine(path.parent / name if is_turbine_file(name) else name)
    except InputError as error:
        raise InputError(f"{path}: turbine_type: {error} Or set farm.turbine, for all of them.") from None


def _from_windio(plant: dict[str, Any], path: Path) -> dict[str, Any]:
    layouts = plant["layouts"]
    layouts = (
        [layouts]
        if "coordinates" in layouts
        else list(layouts.values() if isinstance(layouts, dict) else layouts)
    )
    if len(layouts) > 1:
        notify(f"{path} has {len(layouts)} layouts; using the first.")
    layout, places = layouts[0], layouts[0]["coordinates"]
    found = {"x": places["x"], "y": places["y"], "names": layout.get("turbine_identifiers")}
    if any(word in str(places.get("crs", "")).lower() for word in ("longlat", "latlong", "4326")):
        found["x"], found["y"] = project(np.array(places["y"], float), np.array(places["x"], float))
    if "turbine_types" not in layout:
        return found | {"turbine": from_windio(plant["turbines"], str(path))}
    kinds = {str(number): from_windio(one, str(path)) for number, one in plant["turbine_types"].items()}
    return found | {"turbine": [kinds[str(number)] for number in layout["turbine_types"]]}


def _from_floris(content: dict[str, Any], path: Path) -> dict[str, Any]:
    if isinstance(content.get("farm"), dict) and "properties" in content["farm"]:
        raise InputError(
            f"{path}: a FLORIS v2 file. "
            "Copy its layout_x and layout_y into a CSV with the columns x and y, and give "
            "its turbine's curves as farm.turbine; FLORIS 4 has no converter for it."
        )
    for section in ("farm", *FLORIS_SECTIONS):
        if not isinstance(content.get(section), dict):
            raise InputError(
                f"{path}: neither a windIO wind farm nor a FLORIS v4 input file: "
                f"the section '{section}' is missing."
            )
    if "turbulence_intensity" in content["flow_field"]:
        raise InputError(
            f"{path}: a FLORIS v3 file. Convert it with: python -m floris.convert_floris_input_v3_to_v4 FILE"
        )
    farm = content["farm"]
    for key in ("layout_x", "layout_y", "turbine_type"):
        if not isinstance(farm.get(key), list):
            raise InputError(f"{path}: farm.{key} must be a list.")
    library = path.parent / str(farm["turbine_library_path"]) if "turbine_library_path" in farm else None
    turbines = [_floris_turbine(entry, library, path) for entry in farm["turbine_type"]]
    return {
        "x": farm["layout_x"],
        "y": farm["layout_y"],
        "turbine": turbines[0] if len(turbines) == 1 else turbines,
        "floris_settings": {section: content[section] for section in FLORIS_SECTIONS},
    }


def _floris_turbine(entry: Any, library: Path | None, path: Path) -> Turbine:
    if isinstance(entry, dict):
        return turbine_from_definition(entry, f"{path}: farm.turbine_type")
    if library and is_file(library / f"{entry}.yaml"):
        return load_turbine(library / f"{entry}.yaml")
    try:
        return load_turbine(str(entry))
    except InputError as error:
        raise InputError(f"{path}: farm.turbine_type: {error}") from None
