"""The Markov chain wind of van Berkel (2024), section 5.3."""

from typing import Self

import numpy as np
from pydantic import model_validator

from wind_rllib.arrays import Floats, Ints
from wind_rllib.files.clock import YEAR, month_of
from wind_rllib.settings import NonNegative, Positive, Settings
from wind_rllib.wind.conditions import Wind
from wind_rllib.wind.processes import between
from wind_rllib.wind.sources import Split, WindSeries

SECTORS = 18  # the first is centred on north
SPEEDS = 40  # bins of 1 m/s from 0
MONTHS = 12
SECTOR = 360 / SECTORS
MONTH_SECONDS = YEAR / MONTHS


class MarkovChain(Settings):
    """Direction follows from its last value and the month; speed from its last and the new direction.

    Values are uniform within their bins. The paper has no turbulence: here it is log-normal for each speed.
    """

    row_seconds: Positive
    starts: list[list[list[NonNegative]]]  # weights by (month, sector, speed)
    directions: list[list[list[NonNegative]]]  # weights by (month, sector, next sector)
    speeds: list[list[list[NonNegative]]]  # weights by (next sector, speed, next speed)
    log_intensity: list[tuple[float, NonNegative]]  # mean and standard deviation by speed
    speed_factor: Positive = 1.0  # from the height of the fit to the hub

    @model_validator(mode="after")
    def _check(self) -> Self:
        tables = (self.starts, self.directions, self.speeds, self.log_intensity)
        shapes = [
            (MONTHS, SECTORS, SPEEDS),
            (MONTHS, SECTORS, SECTORS),
            (SECTORS, SPEEDS, SPEEDS),
            (SPEEDS, 2),
        ]
        if [np.shape(table) for table in tables] != shapes:
            raise ValueError(f"its tables must have the shapes {shapes}")
        if not (np.any(self.starts) and np.any(self.directions, -1).all() and np.any(self.speeds, -1).all()):
            raise ValueError("every state needs somewhere to go")
        return self

    def paths(
        self,
        rng: np.random.Generator,
        count: int,
        steps: int,
        step_seconds: float,
        split: Split,
        new_year: bool = False,
    ) -> tuple[Wind, Ints]:
        """As `WindProcess.paths`. With `new_year` every path begins on 1 January."""
        place = rng.random(count) + step_seconds / self.row_seconds * np.arange(steps + 1)[:, None]
        starts, directions, speeds = (
            np.array(table) for table in (self.starts, self.directions, self.speeds)
        )
        if new_year and starts[0].any():
            starts[1:] = 0
        month, sector, speed = np.unravel_index(
            rng.choice(starts.size, count, p=starts.ravel() / starts.sum()), starts.shape
        )
        time = (month + rng.random(count)) * MONTH_SECONDS * (not new_year)
        rows = []
        for row in range(int(place.max()) + 2):
            rows.append((sector, speed))
            month = ((time + row * self.row_seconds) // MONTH_SECONDS).astype(int) % MONTHS
            sector = _choose(rng, directions[month, sector])
            speed = _choose(rng, speeds[sector, speed])
        sectors, bins = np.moveaxis(np.array(rows), 1, 0)
        mean, deviation = np.moveaxis(np.array(self.log_intensity)[bins], -1, 0)
        wind = Wind(
            (sectors + rng.random(bins.shape) - 0.5) * SECTOR % 360,
            self.speed_factor * (bins + rng.random(bins.shape)),
            np.minimum(rng.lognormal(mean, deviation), 1.0),
        )
        return between(wind, place, np.arange(count)).dated(time), np.arange(count)

    def describe(self) -> str:
        mean = np.average(np.arange(SPEEDS) + 0.5, weights=np.sum(self.starts, axis=(0, 1)))
        return f"Markov chain of {self.row_seconds:g} s steps, mean {self.speed_factor * mean:.1f} m/s"

    def scaled(self, factor: float) -> Self:
        """Return the same process with all speeds `factor` times as high."""
        return self.model_copy(update={"speed_factor": factor * self.speed_factor})

    @classmethod
    def fit(cls, series: WindSeries) -> "MarkovChain":
        """Count the transitions between the consecutive rows of a series."""
        wind = series.wind
        pairs = series.consecutive
        sector = np.round(wind.direction / SECTOR).astype(int) % SECTORS
        speed = np.minimum(wind.speed.astype(int), SPEEDS - 1)
        month = month_of(series.seconds)
        logs = np.log(np.maximum(wind.turbulence_intensity, 0.005))
        by_speed = [logs[speed == one] if (speed == one).any() else logs for one in range(SPEEDS)]
        turns = _count((MONTHS, SECTORS, SECTORS), month[:-1][pairs], sector[:-1][pairs], sector[1:][pairs])
        gusts = _count((SECTORS, SPEEDS, SPEEDS), sector[1:][pairs], speed[:-1][pairs], speed[1:][pairs])
        return cls(
            row_seconds=series.row_seconds,
            starts=_count((MONTHS, SECTORS, SPEEDS), month, sector, speed).tolist(),
            directions=_filled(turns).tolist(),
            speeds=_filled(gusts).tolist(),
            log_intensity=[(values.mean(), values.std()) for values in by_speed],
        )


def _choose(rng: np.random.Generator, weights: Floats) -> np.ndarray:
    """One index for each row of weights."""
    totals = weights.cumsum(axis=1)
    return (totals <= rng.random((len(weights), 1)) * totals[:, -1:]).sum(axis=1)


def _count(shape: tuple[int, int, int], *indices: Ints) -> Ints:
    """How often each triple of indices occurs."""
    return np.bincount(np.ravel_multi_index(indices, shape), minlength=int(np.prod(shape))).reshape(shape)


def _filled(counts: Ints) -> Ints:
    """A state never met in one month or sector moves as it does in all; one never met at all, as any does."""
    pooled = counts.sum(axis=0)
    pooled = np.where(pooled.any(axis=-1, keepdims=True), pooled, pooled.sum(axis=0))
    return np.where(counts.any(axis=-1, keepdims=True), counts, pooled)
