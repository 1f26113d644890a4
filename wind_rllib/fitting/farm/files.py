"""Fitting a farm, and making the files that hold the result."""

from pathlib import Path

import yaml

from wind_rllib.errors import notify
from wind_rllib.fitting.farm import inputs
from wind_rllib.fitting.farm.config import WIND_FILE, config_text, wind_file
from wind_rllib.progress import say
from wind_rllib.scada import fitted
from wind_rllib.scada.cleaning import clean
from wind_rllib.scada.fit import fit_farm

TURBINE_FILE = "turbine.yaml"
REPORT_FILE = "report.html"
CONFIG_FILE = "config.yaml"
FILE_NAMES = (fitted.FILE_NAME, CONFIG_FILE, REPORT_FILE, TURBINE_FILE, WIND_FILE)


def fit_files(paths: list[Path], settings: inputs.FitSettings, name: str) -> tuple[dict[str, str], str]:
    """Fit a farm to its SCADA. Nothing is written.

    Args:
        paths: The SCADA files.
        settings: How to read them, and the farm's layout.
        name: The title of the report, and the `name` of the config.

    Returns:
        The content of each file by its name, with farm.json last; and the findings as text for a terminal.

    Raises:
        InputError: If a file cannot be read, or the SCADA does not fit the layout or the turbine.
    """
    layout, farm = inputs.known_farm(settings.farm)
    scada = inputs.without_steering(inputs.read_records(paths, layout, farm, settings))
    cleaned = clean(scada)
    files = {}
    section = settings.farm.model_dump(mode="json", exclude_defaults=True) | {"layout": settings.farm.layout}
    if farm is None:
        farm = inputs.derived_farm(cleaned, layout, settings.farm)
        definition = farm.turbines[0].definition
        files[TURBINE_FILE] = yaml.safe_dump(definition, sort_keys=False, default_flow_style=None)
        section = {
            key: value for key, value in section.items() if key not in ("rotor_diameter", "hub_height")
        }
        section["turbine"] = f"./{TURBINE_FILE}"
    fit = fit_farm(cleaned, farm)
    if fit.stored.northing_doubt:
        notify(f"No northing offset is claimed, because {fit.stored.northing_doubt}.")

    from wind_rllib.fitting.farm import report  # loads Matplotlib

    files |= wind_file(fit, scada.seconds)
    sections = {"farm": section}
    if reading := settings.model_dump(mode="json", exclude_defaults=True, exclude={"farm"}):
        sections["scada"] = reading
    config = config_text(fit.stored, farm, sections, WIND_FILE in files, name)
    files[CONFIG_FILE] = config
    say("Drawing the report")
    files[REPORT_FILE] = report.page(name, cleaned, farm, fit, config)
    files[fitted.FILE_NAME] = fit.stored.model_dump_json(indent=1) + "\n"
    return files, report.summary(fit.stored)
