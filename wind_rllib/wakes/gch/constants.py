"""Checks that the compiled model covers a farm's FLORIS settings, and turns them into the kernels' inputs."""

from typing import Any, NamedTuple

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.farm.farm import Farm
from wind_rllib.wakes.gch import equations as eq

SUBMODELS = {
    "velocity": "gauss",
    "deflection": "gauss",
    "turbulence": "crespo_hernandez",
    "combination": "sosfs",
}
SWITCHES = ("enable_secondary_steering", "enable_yaw_added_recovery", "enable_transverse_velocities")
FLOW_FIELD = ("air_density", "reference_wind_height", "wind_shear", "wind_veer")
CONDITIONS = ("wind_directions", "wind_speeds", "turbulence_intensities")
# Only turbines with `multi_dimensional_cp_ct` look at this, and those are refused when they are read.
NO_EFFECT = ("multidim_conditions",)
# Without power set-points, FLORIS's "mixed" turbine is its "cosine-loss" one.
OPERATION_MODELS = ("cosine-loss", "mixed")
# What FLORIS takes for a parameter that a file leaves out.
GROWTH = {"alpha": 0.58, "beta": 0.077, "ka": 0.38, "kb": 0.004}
PARAMETERS = {
    "velocity": GROWTH,
    "deflection": GROWTH | {"ad": 0.0, "bd": 0.0, "dm": 1.0},
    "turbulence": {"initial": 0.1, "constant": 0.9, "ai": 0.8, "downstream": -0.32},
}


class NotCovered(Exception):
    """The settings ask for something that the compiled model lacks. The message names it."""


class Tables(NamedTuple):
    """The kernels' inputs that describe the turbine, the air and the model's parameters."""

    constants: eq.Constants
    heights: Floats  # (14, 3): quantities at each of a rotor's three rows of points; `rotor` names them
    curves: Floats  # rows of wind speed, power and thrust coefficient


def tables_for(farm: Farm, settings: dict[str, Any]) -> Tables:
    """Work out the kernels' inputs for a farm and the `settings` of a `WakeModel`.

    Raises:
        NotCovered: If the settings are incomplete, or ask for something that the kernels lack.
    """
    try:
        _check_covered(farm, settings)
        return _tables(farm, settings)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise NotCovered(f"incomplete settings ({error})") from None


def _check_covered(farm: Farm, settings: dict[str, Any]) -> None:
    wake = settings["wake"]
    turbine = farm.turbines[0]
    if len(farm.types) > 1:
        raise NotCovered("farms of mixed turbine types or hub heights")
    if turbine.operation_model not in OPERATION_MODELS:
        raise NotCovered(f"the turbine's operation_model '{turbine.operation_model}'")
    if not turbine.has_yaw_loss:
        raise NotCovered("turbines without yaw loss")
    if turbine.definition.get("correct_cp_ct_for_tilt"):
        raise NotCovered("the turbine's correct_cp_ct_for_tilt")
    if settings["solver"].get("type") != "turbine_grid" or settings["solver"].get("turbine_grid_points") != 3:
        raise NotCovered("solvers other than a turbine_grid of 3 points")
    for part, ours in SUBMODELS.items():
        if (theirs := wake["model_strings"][f"{part}_model"]).lower() != ours:
            raise NotCovered(f"the {part} model '{theirs}'")
    known = {"model_strings", *SWITCHES, *(f"wake_{part}_parameters" for part in PARAMETERS)}
    for section, keys in (("wake", known), ("flow_field", {*FLOW_FIELD, *CONDITIONS, *NO_EFFECT})):
        for key, value in settings[section].items():
            if value and key not in keys:
                raise NotCovered(f"{section}.{key}")


def _parameters(wake: dict[str, Any], part: str) -> dict[str, float]:
    """Return the parameters of the velocity, deflection or turbulence model, with FLORIS's defaults."""
    given = wake[f"wake_{part}_parameters"][SUBMODELS[part]] or {}
    if unknown := given.keys() - PARAMETERS[part].keys():
        raise NotCovered(f"the {part} parameter '{unknown.pop()}'")
    return {key: float(value) for key, value in (PARAMETERS[part] | given).items()}


def _tables(farm: Farm, settings: dict[str, Any]) -> Tables:
    turbine = farm.turbines[0]
    wake = settings["wake"]
    diameter = turbine.diameter
    hub = turbine.hub_height
    table = turbine.definition["power_thrust_table"]
    density, reference, shear, veer = (float(settings["flow_field"][key]) for key in FLOW_FIELD)
    velocity, deflection, turbulence = (_parameters(wake, part) for part in PARAMETERS)

    z = hub + np.array([-0.25, 0.0, 0.25]) * diameter
    profile = (z / reference) ** shear
    core = 0.2 * diameter
    mixing_length = 0.41 * z / (1 + 0.41 * z / (diameter / 8))
    viscosity = mixing_length**2 * np.abs(shear * profile / z) / profile.mean()  # over the mean speed
    vortices = hub + np.array([0.5, -0.5, 0.0]) * diameter  # top, bottom, hub
    offsets = z - np.concatenate([vortices, -vortices])[:, None] + eq.NUDGE  # then their ground images
    heights = np.vstack([profile, 4 * viscosity / core**2, offsets, np.exp(-((offsets / core) ** 2))])

    top, bottom = (vortices[:2] / hub) ** shear
    across = np.array([-0.25, 0.0, 0.25])[:, None, None] * diameter + eq.NUDGE
    radius_squared = across**2 + offsets[:3] ** 2
    own = (offsets[:3] / radius_squared * -np.expm1(-radius_squared / core**2)).mean(axis=(0, 2))
    constants = eq.Constants(
        diameter=diameter,
        tip_speed_ratio=float(turbine.definition["TSR"]),
        density_factor=(density / float(table["ref_air_density"])) ** (1 / 3),
        yaw_loss_exponent=float(table["cosine_loss_exponent_yaw"]) / 3,
        veer_cos=float(np.cos(np.radians(veer))),
        veer_sin=float(np.sin(np.radians(veer))),
        top_speed=float(top),
        bottom_speed=float(bottom),
        own_tip_crossflow=float(top * own[0] - bottom * own[1]),
        own_hub_crossflow=float(own[2]),
        velocity=eq.Growth(**velocity),
        deflection=eq.Growth(**{key: deflection.pop(key) for key in GROWTH}),
        drift=eq.Drift(**deflection),
        turbulence=eq.Crespo(**turbulence),
        secondary_steering=bool(wake["enable_secondary_steering"]),
        yaw_added_recovery=bool(wake["enable_yaw_added_recovery"]),
        transverse_velocities=bool(wake["enable_transverse_velocities"]),
    )
    return Tables(constants, heights, np.array([turbine.speeds, turbine.powers, turbine.thrust_coefficients]))
