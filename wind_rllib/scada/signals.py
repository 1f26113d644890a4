"""What the values of a signal say about its unit."""

from dataclasses import replace

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.errors import InputError, notify
from wind_rllib.files.headers import POWERS
from wind_rllib.scada.records import Scada, quantile, ratio, sample_of

RATED_POWERS = (3e4, 3e7)  # W; they span a factor of 1,000, so only one of W, kW and MW fits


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
    if "temperature" in signals and np.nanmedian(sample_of(signals["temperature"])) > 150:
        signals["temperature"] = signals["temperature"] - 273.15
    deviation = signals.pop("speed_std", None)
    if "turbulence_intensity" in signals:
        if np.nanmedian(sample_of(signals["turbulence_intensity"])) > 1:
            notify("The turbulence intensity is taken to be in per cent.")
            signals["turbulence_intensity"] = signals["turbulence_intensity"] / 100
    elif deviation is not None and "speed" in signals:
        signals["turbulence_intensity"] = ratio(deviation, signals["speed"])
    return replace(scada, signals=signals)


def _like_power(limit: Floats, watts: Floats) -> Floats:
    """A power limit in W, from the unit that brings its largest value nearest to the largest power."""
    share = max(float(np.nanmax(limit) / np.nanmax(watts)), 1e-12)
    return limit * np.float32(min(POWERS.values(), key=lambda factor: abs(np.log(share * factor))))


def _watts(power: Floats, is_without_unit: bool) -> Floats:
    tops = quantile(sample_of(power), 0.995, axis=0)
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
