"""The config and the wind file that `fit farm` writes for the field task."""

from typing import Any

import numpy as np
import yaml

from wind_rllib.arrays import Floats
from wind_rllib.core.config.keys import nest
from wind_rllib.errors import notify
from wind_rllib.farm.farm import Farm
from wind_rllib.fitting.farm.travel import travel_keys
from wind_rllib.scada.fit import FarmFit
from wind_rllib.scada.fitted import FittedFarm
from wind_rllib.scada.patterns import Wakes

WIND_FILE = "wind.csv"
FEWEST_WIND_ROWS = 100
CONTROL_SECONDS = 60.0  # the field task's step
LEAST_BIAS = 1.0  # degrees; veer and stability move the wakes by about this, however good the offsets are
LEAST_EXPANSION_RANGE = 1.15  # a factor either way; two hours differ from each other more than months do
WANDER = (0.3, 2.5)
LIVELINESS = (0.35, 1.55)  # with a root mean square of 1, so that the change in an hour stays the record's
LARGEST_VANE_NOISE = 10.0  # degrees


def wind_file(fit: FarmFit, seconds: Floats) -> dict[str, str]:
    """Give the free stream as CSV by the file's name, or nothing if there is too little of it to train on."""
    wind = fit.wind
    rows = np.flatnonzero(np.isfinite(wind.direction + wind.speed))
    if len(rows) < FEWEST_WIND_ROWS:
        notify(f"Only {len(rows)} times give the free stream, so the config keeps the preset's wind.")
        return {}
    usual = fit.stored.wakes.turbulence_intensity.value if fit.stored.wakes else Wakes.turbulence_intensity
    intensity = np.where(np.isnan(wind.turbulence_intensity), usual, wind.turbulence_intensity)
    columns = (
        seconds[rows].astype("datetime64[s]").astype(str),
        wind.direction[rows],
        wind.speed[rows],
        intensity[rows],
    )
    lines = map("{},{:.1f},{:.2f},{:.3f}\n".format, *(column.tolist() for column in columns))
    return {WIND_FILE: "time,wind_direction,wind_speed,turbulence_intensity\n" + "".join(lines)}


def config_text(fitted: FittedFarm, farm: Farm, sections: dict[str, Any], has_wind: bool, name: str) -> str:
    """Write the keys that the SCADA can set, on top of the `field` preset.

    Args:
        fitted: The content of farm.json.
        farm: The farm that was fitted.
        sections: The config's `farm` section, and its `scada` if keys were needed to read the files.
        has_wind: Whether `WIND_FILE` stands beside the config.
        name: The config's `name`, which its runs are called by.
    """
    keys = _rounded(_estimated_keys(fitted))
    keys |= _rounded(travel_keys(fitted, farm, keys) or _wander_keys(fitted.noise.wander))
    if has_wind:
        keys = {"wind.file": f"./{WIND_FILE}"} | keys
    if northing := {one: offset for one, offset in fitted.northing_degrees.items() if offset is not None}:
        keys["sensors.northing"] = northing
    content = {"preset": "field", "name": name} | sections | nest(keys)
    head = "# From `wind-rllib fit farm`. What the SCADA cannot tell is left to the preset.\n"
    return head + yaml.safe_dump(content, sort_keys=False, allow_unicode=True, default_flow_style=None)


def _rounded(keys: dict[str, Any]) -> dict[str, Any]:
    return {key: np.round(value, 4).tolist() for key, value in keys.items()}


def _wander_keys(wander: float | None) -> dict[str, Any]:
    """Match the direction's change in an hour, for a record that does not tell the yaw travel."""
    if wander is None:
        return {}
    held = float(np.clip(wander, *WANDER))
    if held != wander:
        notify(
            f"The direction wanders {wander:.1f} times as much as on the field task's measured day. "
            f"physics.wander is held to {held:g}."
        )
    return {"physics.wander": held, "physics.liveliness": LIVELINESS}


def _estimated_keys(fitted: FittedFarm) -> dict[str, Any]:
    noise = fitted.noise
    keys: dict[str, Any] = {"env.outages": min(2 * (fitted.readings_percent["downtime"] or 0) / 100, 0.3)}
    if fitted.wakes:
        expansion = fitted.wakes.expansion
        least = expansion.value * LEAST_EXPANSION_RANGE ** np.array([-1, 1])
        bounds = [*least, *(expansion.interval or ()), *fitted.wakes.expansion_by_month]
        keys["physics.expansion"] = np.clip([min(bounds), max(bounds)], 0.2, 3)
    if noise.direction_across_farm_degrees is not None:
        keys["physics.direction_spread"] = np.minimum(
            np.array([0.5, 1.5]) * noise.direction_across_farm_degrees, 10
        )
    # A minute's noise is that of the logged means if it lasts, and larger if it averages out in them.
    widening = np.array([1, max(fitted.step_seconds / CONTROL_SECONDS, 1) ** 0.5])
    widening *= min(fitted.step_seconds / CONTROL_SECONDS, 1) ** 0.5
    if noise.vane_noise_degrees is not None:
        keys["sensors.vane_noise"] = np.minimum(widening * noise.vane_noise_degrees, LARGEST_VANE_NOISE)
    if noise.speed_noise is not None:
        keys["sensors.speed_noise"] = np.minimum(widening * noise.speed_noise, 0.15)
    if noise.speed_bias is not None:
        keys["sensors.speed_bias"] = min(noise.speed_bias, 0.1)
    if errors := [error for error in fitted.northing_error_degrees.values() if error is not None]:
        drift = max(fitted.shared_offset_drift_degrees or 0, LEAST_BIAS)
        biases = {"shared": np.hypot(min(errors), drift)}
        if noise.own_vane_bias_degrees is not None:
            biases["own"] = np.clip(noise.own_vane_bias_degrees, LEAST_BIAS, 10)
        for whose, bias in biases.items():  # SCADA cannot place an error, so each gets half of its variance
            keys[f"sensors.{whose}_vane_bias"] = keys[f"sensors.{whose}_encoder_bias"] = bias / np.sqrt(2)
    if fitted.annual_energy_mwh is not None and fitted.annual_energy_mwh >= 1:
        keys["evaluation.annual_energy_mwh"] = round(fitted.annual_energy_mwh)
    if fitted.toggle_resolution_percent:
        keys["evaluation.toggle_resolution_percent"] = fitted.toggle_resolution_percent
    return keys
