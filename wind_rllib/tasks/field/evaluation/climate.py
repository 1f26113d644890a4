"""Whether simulated wind stands for a whole year at the site, so that a gain can be given in MWh a year."""

import numpy as np

from wind_rllib.wind.markov import MONTH_SECONDS, MONTHS, MarkovChain
from wind_rllib.wind.processes import Fixed, Replay, WindProcess, source_of
from wind_rllib.wind.rose import WindRose
from wind_rllib.wind.sources import WindSeries

FEWEST_MONTHS = 11
MONTH_SHARE = 0.25  # of a calendar month that a record must cover for that month to count
FEWEST_DIRECTIONS = 4  # of a rose
CALM_AND_STRONG = 5.0, 12.0  # m/s; a rose must reach below the one and above the other


def why_not_a_year(wind: WindProcess) -> str | None:
    """Say why this wind is not a site's whole climate, as a clause. None if it is."""
    source = source_of(wind)
    if isinstance(wind, MarkovChain):
        seconds = np.sum(wind.starts, axis=(1, 2)) * wind.row_seconds
    elif not isinstance(wind, Fixed | Replay):
        return "this wind process does not keep the site's distribution of wind"
    elif isinstance(source, WindSeries):
        month = source.seconds.astype("datetime64[s]").astype("datetime64[M]").astype(int) % MONTHS
        seconds = np.bincount(month) * source.row_seconds
    elif isinstance(source, WindRose):
        met = source.bins[source.weights > 0]
        calm, strong = CALM_AND_STRONG
        has_speeds = met.speed.min() <= calm and met.speed.max() >= strong
        has_directions = len(np.unique(met.direction % 360)) >= FEWEST_DIRECTIONS
        return None if has_speeds and has_directions else "the rose holds only some speeds or directions"
    else:
        return "the wind is drawn from ranges, not from a site's climate"
    months = int((seconds >= MONTH_SHARE * MONTH_SECONDS).sum())
    return None if months >= FEWEST_MONTHS else f"the wind record covers only {months} of the 12 months"
