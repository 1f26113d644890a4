"""A user's layout file of any kind, and the farms of FLORIS v4 and windIO."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.errors import InputError, notify
from wind_rllib.farm.layout import Layout
from wind_rllib.farm.layout_tables import QUANTITIES, layout_from_table
from wind_rllib.farm.projection import to_metres
from wind_rllib.farm.turbine import Turbine
from wind_rllib.farm.turbine_files import from_floris, is_turbine_file, load_turbine
from wind_rllib.farm.windio_turbine import from_windio
from wind_rllib.files.archives import inner_suffix
from wind_rllib.files.fields import Fields
from wind_rllib.files.recording import is_file, referred
from wind_rllib.files.settings import ReadSettings, tell_unused
from wind_rllib.files.table import Table
from wind_rllib.files.yaml_file import is_yaml, read_yaml

FLORIS_SECTIONS = ("solver", "flow_field", "wake")
KEY = "farm.read."


def read_layout(path: Path, settings: ReadSettings, own_turbines: bool = True) -> Layout:
    """Read a layout. Whatever in the file is not used is named in a notice. No turbine is assumed.

    Args:
        path: A table, a KML or GeoJSON file of points, a FLORIS v4 input file or a windIO plant file.
        settings: What the user said about reading a table.
        own_turbines: Whether its turbines are needed. If not, those that cannot be loaded are passed over.

    Raises:
        InputError: If the file cannot be read, leaves something in doubt, or has an impossible value.
    """
    content = read_yaml(path, "wind_farm") if is_yaml(path) else None
    if content is None or "features" in content:
        from wind_rllib.farm import map_files  # loads Arrow

        cells = None
        if inner_suffix(path) in (".kml", ".kmz"):
            cells = map_files.kml_points(path)
        elif content or inner_suffix(path) == ".geojson":
            cells = map_files.geojson_points(path)
        return layout_from_table(Table(path, QUANTITIES, settings, KEY, cells), own_turbines)
    tell_unused(settings, KEY, path)
    fields = Fields(content)
    plant = content.get("wind_farm", content)
    if isinstance(plant, list) or (isinstance(plant, dict) and "layouts" in plant):
        try:
            if isinstance(plant, list):
                farms = fields.sections("wind_farm")
            else:
                farms = [fields.section("wind_farm") if "wind_farm" in fields else fields]
            layout = _from_windio(farms, path)
        except (KeyError, TypeError, IndexError, AttributeError) as error:
            raise InputError(
                f"{path}: not a whole windIO wind farm: {error} is missing or misplaced."
            ) from None
    else:
        layout = _from_floris(fields, path, own_turbines)
    fields.tell(f"{path}, read as a layout")
    return layout


def _from_windio(farms: list[Fields], path: Path) -> Layout:
    """Several farms are one layout, since each stands in the others' wakes."""
    parts, systems = zip(*(_windio_farm(one, path) for one in farms), strict=True) if farms else ((), ())
    if len(set(systems)) != 1:
        raise InputError(f"{path}: must list wind farms that all have the same crs.")
    x, y = (np.concatenate([getattr(part, axis) for part in parts]) for axis in "xy")
    x, y = to_metres(x, y, systems[0], str(path)) if systems[0] else (x, y)
    if len(parts) == 1:
        return replace(parts[0], x=x, y=y)
    labels = [str(farm.peek("name") or f"farm {number + 1}") for number, farm in enumerate(farms)]
    notify(f"{path}: its {len(farms)} wind farms are taken together: {', '.join(labels)[:200]}.")
    names = [name for part in parts for name in part.names or []]
    if len(set(names)) < len(x):
        names = [
            f"{label} {name}"
            for label, part in zip(labels, parts, strict=True)
            for name in part.names or range(1, len(part.x) + 1)
        ]
    turbines = [turbine for part in parts for turbine in part.turbines or []]
    if 0 < len(turbines) < len(x):
        raise InputError(f"{path}: some of its wind farms have no turbines. Give each its own.")
    return Layout(x, y, names, turbines=turbines or None)


