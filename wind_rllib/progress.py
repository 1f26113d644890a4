"""Progress lines. They go to the `wind_rllib` logger, which the commands print."""

import logging
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")
SECONDS_BETWEEN_LINES = 5.0

say = logging.getLogger("wind_rllib").info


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
    start, throttle = time.monotonic(), Throttle()
    for done, item in enumerate(items, 1):
        if done < total and throttle.due():
            left = (time.monotonic() - start) * (total - done) / done
            say(f"  {label}: {done / total:.0%}, {clock(left)} left")
        yield item


def clock(seconds: float) -> str:
    return f"{int(seconds // 60)}:{int(seconds % 60):02d}"
