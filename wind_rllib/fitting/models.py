"""Fitting wind, prices, loads and wake surrogates.

Each function writes its model to the file `out`, says how to use it, and returns a picture of the model
against its data. Its `overrides` are words of the form `key=value`. Bad input raises `InputError`.
"""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from wind_rllib.arrays import ParallelMap
from wind_rllib.core.config.load import expect, settings_from
from wind_rllib.core.tables import aligned, cell
from wind_rllib.errors import InputError
from wind_rllib.files.settings import ReadSettings
from wind_rllib.files.tensors import write_tensors
from wind_rllib.files.text import write_atomically
from wind_rllib.loads import dataset as load_data
from wind_rllib.loads import model as loads
from wind_rllib.loads.openfast import is_openfast_folder, read_openfast_runs
from wind_rllib.progress import say
from wind_rllib.rotor.library import BUILT_IN, load_rotor
from wind_rllib.rotor.simulator import Machine
from wind_rllib.site.build import build_model, site_of
from wind_rllib.tasks.lifetime import prices
from wind_rllib.tasks.lifetime.price_files import read_prices
from wind_rllib.tasks.loading import load_config
from wind_rllib.tasks.yaw.config import YawConfig
from wind_rllib.tasks.yaw.env.scenario import build_scenario
from wind_rllib.wakes import surrogate
from wind_rllib.wind import fitted
from wind_rllib.wind.series_files import Combine, as_series, read_wind

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILE_NAMES = {
    "wind": fitted.FILE_NAME,
    "prices": prices.FILE_NAME,
    "loads": loads.FILE_NAME,
    "surrogate": surrogate.FILE_NAME,
}


class _WindReading(ReadSettings):
    combine: Combine = "mean"


class _PriceReading(ReadSettings):
    zone: str | None = None


def write_wind_model(
    out: Path, file: Path, overrides: Sequence[str], turbulence_intensity: float | None
) -> "Figure":
    """Fit wind processes to measurements. A `turbulence_intensity` takes the place of the file's column."""
    if turbulence_intensity is not None and not 0 < turbulence_intensity <= 1:
        raise InputError(f"--turbulence-intensity: must be a fraction above 0, not {turbulence_intensity:g}.")
    constant = None if turbulence_intensity is None else (turbulence_intensity, turbulence_intensity)
    settings = settings_from(_WindReading, overrides)
    series = as_series(read_wind(file, constant, settings, "", settings.combine), "a fit")
    model = fitted.FittedWind.fit(series)
    write_atomically(out, model.model_dump_json())
    say(f"Read {series.describe()}, {series.row_seconds:g} s apart")
    for name, process in (("ornstein-uhlenbeck", model.ornstein_uhlenbeck), ("markov", model.markov)):
        if process:
            say(f"{process.describe()}. Use: wind.process={name} wind.model={out}")

    from wind_rllib.wind.fit_plot import fit_against_data

    return fit_against_data(series, model)


def write_price_model(out: Path, file: Path, overrides: Sequence[str]) -> "Figure":
    """Fit mean prices by month and hour to a series of prices."""
    settings = settings_from(_PriceReading, overrides)
    series = read_prices(file, settings.zone, settings, "")
    table = prices.PriceTable.fit(series)
    write_atomically(out, table.model_dump_json(indent=1))
    say(f"Read {series.describe()}\nUse: prices.model={out}")

    from wind_rllib.fitting.plots import price_fit

    return price_fit(series, table)


def write_load_model(
    out: Path, source: str, overrides: Sequence[str], points: int, parallel_map: ParallelMap
) -> "Figure":
    """Fit fatigue loads to a table, to OpenFAST's output, or to a rotor simulated in `points` inflows."""
    settings = settings_from(ReadSettings, overrides)
    if source not in BUILT_IN and is_openfast_folder(Path(source)):
        if overrides:
            raise InputError(f"{overrides[0]}: OpenFAST's output files take no keys.")
        data = read_openfast_runs(Path(source))
    elif os.path.splitext(source)[1].lower() in ("", ".yaml", ".yml") or source in BUILT_IN:  # noqa: PTH122
        if not 64 <= points <= 2**17:
            raise InputError(f"--points: must be from 64 to {2**17:,}, not {points}.")
        rotor = load_rotor(source)
        data = load_data.simulated_data(Machine(rotor, rotor.actuator), points, parallel_map)
    else:
        data = load_data.read_load_table(Path(source), settings)

    from wind_rllib.fitting.plots import load_fit
    from wind_rllib.loads.fit import fit_loads

    say(f"Fitting to {data.source}")
    model = fit_loads(data)
    write_atomically(out, model.model_dump_json() + "\n")
    rows = [
        [name, cell(e["r2"], None, ".4f"), cell(e["mean_error_percent"], None, ".1f")]
        for name, e in model.held_out.items()
    ]
    say(f"{aligned([['Operating, held out', 'R²', 'Mean error, %'], *rows])}\nUse: lifetime.loads={out}")
    return load_fit(data, model)


def write_surrogate(
    out: Path,
    source: str | None,
    overrides: Sequence[str],
    cases: int,
    epochs: int,
    parallel_map: ParallelMap,
) -> "Figure":
    """Train a graph network for `epochs` passes over `cases` farms that the config's wake model solves."""
    if not (100 <= cases <= 2_000_000 and 1 <= epochs <= 10_000):
        raise InputError("--cases must be from 100 to 2,000,000, and --epochs from 1 to 10,000.")
    config = expect(load_config(source or "lifetime", overrides), YawConfig, "a surrogate")
    scenario = build_scenario(config)
    if len(scenario.farm.types) > 1:
        raise InputError(
            f"farm: a surrogate is for one turbine type, and this farm has {scenario.farm.describe()}."
        )

    from wind_rllib.fitting.plots import surrogate_fit
    from wind_rllib.tasks.yaw.surrogate import fit_surrogate, stand_in_farm

    teacher = build_model(config, stand_in_farm(scenario.farm), site_of(scenario.model))
    model, powers = fit_surrogate(teacher, scenario, cases, epochs, parallel_map)
    write_tensors(out, model.weights, model.description.model_dump(mode="json"))
    rows = [[name, cell(value, None, ".4f")] for name, value in model.description.held_out.items()]
    say(f"{aligned([['On unseen layouts', ''], *rows])}\nUse: wake_model={out}")
    return surrogate_fit(powers)
