"""What the farm does today: how far its nacelles travel, and how much energy it makes."""

import numpy as np

from wind_rllib.arrays import Floats, wrap
from wind_rllib.farm.farm import Farm
from wind_rllib.scada.records import DAY, Scada, group_sums, ratio
from wind_rllib.wakes.pairwise.model import Pairwise

MEAN_SECONDS = 600.0  # finer logs are averaged over this
LONGEST_MEAN = 3600.0  # s; longer ones hide nearly all travel
PRODUCING = 0.05  # of rated power; in less wind, makers' rules for yawing differ too much
LARGEST_MOVE = 90.0  # degrees between two means; more is an untwist or a jump of the encoder
FEWEST_MOVES = 100
POSSIBLE_LOAD = (-0.1, 1.3)  # of rated power
FEWEST_DAYS_IN_MONTH = 7
MONTH_HOURS = 24 * np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def producing_travel(scada: Scada, farm: Farm) -> float:
    """Measure the degrees an hour between a nacelle's 10-minute means, while its turbine produces.

    Means of up to an hour are taken as they are. The result is NaN without enough such nacelle positions.
    """
    signals = scada.signals
    if "nacelle" not in signals or scada.step > LONGEST_MEAN:
        return np.nan
    power = signals["power"] if "power" in signals else Pairwise(farm).power(np.nan_to_num(signals["speed"]))
    steps = scada.steps_in(MEAN_SECONDS)
    numbers, groups = np.unique(
        np.rint((scada.seconds - scada.seconds[0]) / scada.step) // steps, return_inverse=True
    )
    angle = np.radians(np.where(power > PRODUCING * _rated_power(farm), signals["nacelle"], np.nan))
    sines, counts = group_sums(np.sin(angle), groups, len(numbers))
    cosines, _ = group_sums(np.cos(angle), groups, len(numbers))
    means = np.where(counts > 0.75 * steps, np.degrees(np.arctan2(sines, cosines)), np.nan)
    moves = np.abs(wrap(np.diff(means, axis=0)))[np.diff(numbers) == 1]
    moves = moves[moves < LARGEST_MOVE]
    return float(moves.mean()) * 3600 / (steps * scada.step) if len(moves) >= FEWEST_MOVES else np.nan


def annual_energy(scada: Scada, farm: Farm) -> float:
    """Estimate the MWh that the farm makes in a year, with all its real losses.

    A turbine without a reading is taken to make its usual share of what the others make. Each month of the
    calendar then counts by its mean power, and one that is lacking by its season's. The result is NaN if
    there is no power, or if a season lacks two of its three months.
    """
    if "power" not in scada.signals:
        return np.nan
    rated = _rated_power(farm)[farm.active]
    load = scada.signals["power"][:, farm.active] / rated.astype(np.float32)
    known = (load > POSSIBLE_LOAD[0]) & (load < POSSIBLE_LOAD[1])
    load = np.where(known, load, 0)
    mean_load = ratio(load.sum(axis=1), known.sum(axis=1), 0.0)
    shares = rated * ratio(load.sum(axis=0, dtype=float), mean_load @ known, 1.0)
    farm_power = ratio(load.dot(rated), known.dot(shares)) * shares.sum()

    months = scada.seconds.astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12
    sums, counts = (one[:, 0] for one in group_sums(farm_power[:, None], months, 12))
    monthly = np.where(counts * scada.step >= FEWEST_DAYS_IN_MONTH * DAY, ratio(sums, counts), np.nan)
    seasons = np.roll(monthly, 1).reshape(4, 3)  # from December on
    if (np.isnan(seasons).sum(axis=1) > 1).any():
        return np.nan
    seasons = np.where(np.isnan(seasons), np.nanmean(seasons, axis=1, keepdims=True), seasons)
    return float(np.roll(seasons.ravel(), -1) @ MONTH_HOURS) / 1e6


def _rated_power(farm: Farm) -> Floats:
    return np.array([turbine.rated_power for turbine in farm.turbines])
