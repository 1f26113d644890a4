"""Electricity prices, in money for each MWh: means by month and hour, or a series that is replayed."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Protocol, Self

import numpy as np
from pydantic import model_validator

from wind_rllib.arrays import Floats, Ints
from wind_rllib.errors import notify
from wind_rllib.files.clock import DAY, HOUR, YEAR, Clock, month_of
from wind_rllib.files.stored import read_stored
from wind_rllib.settings import Settings
from wind_rllib.wind.sources import WindSeries

FORMAT = 1
FILE_NAME = "price_model.json"


class Prices(Protocol):
    """The price of one MWh over time."""

    @property
    def mean(self) -> float:
        """The mean over time."""
        ...

    def at(self, seconds: Floats) -> Floats:
        """Return the prices at times since 1970 of any shape."""
        ...

    def describe(self) -> str:
        """Say in one line what these prices are."""
        ...


def month_and_hour(seconds: Floats) -> tuple[Ints, Ints]:
    """Return the month, from 0, and the hour of the day of times since 1970."""
    return month_of(seconds), seconds.astype(np.int64) % DAY // HOUR


@dataclass(frozen=True)
class PriceSeries:
    """Prices as they were read.

    Attributes:
        seconds: The start of each period by the market's clock, rising, shape (rows,). The hour that autumn
            repeats is there twice.
        values: The price of one MWh in each, shape (rows,).
        name: What messages call it.
        clock: The market's clock, if anything gives its time zone.
        universal: With a `clock`, the same starts in UTC, shape (rows,).
    """

    seconds: Floats
    values: Floats
    name: str
    clock: Clock | None = None
    universal: Floats | None = None

    @cached_property
    def mean(self) -> float:
        return float(np.average(self.values, weights=self.row_seconds / HOUR))

    @property
    def row_seconds(self) -> Floats:
        """The length of each period. A file may change between hours and quarters, and have holes."""
        times = np.unique(self.seconds)
        if len(times) < 2:
            return np.full(len(self.seconds), float(HOUR))
        gaps = np.minimum(np.diff(times), HOUR)
        before = np.append(gaps[0], gaps)
        after = np.append(gaps, gaps[-1])
        is_step = after == np.append(after[1:], after[-1])  # a hole is not followed by one of its own length
        return np.where(is_step, after, np.minimum(before, after))[np.searchsorted(times, self.seconds)]

    def at(self, seconds: Floats) -> Floats:
        """A time outside the series takes the same date in one of its years, or else wraps round."""
        first = self.seconds[0]
        span = self.seconds[-1] - self.seconds[0] + HOUR
        years = np.floor((seconds - first) / YEAR)
        shift = np.round((years - years % max(round(span / YEAR), 1)) * YEAR / DAY) * DAY
        inside = (seconds >= first) & (seconds < first + span)
        moved = np.where(inside, seconds, first + (seconds - shift - first) % span)
        return self.values[np.searchsorted(self.seconds, moved, side="right") - 1]

    def statistics(self) -> dict[str, float]:
        """Return the hours covered, the mean, the extremes, and the hours with a negative price."""
        hours = self.row_seconds / HOUR
        return {
            "hours": float(hours.sum()),
            "mean": self.mean,
            "minimum": float(self.values.min()),
            "maximum": float(self.values.max()),
            "negative_hours": float(hours[self.values < 0].sum()),
        }

    def describe(self) -> str:
        text = (
            "{hours:,g} hours, mean {mean:.2f}, minimum {minimum:.2f}, maximum {maximum:.2f}, "
            "{negative_hours:,g} negative hours"
        )
        return f"{self.name}, {text.format(**self.statistics())}"


class PriceTable(Settings):
    """Mean prices by month and by hour of the market's `clock` (van Berkel 2024, section 5.4)."""

    format: int = FORMAT
    source: str
    by_month_and_hour: list[list[float]]
    statistics: dict[str, float] = {}  # of the series that it was fitted to
    clock: Clock | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if [len(row) for row in self.by_month_and_hour] != [24] * 12:
            raise ValueError("needs 12 rows of 24 prices")
        return self

    @classmethod
    def fit(cls, series: PriceSeries) -> "PriceTable":
        """Average a series over time. An hour that a month lacks takes that hour's mean, with a notice."""
        cells = np.ravel_multi_index(month_and_hour(series.seconds), (12, 24))
        weights = series.row_seconds
        sums, counts = (
            np.bincount(cells, values, 12 * 24).reshape(12, 24)
            for values in (weights * series.values, weights)
        )
        if not counts.all():
            notify(
                f"{series.name} has prices for {np.count_nonzero(counts)} of the 288 hours by "
                "month; the others take their hour's mean."
            )
        by_hour = np.divide(sums.sum(0), counts.sum(0), out=np.full(24, series.mean), where=counts.sum(0) > 0)
        table = np.divide(sums, counts, out=np.tile(by_hour, (12, 1)), where=counts > 0)
        return cls(
            source=series.name,
            by_month_and_hour=table.round(4).tolist(),
            statistics=series.statistics(),
            clock=series.clock,
        )

    @classmethod
    def load(cls, path: Path) -> "PriceTable":
        """Read the file, or the one in that folder, and raise an InputError if it is not such a file."""
        return read_stored(cls, path, FILE_NAME, FORMAT, "wind-rllib fit prices")

    @classmethod
    def synthetic(cls) -> "PriceTable":
        """Dear winters, mornings and evenings and a cheap summer noon; about the paper's mean and range."""
        winter = np.cos(2 * np.pi * np.arange(12) / 12)[:, None]
        hour = np.arange(24)
        peaks = 16 * np.exp(-(((hour - 8) / 2) ** 2)) + 22 * np.exp(-(((hour - 18.5) / 2.5) ** 2))
        table = 22 * winter + peaks - 9 * (1 - winter) * np.exp(-(((hour - 13) / 3) ** 2))
        return cls(
            source="synthetic prices, from no market",
            by_month_and_hour=(table - table.mean() + 54.7).tolist(),
        )

    @property
    def mean(self) -> float:
        return float(np.mean(self.by_month_and_hour))

    def at(self, seconds: Floats) -> Floats:
        return np.array(self.by_month_and_hour)[month_and_hour(seconds)]

    def describe(self) -> str:
        return f"{self.source}, by month and hour, mean {self.mean:.1f} for each MWh"


