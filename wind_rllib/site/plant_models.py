"""The wake models of a realistic plant, among them those that no controller was made in."""

import copy
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.core.user_code import UserCode
from wind_rllib.errors import InputError, hint
from wind_rllib.farm.farm import Farm
from wind_rllib.files.text import looks_like_file
from wind_rllib.site.build import air_of, build_model
from wind_rllib.site.config import SiteConfig
from wind_rllib.wakes import MODELS, model_settings
from wind_rllib.wakes.base import MAX_YAW, Cases, WakeModel
from wind_rllib.wakes.dynamiks import Dynamiks
from wind_rllib.wakes.floris import Floris
from wind_rllib.wind.site import Site

if TYPE_CHECKING:
    from floris import FlorisModel

PAIRWISE = "pairwise"  # the wake model whose constants are drawn for each episode
# FLORIS's other models, set up as in its own examples. Nothing here was designed or tuned in them.
FLORIS_MODELS = {
    "empirical-gauss": {
        "model_strings": {
            "combination_model": "sosfs",
            "deflection_model": "empirical_gauss",
            "turbulence_model": "wake_induced_mixing",
            "velocity_model": "empirical_gauss",
        },
        "enable_secondary_steering": False,
        "enable_yaw_added_recovery": True,
        "enable_transverse_velocities": False,
    },
    "cumulative-curl": {
        "model_strings": {
            "combination_model": "sosfs",
            "deflection_model": "gauss",
            "turbulence_model": "crespo_hernandez",
            "velocity_model": "cc",
        },
        "wake_turbulence_parameters": {
            "crespo_hernandez": {"initial": 0.01, "constant": 0.9, "ai": 0.83, "downstream": -0.25}
        },
    },
}
CURL_YAW_LIMITS = 40.0, 30.0, 20.0  # degrees, tried in turn on a case that has no finite solution


class _CumulativeCurl(Floris):
    """It gives NaN behind rotors that are yawed far.

    So one that stands edge-on is switched off, and a case that still fails is solved again with less yaw.
    """

    def library_model(self, cases: Cases, yaw: Floats | None = None) -> "FlorisModel":
        if yaw is None:
            return super().library_model(cases)
        stopped = np.abs(yaw) >= MAX_YAW
        limit = np.where(stopped, 0.0, np.inf if cases.power_limit is None else cases.power_limit)
        return super().library_model(replace(cases, power_limit=limit), np.where(stopped, 0.0, yaw))

    def _run(self, cases: Cases, yaw: Floats) -> tuple[Floats, Floats, Floats]:
        found = np.array(super()._run(cases, yaw))
        for limit in CURL_YAW_LIMITS:
            failed = np.flatnonzero(~np.isfinite(found[0]).all(axis=1))
            if len(failed):
                less = np.where(np.abs(yaw) >= MAX_YAW, yaw, yaw.clip(-limit, limit))
                found[:, failed] = super()._run(cases[failed], less[failed])
        return found[0], found[1], found[2]


def plant_model(
    config: SiteConfig, farm: Farm, name: str, key: str, site: Site | None = None
) -> WakeModel | None:
    """Make a wake model for `Plant`.

    Args:
        config: For the wind's shear and veer, and PyWake's classes.
        farm: The model's.
        name: `pairwise`, `dynamiks`, one of `FLORIS_MODELS`, or any steady model that a yaw task takes.
        key: The config's key that gave the name, for messages.
        site: What the wind's file says of the shear.

    Returns:
        None for `pairwise`.

    Raises:
        InputError: If the model is unknown, is not steady or does not cover the farm.
    """
    if name == PAIRWISE:
        return None
    if name in FLORIS_MODELS:
        plain = Farm(farm.x, farm.y, farm.turbines)  # without the wake settings of a FLORIS file
        settings = model_settings(plain, **air_of(config, plain, site or Site()))
        settings["wake"] = settings["wake"] | copy.deepcopy(FLORIS_MODELS[name])
        return (_CumulativeCurl if name == "cumulative-curl" else Floris)(farm, settings)
    if name == Dynamiks.name:
        return Dynamiks(farm, {})
    known = [PAIRWISE, *FLORIS_MODELS, Dynamiks.name, *MODELS]
    if not isinstance(name, UserCode) and name not in known and not looks_like_file(name):
        raise InputError(f"{key}: unknown wake model '{name}'. {hint(name, known)}")
    model = build_model(config.model_copy(update={"wake_model": name}), farm, site)
    if model.has_memory:
        raise InputError(
            f"{key}: a field task delays the wakes itself, so it needs a steady model such as gch."
        )
    return model