def _windio_farm(plant: Fields, path: Path) -> tuple[Layout, str]:
    """One farm at the positions that the file gives, and their coordinate system, if it names one."""
    layouts = plant["layouts"]
    if isinstance(layouts, list):
        layout = plant.section("layouts", 0)
    elif "coordinates" in layouts:
        layout = plant.section("layouts")
    else:  # windIO 1 gave each layout a name
        layout = plant.section("layouts").section(str(next(iter(layouts), "coordinates")))
    if len(layouts) > 1 and "coordinates" not in layouts:
        notify(f"{path} has {len(layouts)} layouts; using the first.")
    places = layout.section("coordinates")
    x, y = _coordinates(places["x"], places["y"], path)
    crs = str(places["crs"]) if "crs" in places else f"EPSG:{places['epsg']}" if "epsg" in places else ""
    if isinstance(ground := places.peek("z"), list) and not any(ground):
        places.accounted_for("z")
    names = [str(name) for name in layout["turbine_identifiers"]] if "turbine_identifiers" in layout else None
    return Layout(x, y, names, turbines=_for_each(_windio_turbines(plant, layout, path), len(x), path)), crs


def _windio_turbines(plant: Fields, layout: Fields, path: Path) -> list[Turbine] | None:
    if "turbine_types" in layout and ("turbine_types" in plant or "turbines" not in plant):
        wanted = [str(number) for number in layout["turbine_types"]]
    elif "turbines" in plant:
        return [from_windio(plant.section("turbines"), str(path))]
    elif "turbine_types" in plant:
        wanted = list(plant.section("turbine_types"))
        if len(wanted) != 1:
            raise InputError(
                f"{path}: has {len(wanted)} turbine_types, and its layout does not say which stands where."
            )
    else:
        return None
    types = plant.section("turbine_types")
    kinds = {number: from_windio(types.section(number), str(path)) for number in dict.fromkeys(wanted)}
    return [kinds[number] for number in wanted]


def _coordinates(x: Any, y: Any, path: Path) -> tuple[Floats, Floats]:
    try:
        east, north = np.array([x, y], dtype=float)
        if east.ndim == 1 and len(east) and np.isfinite([east, north]).all():
            return east, north
    except (TypeError, ValueError):
        pass
    raise InputError(f"{path}: x and y must be lists of finite numbers, of one length.")


def _for_each(turbines: list[Turbine] | None, count: int, path: Path) -> list[Turbine] | None:
    if turbines is not None and len(turbines) not in (1, count):
        raise InputError(f"{path}: there are {count} positions but {len(turbines)} turbine types.")
    return turbines and turbines * (count // len(turbines))


def _from_floris(content: Fields, path: Path, own_turbines: bool) -> Layout:
    _check_floris_version(content, path)
    farm = content.section("farm")
    for key in ("layout_x", "layout_y", "turbine_type"):
        if not isinstance(farm.get(key), list):
            raise InputError(f"{path}: farm.{key} must be a list.")
    x, y = _coordinates(farm["layout_x"], farm["layout_y"], path)
    library = str(farm["turbine_library_path"]) if "turbine_library_path" in farm else None
    try:
        turbines = [_floris_turbine(entry, library, path) for entry in farm["turbine_type"]]
    except InputError:
        if own_turbines:
            raise
        notify(f"{path}: its farm.turbine_type is not used, because farm.turbine is set.")
        turbines = None
    settings = {section: content[section] for section in FLORIS_SECTIONS}
    return Layout(x, y, turbines=_for_each(turbines, len(x), path), floris_settings=settings)


def _check_floris_version(content: Fields, path: Path) -> None:
    if isinstance(content.peek("farm"), dict) and "properties" in content.peek("farm"):
        raise InputError(
            f"{path}: a FLORIS v2 file. "
            "Copy its layout_x and layout_y into a CSV with the columns x and y, and give "
            "its turbine's curves as farm.turbine; FLORIS 4 has no converter for it."
        )
    for section in ("farm", *FLORIS_SECTIONS):
        if not isinstance(content.peek(section), dict):
            raise InputError(
                f"{path}: neither a windIO wind farm nor a FLORIS v4 input file: "
                f"the section '{section}' is missing."
            )
    if "turbulence_intensity" in content.peek("flow_field"):
        raise InputError(
            f"{path}: a FLORIS v3 file. Convert it with: python -m floris.convert_floris_input_v3_to_v4 FILE"
        )


def _floris_turbine(entry: Any, library: str | None, path: Path) -> Turbine:
    if isinstance(entry, dict):
        return from_floris(entry, f"{path}: farm.turbine_type")
    if library is not None and is_file(found := referred(path, f"{library or '.'}/{entry}.yaml")):
        return load_turbine(found)
    name = str(entry)
    try:
        return load_turbine(referred(path, name, Path()) if is_turbine_file(name) else name)
    except InputError as error:
        raise InputError(f"{path}: farm.turbine_type: {error}") from None
