"""Wake models behind one batched interface."""

import copy
from functools import cache
from pathlib import Path
from typing import Any

from wind_rllib.errors import InputError, hint, notify
from wind_rllib.farm.farm import Farm
from wind_rllib.farm.layout_files import FLORIS_SECTIONS
from wind_rllib.files.text import looks_like_file, package_file
from wind_rllib.files.yaml_file import read_yaml
from wind_rllib.wakes.base import WakeModel
from wind_rllib.wakes.bastankhah import Bastankhah
from wind_rllib.wakes.floris import Floris
from wind_rllib.wakes.gch import GaussCurlHybrid, QuasiDynamic
from wind_rllib.wakes.gch_constants import NotCovered
from wind_rllib.wakes.pywake import PyWake
from wind_rllib.wakes.surrogate import Surrogate

MODELS: dict[str, type[WakeModel]] = {
    model.name: model for model in (GaussCurlHybrid, Floris, QuasiDynamic, Bastankhah, PyWake)
}


def wake_model(
    name: str, farm: Farm, *, shear: float | None = None, veer: float | None = None, pywake: Any = None
) -> WakeModel:
    """The wake model `name` for `farm`, or the surrogate in that file.

    The models of FLORIS's kind are set up as the farm's FLORIS file says, or else as FLORIS's default. Where
    `gch` does not cover that, FLORIS itself is used, with a notice. `pywake` is a config's section of that
    name.
    """
    if looks_like_file(str(name)):
        return Surrogate.load(Path(name), farm)
    if name not in MODELS:
        raise InputError(f"Unknown wake model '{name}'. {hint(name, MODELS)}")
    if veer and name in ("bastankhah", "pywake"):
        raise InputError(f"wind.veer: the wake model {name} has none.")
    settings = copy.deepcopy(farm.floris_settings or _default_settings()) | {"pywake": pywake}
    given = {"wind_shear": shear, "wind_veer": veer}
    settings["flow_field"] |= {key: value for key, value in given.items() if value is not None}
    try:
        return MODELS[name](farm, settings)
    except NotCovered as reason:
        model = Floris(farm, settings)
        notify(f"Using FLORIS itself, which is far slower, because gch does not cover {reason}.")
        return model


@cache
def _default_settings() -> dict[str, Any]:
    defaults = read_yaml(package_file("floris", "default_inputs.yaml"))
    return {section: defaults[section] for section in FLORIS_SECTIONS}
