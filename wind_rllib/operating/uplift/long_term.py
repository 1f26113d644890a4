"""The long-term wind, to which the wind of a test is weighted."""

from pathlib import Path

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.operating.uplift.settings import LongTermWind
from wind_rllib.scada.toggle.trial import CELLS, Trial, wind_cells
from wind_rllib.wind.conditions import Wind
from wind_rllib.wind.rose import WindRose
from wind_rllib.wind.series_files import read_wind
from wind_rllib.wind.sources import USUAL_TURBULENCE

DRAWS = 100_000  # from a rose, whose bins need not be ours


def read_long_term(settings: LongTermWind) -> Wind | None:
    """Give equally likely conditions of the user's wind file, or None if there is none.

    Raises:
        InputError: If the file cannot be read.
    """
    if not settings.file:
        return None
    source = read_wind(Path(settings.file).expanduser(), (USUAL_TURBULENCE,) * 2, settings.read)
    if isinstance(source, WindRose):
        return source.sample(np.random.default_rng(0), DRAWS, "test")[0]
    return source.wind


def cell_shares(trial: Trial, wind: Wind | None) -> Floats:
    """Give each cell's share of that wind, or else of all the SCADA's. A trial without speeds has sectors."""
    cells = trial.cells
    if wind is not None:
        has_speeds = np.isfinite(trial.speed).any()
        cells = wind_cells(wind.direction % 360, wind.speed if has_speeds else wind.speed * np.nan)
    return np.bincount(cells, minlength=CELLS) / len(cells)
