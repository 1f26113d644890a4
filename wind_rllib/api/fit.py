"""Fitting wind, prices, loads or a wake surrogate, into a folder with the model and a plot of it."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from wind_rllib.api.runs import check_writable
from wind_rllib.errors import InputError
from wind_rllib.files.text import write_atomically
from wind_rllib.fitting import models
from wind_rllib.progress import say
from wind_rllib.rotor.library import BUILT_IN
from wind_rllib.training import cluster

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def fit_wind(
    file: Path, overrides: Sequence[str], turbulence_intensity: float | None, out: Path | None
) -> None:
    """Fit wind processes to a table of measurements, which `overrides` say how to read."""
    _fit("wind", file, out, lambda path: models.write_wind_model(path, file, overrides, turbulence_intensity))


def fit_prices(file: Path, overrides: Sequence[str], out: Path | None) -> None:
    """Fit prices by month and hour to a table of day-ahead prices, which `overrides` say how to read."""
    _fit("prices", file, out, lambda path: models.write_price_model(path, file, overrides))


def fit_loads(source: str, overrides: Sequence[str], points: int, out: Path | None) -> None:
    """Fit fatigue loads to a table, to a folder of OpenFAST's output, or to a rotor in `points` inflows."""
    _fit(
        "loads",
        Path(source),
        out,
        lambda path: models.write_load_model(path, source, overrides, points, cluster.parallel_map),
    )


def fit_surrogate(
    config: str | None, overrides: Sequence[str], cases: int, epochs: int, out: Path | None
) -> None:
    """Train a graph network that stands in for the wake model of a preset or a config file."""
    _fit(
        "surrogate",
        Path("farm"),
        out,
        lambda path: models.write_surrogate(path, config, overrides, cases, epochs, cluster.parallel_map),
    )


def _fit(kind: str, source: Path, out: Path | None, write_model: Callable[[Path], "Figure"]) -> None:
    """Write a model and its plot into `out`, or else into a folder that is named after `source`."""
    folder = cluster.lasting_path(
        out or Path(f"{source.name if source.name in BUILT_IN else source.stem}-{kind}-fit")
    )
    model = folder / models.FILE_NAMES[kind]
    plot = folder / f"{kind}_fit.png"
    if model.exists() or plot.exists():
        raise InputError(f"--out {folder}: already holds a fit. Choose another folder.")
    check_writable(folder)
    figure = write_model(model)

    from wind_rllib.charts import png_bytes

    write_atomically(plot, png_bytes(figure))
    say(f"Fit against data: {plot}")
