"""What the values of a signal say about it: its unit, and whether it is what its title claims."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from wind_rllib.arrays import Floats, wrap
from wind_rllib.errors import InputError, notify
from wind_rllib.files.headers import POWERS
from wind_rllib.scada.records import Scada, quantile, ratio

RATED_POWERS = (3e4, 3e7)  # W; they span a factor of 1,000, so only one of W, kW and MW fits
VANE_RANGE = 45.0  # degrees; nearly all of a vane's readings are within this of zero
WILDEST_ANGLES = {"direction": 721.0, "vane": 361.0, "nacelle": 1441.0}  # degrees; nacelles count turns
SAMPLE = 20_000  # times that are enough for a look at the values


def in_our_units(scada: Scada, without_unit: set[str]) -> Scada:
    """Find the units that no title gave, and make a turbulence intensity of the speed's standard deviation.

    Raises:
        InputError: If the values are impossible in the unit that was given.
    """
    signals = dict(scada.signals)
    if "power" in signals:
        signals["power"] = _watts(signals["power"], "power" in without_unit)
        if "power_limit" in without_unit & signals.keys():
            signals["power_limit"] = _like_power(signals["power_limit"], signals["power"])
    for key in signals.keys() & {"direction", "nacelle"} & without_unit:
        if 3 < np.nanmax(np.abs(signals[key])) < 2 * np.pi + 0.01:
            raise InputError(f"Every {key} is below 6.3, as in radians. Set units.{key} to rad or deg.")
    if "temperature" in signals and np.nanmedian(_sample(signals["temperature"])) > 150:
        signals["temperature"] = signals["temperature"] - 273.15
    deviation = signals.pop("speed_std", None)
    if "turbulence_intensity" in signals:
        if np.nanmedian(_sample(signals["turbulence_intensity"])) > 1:
            notify("The turbulence intensity is taken to be in per cent.")
            signals["turbulence_intensity"] = signals["turbulence_intensity"] / 100
    elif deviation is not None and "speed" in signals:
        signals["turbulence_intensity"] = ratio(deviation, signals["speed"])
    return replace(scada, signals=signals)


def with_direction(scada: Scada, source: Path) -> Scada:
    """Give each turbine a direction: the logged one, or else nacelle position plus any vane.

    Raises:
        InputError: If there is none, or neither power nor wind speed.
    """
    signals = dict(scada.signals)
    if not signals.keys() & {"power", "speed"}:
        raise InputError(
            f"{source}: has neither power nor wind speed. Name them in columns.power and columns.speed."
        )
    if signals.keys() >= {"nacelle", "direction"}:
        _settle_roles(signals)
    if "vane" in signals and np.nanmedian(np.abs(wrap(_sample(signals["vane"])))) > VANE_RANGE:
        raise InputError(
            f"{source}: the vane's angle is mostly far from zero, so it is not measured from the nacelle. "
            "If it is a compass direction, name its column in columns.direction."
        )
    if not signals.keys() & {"direction", "nacelle"}:
        raise InputError(
            f"{source}: has no wind direction or nacelle position for each turbine. "
            "Name one in columns.direction or columns.nacelle."
        )
    for key in signals.keys() & {"direction", "nacelle", "vane"}:
        signals[key] = np.where(np.abs(signals[key]) < WILDEST_ANGLES[key], signals[key], np.nan)
    if "nacelle" in signals:
        summed = signals["nacelle"] + signals.get("vane", 0)
        logged = signals.get("direction", summed)
        if "direction" not in signals and "vane" not in signals:
            notify(
                "The SCADA has no wind direction or vane, so the nacelle position stands in for the "
                "direction."
            )
        if (np.abs(quantile(wrap(_sample(logged) - _sample(summed)), axis=0)) > 5).any():
            notify(
                "The logged wind direction differs from nacelle position plus vane by more than 5°. The "
                "offsets are for the logged direction, so give the controller that."
            )
        signals["direction"] = np.where(np.isnan(logged).all(axis=0), summed, logged)
    signals["direction"] = signals["direction"] % 360
    return replace(scada, signals=signals)


def _settle_roles(signals: dict[str, Floats]) -> None:
    """Exports use "yaw" and "wind direction" both for compass bearings and for angles from the nacelle."""
    if _is_relative(signals["nacelle"]):
        if not _is_relative(signals["direction"]):
            notify("The nacelle position stays near zero, so it is taken for a yaw angle and is not used.")
            del signals["nacelle"]
    elif _is_relative(signals["direction"]):
        notify("The wind direction stays near zero while the nacelles turn, so it is taken for the vane's.")
        signals["vane"] = signals.pop("direction")
    elif _is_shared(signals["direction"]):
        notify("The wind direction is the same for all turbines, so it is not theirs and is not used.")
        del signals["direction"]


def _sample(values: Floats) -> Floats:
    return values[:: len(values) // SAMPLE + 1]


def _is_shared(degrees: Floats) -> bool:
    """Whether the turbines repeat one reading, such as a mast's."""
    differences = np.diff(_sample(degrees), axis=1)
    known = differences[np.isfinite(differences)]
    return bool(len(known) and np.mean(known == 0) > 0.9)


def _is_relative(degrees: Floats) -> bool:
    sample = _sample(degrees)
    return bool(np.mean(np.abs(wrap(sample[np.isfinite(sample)])) < VANE_RANGE) > 0.9)


def _like_power(limit: Floats, watts: Floats) -> Floats:
    """A power limit in W, from the unit that brings its largest value nearest to the largest power."""
    share = max(float(np.nanmax(limit) / np.nanmax(watts)), 1e-12)
    return limit * np.float32(min(POWERS.values(), key=lambda factor: abs(np.log(share * factor))))


def _watts(power: Floats, is_without_unit: bool) -> Floats:
    tops = quantile(_sample(power), 0.995, axis=0)
    tops = tops[tops > 0]
    if not len(tops):
        raise InputError(
            "The power is never above zero. Check columns.power; its sign must be that of generation."
        )
    if tops.max() > 300 * np.median(tops):
        raise InputError(
            "The turbines' powers differ a thousandfold, so their units differ. Give each title its unit."
        )
    top = float(np.median(tops))
    fitting = [unit for unit, factor in POWERS.items() if RATED_POWERS[0] <= top * factor < RATED_POWERS[1]]
    if not is_without_unit and RATED_POWERS[0] / 30 <= top < RATED_POWERS[1]:
        return power
    if not (is_without_unit and fitting):
        raise InputError(
            f"The power reaches {top:,.6g}{' W' * (not is_without_unit)}, as no turbine's does. Set "
            "units.power."
        )
    unit = {"w": "W", "kw": "kW", "mw": "MW"}[fitting[0]]
    notify(
        f"The power has no unit and reaches {top:,.6g}, so it is taken to be in {unit}. If not, set "
        "units.power."
    )
    return power * np.float32(POWERS[fitting[0]])