@dataclass(frozen=True)
class _InUtc:
    """Prices that count by a wall clock, looked up by UTC."""

    prices: Prices
    clock: Clock

    @property
    def mean(self) -> float:
        return self.prices.mean

    def at(self, seconds: Floats) -> Floats:
        return self.prices.at(self.clock.local(seconds))

    def describe(self) -> str:
        return self.prices.describe()


def in_step_with(wind: WindSeries | None, prices: PriceSeries | PriceTable) -> Prices:
    """Return prices that are looked up by the times of a user's wind, so that both are of the same moment.

    Where only one of the two has a time zone, the other is taken to share its clock, with a notice.
    """
    if wind is None or not (wind.clock or prices.clock):
        return prices
    if wind.clock is None:
        notify(
            f"{wind.name} names no time zone, so its times are taken to be by the clock of the prices. "
            "If they are not, set wind.read.time_zone."
        )
        return prices
    if isinstance(prices, PriceSeries) and prices.universal is not None:
        order = np.argsort(prices.universal, kind="stable")
        return PriceSeries(prices.universal[order], prices.values[order], prices.name)
    if prices.clock is None:
        notify(
            f"The prices name no time zone, so their hours are taken to be by the clock of {wind.name}. "
            "If they are not, set time_zone where the prices are read, or wind.read.time_zone to theirs."
        )
    return _InUtc(prices, prices.clock or wind.clock)
