"""`wind-rllib fit`."""

import io
from pathlib import Path

from wind_rllib.cli import shared
from wind_rllib.errors import InputError
from wind_rllib.files.text import write_atomically
from wind_rllib.progress import say
from wind_rllib.training import cluster
from wind_rllib.wind.fitted import FILE_NAME, FittedWind
from wind_rllib.wind.series_files import read_series

PLOT_NAME = "wind_fit.png"


def run(kind: str, file: Path, out: Path | None, turbulence_intensity: float | None) -> None:
    out = cluster.lasting_path(out or Path(f"{file.stem}-{kind}-fit"))
    if any((out / name).exists() for name in (FILE_NAME, PLOT_NAME)):
        raise InputError(f"--out {out}: already holds a fit. Choose another folder.")
    shared.check_writable(out)
    if turbulence_intensity is not None and not 0 < turbulence_intensity <= 1:
        raise InputError(f"--turbulence-intensity: must be a fraction above 0, not {turbulence_intensity:g}.")
    constant = None if turbulence_intensity is None else (turbulence_intensity, turbulence_intensity)
    series = read_series(file, constant, "--turbulence-intensity")
    fitted = FittedWind.fit(series)

    from wind_rllib.evaluation.fit_plot import fit_against_data

    png = io.BytesIO()
    fit_against_data(series, fitted).savefig(png, format="png", dpi=110)
    write_atomically(out / PLOT_NAME, png.getvalue())
    write_atomically(out / FILE_NAME, fitted.model_dump_json())
    say(f"Read {series.describe()}, {series.row_seconds:g} s apart")
    for name, process in (("ornstein-uhlenbeck", fitted.ornstein_uhlenbeck), ("markov", fitted.markov)):
        if process:
            say(f"{process.describe()}. Use: wind.process={name} wind.model={out / FILE_NAME}")
    say(f"Fit against data: {out / PLOT_NAME}")
