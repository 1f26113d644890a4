"""Progress lines. They go to the `wind_rllib` logger, which the commands print."""

import logging
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")
SECONDS_BETWEEN_LINES = 5.0

say = logging.getLogger("wind_rllib").info
detail = logging.getLogger("wind_rllib").debug  # `wind-rllib check` prints these too


class Throttle:
    """Says when another progress line is due."""

    def __init__(self) -> None:
        self._last = time.monotonic()

    def due(self) -> bool:
        if time.monotonic() - self._last < SECONDS_BETWEEN_LINES:
            return False
        self._last = time.monotonic()
        return True


def track(label: str, items: Iterable[T], total: int) -> Iterator[T]:
    """Pass `items` on, with a line now and then if they are slow to come."""
    first, throttle = 0.0, Throttle()
    for done, item in enumerate(items, 1):
        first = first or time.monotonic()  # the first item may include compiling, so it sets no pace
        if done < total and throttle.due():
            left = (
                f", {clock((time.monotonic() - first) * (total - done) / (done - 1))} left"
                if done > 1
                else ""
            )
            say(f"  {label}: {done / total:.0%}{left}")
        yield item


def clock(seconds: float) -> str:
    return f"{int(seconds // 60)}:{int(seconds % 60):02d}"
