"""Wake models behind one batched interface."""

import copy
from functools import cache
from pathlib import Path
from typing import Any

from wind_rllib.errors import InputError, hint, notify
from wind_rllib.farm.farm import FLORIS_SECTIONS, Farm
from wind_rllib.farm.turbine import AIR_DENSITY
from wind_rllib.files.text import looks_like_file, package_file
from wind_rllib.files.yaml_file import read_yaml
from wind_rllib.wakes.base import WakeModel
from wind_rllib.wakes.bastankhah import Bastankhah
from wind_rllib.wakes.floris import Floris
from wind_rllib.wakes.gch.constants import NotCovered
from wind_rllib.wakes.gch.model import GaussCurlHybrid, QuasiDynamic
from wind_rllib.wakes.pywake import PyWake, PyWakeSettings
from wind_rllib.wakes.surrogate import Surrogate

MODELS: dict[str, type[WakeModel]] = {
    model.name: model for model in (GaussCurlHybrid, Floris, QuasiDynamic, Bastankhah, PyWake)
}
FIELD_MODELS = ("pairwise", "dynamiks")  # the field task sets these up itself


def wake_model(
    name: str,
    farm: Farm,
    *,
    shear: float | None = None,
    veer: float | None = None,
    pywake: PyWakeSettings | dict[str, Any] | None = None,
    air_density: float | None = None,
    wind_height: float | None = None,
) -> WakeModel:
    """Set up a wake model for a farm.

    What is left out comes from the farm's FLORIS file, or else from FLORIS's defaults.

    Args:
        name: A key of `MODELS`, or the file or folder of a surrogate.
        farm: The turbines and their positions.
        shear: The exponent of the power law of wind speed over height.
        veer: Degrees by which the wind turns over a rotor's height.
        pywake: The keys of a config's `pywake` section.
        air_density: In kg/m³.
        wind_height: Metres above ground at which wind speeds will be given. By default it is the hub height,
            or the `reference_wind_height` of the farm's FLORIS file, with a notice if the two differ.

    Returns:
        The model. Where `gch` does not cover the farm's settings it is FLORIS itself, with a notice.

    Raises:
        InputError: If the name is unknown, or the model cannot take this farm or these settings.
    """
    name = str(name)
    if looks_like_file(name):
        if air_density not in (None, AIR_DENSITY):
            notify(f"The surrogate keeps the air that it was learnt in; {air_density:g} kg/m³ is not used.")
        return Surrogate.load(Path(name), farm)
    if name in FIELD_MODELS:
        raise InputError(f"wake_model: {name} is only for the field presets. See docs/field.md.")
    if name not in MODELS:
        raise InputError(f"Unknown wake model '{name}'. {hint(name, MODELS)}")
    settings = model_settings(farm, shear=shear, veer=veer, air_density=air_density, wind_height=wind_height)
    settings["pywake"] = pywake
    if MODELS[name] in (Bastankhah, PyWake):
        _check_uniform_wind(name, farm, veer, settings["flow_field"])
    elif wind_height is None and farm.reference_wind_height not in (None, farm.wind_height):
        notify(
            f"Wind speeds are taken to be at the FLORIS file's reference_wind_height, "
            f"{farm.reference_wind_height:g} m. For speeds at hub height, pass "
            f"wind_height={farm.wind_height:g}."
        )
    try:
        return MODELS[name](farm, settings)
    except NotCovered as reason:
        model = Floris(farm, settings)
        notify(f"Using FLORIS itself, which is far slower, because gch does not cover {reason}.")
        return model


def model_settings(
    farm: Farm,
    *,
    shear: float | None = None,
    veer: float | None = None,
    air_density: float | None = None,
    wind_height: float | None = None,
) -> dict[str, Any]:
    """Make the `settings` that a `WakeModel` is constructed with. The arguments are those of `wake_model`.

    Returns:
        A fresh copy of the `solver`, `flow_field` and `wake` sections of the farm's FLORIS file, or of
        FLORIS's defaults, with the given values in `flow_field`. Its `reference_wind_height` is in metres,
        never FLORIS's -1.

    Raises:
        InputError: If the air density or the height is not positive.
    """
    for key, value in (("air_density", air_density), ("wind_height", wind_height)):
        if value is not None and not 0 < value < float("inf"):
            raise InputError(f"{key} must be a positive number, not {value}.")
    settings = copy.deepcopy(farm.floris_settings or _default_settings())
    given = {
        "wind_shear": shear,
        "wind_veer": veer,
        "air_density": air_density,
        "reference_wind_height": wind_height or farm.reference_wind_height or farm.wind_height,
    }
    settings["flow_field"] |= {key: value for key, value in given.items() if value is not None}
    return settings


def _check_uniform_wind(name: str, farm: Farm, veer: float | None, flow_field: dict[str, Any]) -> None:
    """Say what a model without shear or veer leaves out."""
    if veer:
        raise InputError(f"wind.veer: the wake model {name} has none.")
    if farm.floris_settings:
        notify(f"The wake model {name} is PyWake's, so the FLORIS file's solver and wake are not used.")
    for key in ("wind_veer", "heterogeneous_inflow_config"):
        if flow_field.get(key):
            notify(f"The wake model {name} has uniform wind, so the FLORIS file's {key} is not used.")
    if flow_field.get("wind_shear") and len({kind.hub_height for kind in farm.types}) > 1:
        notify(
            f"The wake model {name} has no shear, so hubs of every height meet the wind of "
            f"{farm.wind_height:.4g} m. wake_model=floris has shear."
        )


@cache
def _default_settings() -> dict[str, Any]:
    defaults = read_yaml(package_file("floris", "default_inputs.yaml"))
    return {section: defaults[section] for section in FLORIS_SECTIONS}
