"""What `fit farm` found, for the terminal and as a page."""

from pathlib import Path

import wind_rllib
from wind_rllib.core.report import as_pictures, render_page
from wind_rllib.core.tables import Rows, aligned, cell
from wind_rllib.farm.farm import Farm
from wind_rllib.fitting.farm import plots
from wind_rllib.scada.cleaning import Cleaned
from wind_rllib.scada.fit import FarmFit
from wind_rllib.scada.fitted import FittedFarm

TEMPLATE = Path(__file__).with_name("report.html")
NOISES = {
    "vane_noise_degrees": ("Noise of a vane, °", 1),
    "own_vane_bias_degrees": ("Error of a vane that lasts two hours, °", 1),
    "direction_across_farm_degrees": ("Spread of direction across the farm, °", 1),
    "direction_change_in_an_hour_degrees": ("Change of direction in an hour, °", 1),
    "speed_noise": ("Scatter between anemometer and power, % of speed", 100),
    "speed_bias": ("Difference between anemometers, %", 100),
    "yaw_degrees_per_hour": ("Yaw travel today, at least, °/h", 1),
}
FIGURES = {
    "producing_yaw_degrees_per_hour": ("Yaw travel while producing, as 10-minute means, °/h", ".1f"),
    "shared_offset_drift_degrees": ("Drift of the offset that all turbines share, °", ".1f"),
    "annual_energy_mwh": ("Energy in a year, MWh", ",.0f"),
    "toggle_resolution_percent": ("What a year's toggle test would resolve, ± %", ".2f"),
}


def summary(fitted: FittedFarm) -> str:
    """Give the report's tables as text."""
    tables = [aligned(rows) for rows in _tables(fitted).values() if rows]
    return "\n\n".join([*tables, "\n- ".join(["These data cannot tell:", *fitted.cannot_tell])])


def page(name: str, cleaned: Cleaned, farm: Farm, fit: FarmFit, config_text: str) -> str:
    """Make the report, which needs no other file."""
    figures = {
        "wakes": plots.energy_ratios(cleaned, farm, fit),
        "offsets": plots.offsets(cleaned.scada, farm, fit),
        "curve": plots.curve_and_wind(cleaned, farm, fit),
    }
    return render_page(
        TEMPLATE,
        config={"name": name},
        config_text=config_text,
        results={"version": wind_rllib.__version__},
        fitted=fit.stored,
        farm=farm.describe(),
        claimed=sum(offset is not None for offset in fit.stored.northing_degrees.values()),
        tables=_tables(fit.stored),
        pictures=as_pictures(figures),
    )


def _tables(fitted: FittedFarm) -> dict[str, Rows]:
    """Make the report's tables, by name. A table is empty if the data cannot tell its content."""
    readings = [
        [cause.replace("_", " ").capitalize(), cell(percent, None, ".1f")]
        for cause, percent in fitted.readings_percent.items()
    ]
    noises = [
        [title, cell(factor * value, None, ".1f")]
        for key, (title, factor) in NOISES.items()
        if (value := getattr(fitted.noise, key)) is not None
    ]
    noises += [
        [title, cell(value, None, form)]
        for key, (title, form) in FIGURES.items()
        if (value := getattr(fitted, key)) is not None
    ]
    tables = {
        "readings": [["Readings", "%"], *readings],
        "northing": _northing_rows(fitted),
        "wakes": [],
        "held_out": [],
        "noise": [["Sensors and wind", ""], *noises] if noises else [],
    }
    if wakes := fitted.wakes:
        constants = (
            ("Expansion, against the usual", wakes.expansion, ".2f"),
            ("Turbulence intensity", wakes.turbulence_intensity, ".3f"),
            ("Direction spread, °", wakes.direction_spread_degrees, ".1f"),
        )
        tables["wakes"] = [
            ["Wake model", "With its 95 % interval"],
            *(
                [title, cell(one.value, one.interval, form) + " (measured)" * (not one.interval)]
                for title, one, form in constants
            ),
        ]
        errors = reversed(wakes.held_out.error_percent.items())
        tables["held_out"] = [
            ["On months held out", "Error of rotor speed, %"],
            *([model.replace("_", " ").capitalize(), f"{error:.2f}"] for model, error in errors),
        ]
    return tables


def _northing_rows(fitted: FittedFarm) -> Rows:
    if fitted.northing_doubt and not fitted.northing_jumps:
        return []
    rows = [["Turbine", "Add, °", "Standard error, °", "Jumps"]]
    for name, offset in fitted.northing_degrees.items():
        jumps = [
            f"{jump.date} ({'size unknown' if jump.degrees is None else f'{jump.degrees:+.1f}°'})"
            for jump in fitted.northing_jumps
            if jump.turbine == name
        ]
        rows.append(
            [
                name,
                cell(offset, None, "+.1f"),
                cell(fitted.northing_error_degrees[name], None, ".1f"),
                ", ".join(jumps),
            ]
        )
    return rows
