"""Layouts from a table of positions or a FLORIS v4 input file."""

from pathlib import Path
from typing import Any

import numpy as np

from wind_rllib.errors import InputError
from wind_rllib.farm.turbine import Turbine, load_turbine, turbine_from_definition
from wind_rllib.files.recording import is_file
from wind_rllib.files.table import read_table
from wind_rllib.files.yaml_file import read_yaml

FLORIS_SECTIONS = ("solver", "flow_field", "wake")


def read_layout(path: Path) -> dict[str, Any]:
    """Arguments for `Farm`."""
    return _read_floris_input(path) if path.suffix.lower() in (".yaml", ".yml") else _read_positions(path)


def _read_positions(path: Path) -> dict[str, Any]:
    table = read_table(path)
    found: dict[str, Any] = {}
    for axis, names in {"x": ("x", "easting", "layout_x"), "y": ("y", "northing", "layout_y")}.items():
        column = table.require(names)
        found[axis] = table.numbers(column)
        table.refuse(np.isnan(found[axis]), column, "is missing")
    if (labels := table.find(("name", "id"))) is not None:
        found["names"] = table.texts(labels)
        table.refuse(
            np.isin(np.char.lower(found["names"]), ["total", "sum"]), labels, "is a total, not a turbine"
        )
    return found


def _read_floris_input(path: Path) -> dict[str, Any]:
    content = read_yaml(path)
    for section in ("farm", *FLORIS_SECTIONS):
        if not isinstance(content.get(section), dict):
            raise InputError(f"{path}: not a FLORIS v4 input file: the section '{section}' is missing.")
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
