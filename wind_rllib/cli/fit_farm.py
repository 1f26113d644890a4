"""`wind-rllib fit farm`: from a SCADA export to farm.json, a report, and a config that trains."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import yaml

from wind_rllib.api.runs import check_writable
from wind_rllib.cli import farm_config
from wind_rllib.core.config.keys import nest
from wind_rllib.core.config.load import parse_overrides, settings_from
from wind_rllib.errors import InputError, notify
from wind_rllib.farm.farm import Farm
from wind_rllib.farm.layout import Layout
from wind_rllib.farm.layout_files import read_layout
from wind_rllib.farm.turbine_files import is_turbine_file
from wind_rllib.files.text import looks_like_file, write_atomically
from wind_rllib.progress import say
from wind_rllib.scada import fitted
from wind_rllib.scada.cleaning import Cleaned, clean
from wind_rllib.scada.columns import ScadaReading
from wind_rllib.scada.curves import Sizes, derived_turbine
from wind_rllib.scada.fit import fit_farm
from wind_rllib.scada.reading import read_scada
from wind_rllib.site.build import build_farm
from wind_rllib.site.config import FarmSettings
from wind_rllib.training import cluster

TURBINE_FILE = "turbine.yaml"
REPORT_FILE = "report.html"
CONFIG_FILE = "config.yaml"
SUFFIXES = {
    ".csv",
    ".tsv",
    ".txt",
    ".gz",
    ".bz2",
    ".xz",
    ".zip",
    ".parquet",
    ".pq",
    ".feather",
    ".ftr",
    ".xlsx",
}


class _Settings(ScadaReading):
    farm: FarmSettings


def run(words: Sequence[str], out: Path | None) -> None:
    """Fit a farm to its SCADA, into a new folder.

    Args:
        words: Files and folders of SCADA, and words of the form `key=value`.
        out: By default it is named after the first of them.
    """
    sources = [Path(word) for word in words if "=" not in word or os.path.exists(word)]  # noqa: PTH110 (overlong)
    settings = _settings([word for word in words if Path(word) not in sources])
    paths = _files(sources, settings.farm)
    folder = cluster.lasting_path(out or Path(f"{sources[0].name.split('.')[0]}-farm-fit"))
    for name in (fitted.FILE_NAME, CONFIG_FILE, REPORT_FILE, TURBINE_FILE, farm_config.WIND_FILE):
        if (folder / name).exists():
            raise InputError(f"--out {folder}: already holds {name}. Choose another folder.")
    check_writable(folder)

    layout, farm = _known_farm(settings.farm)
    names = list(farm.names) if farm else layout.names or [str(place) for place in range(len(layout.x))]
    aliases = {
        other: name for column in layout.other_names for other, name in zip(column, names, strict=True)
    }
    aliases = {other: name for other, name in aliases.items() if other not in names}
    scada = read_scada(paths, names, settings.model_copy(update={"names": aliases | settings.names}))
    say(
        f"{scada.shape[0]:,} times of {len(names)} turbines, {scada.step:g} s apart, "
        f"from {scada.dates[0]} to {scada.dates[-1]}"
    )
    cleaned = clean(scada)
    files = {}
    section = settings.farm.model_dump(mode="json", exclude_defaults=True) | {"layout": settings.farm.layout}
    if farm is None:
        farm = _derived_farm(cleaned, layout, settings.farm)
        definition = farm.turbines[0].definition
        files[TURBINE_FILE] = yaml.safe_dump(definition, sort_keys=False, default_flow_style=None)
        section = {
            key: value for key, value in section.items() if key not in ("rotor_diameter", "hub_height")
        }
        section["turbine"] = f"./{TURBINE_FILE}"
    fit = fit_farm(cleaned, farm)
    if fit.stored.northing_doubt:
        notify(f"No northing offset is claimed, because {fit.stored.northing_doubt}.")

    from wind_rllib.cli import farm_report  # loads Matplotlib

    say("Drawing the report")
    files |= farm_config.wind_file(fit, scada.seconds)
    config = farm_config.config_text(fit.stored, section, farm_config.WIND_FILE in files, folder.name)
    files[CONFIG_FILE] = config
    files[REPORT_FILE] = farm_report.page(folder.name, cleaned, farm, fit, config)
    files[fitted.FILE_NAME] = fit.stored.model_dump_json(indent=1) + "\n"
    for name, content in files.items():
        write_atomically(folder / name, content)
    say(f"\n{farm_report.summary(fit.stored)}\n\nReport: {folder / REPORT_FILE}")
    say(f"Next: wind-rllib train {folder / CONFIG_FILE}")


def _settings(overrides: Sequence[str]) -> _Settings:
    """The keys, with absolute paths, as the config that is written may be used from any folder."""
    given = parse_overrides(overrides, ("farm.layout", "farm.turbine"))
    if not nest(given).get("farm") or not given.get("farm.layout"):
        raise InputError("farm.layout: give the turbines' names and positions, as in farm.layout=farm.csv.")
    settings = settings_from(_Settings, overrides)
    paths = {
        key: str(Path(name).expanduser().resolve())
        for key, is_file in (("layout", looks_like_file), ("turbine", is_turbine_file))
        if (name := getattr(settings.farm, key)) and is_file(name)
    }
    return settings.model_copy(update={"farm": settings.farm.model_copy(update=paths)})


def _files(sources: list[Path], farm: FarmSettings) -> list[Path]:
    """The SCADA files. A folder stands for the tables in it, other than the layout and the turbine."""
    if not sources:
        raise InputError("Give the SCADA files first. See: wind-rllib fit farm --help")
    paths = []
    for source in sources:
        inside = sorted(source.rglob("[!.]*")) if source.is_dir() else []
        tables = [path for path in inside if path.suffix.lower() in SUFFIXES] if source.is_dir() else [source]
        tables = [path for path in tables if str(path.resolve()) not in (farm.layout, farm.turbine)]
        if not tables and (source.is_dir() or len(sources) == 1):
            raise InputError(f"{source}: holds no SCADA.")
        paths += tables
    return list(dict.fromkeys(paths))


def _known_farm(settings: FarmSettings) -> tuple[Layout, Farm | None]:
    """The layout, and the farm unless its turbine is left to the SCADA."""
    if not looks_like_file(settings.layout):
        farm = build_farm(settings)
        return Layout(farm.x, farm.y), farm
    layout = read_layout(Path(settings.layout), settings.read, not settings.turbine)
    if settings.turbine or layout.turbines:
        return layout, build_farm(settings)
    if settings.scale_to_rotor:
        raise InputError("farm.scale_to_rotor: the SCADA is of the layout as it stands. Leave it out.")
    for sizes in (layout.rotor_diameters, layout.rated_powers):
        if sizes is not None and np.ptp(sizes) > 0.1 * sizes.max():
            raise InputError(
                f"{settings.layout}: has turbines of several sizes, and only one power curve can be derived. "
                "Name each turbine's file in a column turbine_type."
            )
    return layout, None


def _derived_farm(cleaned: Cleaned, layout: Layout, settings: FarmSettings) -> Farm:
    if not cleaned.scada.signals.keys() >= {"power", "speed"}:
        raise InputError(
            "farm.turbine: a power curve cannot be derived unless the SCADA has both power and wind speed. "
            "Give the turbine, or name those columns in columns.power and columns.speed."
        )
    own = (layout.rotor_diameters, layout.hub_heights, layout.rated_powers)
    diameter, height, power = (None if sizes is None else float(np.median(sizes)) for sizes in own)
    sizes = Sizes(settings.rotor_diameter or diameter, settings.hub_height or height, power)
    turbine = derived_turbine(cleaned.only("speed"), cleaned.only("power"), sizes)
    say(
        f"Power curve: {turbine.rated_power / 1e3:,.0f} kW from {turbine.rated_speed:g} m/s, "
        f"for a rotor of {turbine.diameter:g} m"
    )
    switched_off = [layout.own_name(which) for which in settings.switched_off]
    return Farm(layout.x, layout.y, turbine, names=layout.names, switched_off=switched_off)
