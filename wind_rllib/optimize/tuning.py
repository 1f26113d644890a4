"""Tuning a controller's constants."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from wind_rllib.progress import Throttle, say

Constants = dict[str, Any]


def coordinate_search(
    score: Callable[[Constants], float],
    start: Constants,
    grid: Mapping[str, Sequence[Any]],
    order: Sequence[str],
    patience: int | None = None,
) -> Constants:
    """Search a grid of parameters one coordinate at a time. The result is never worse than the start.

    Args:
        score: What is maximised. It is asked only once for each point.
        start: A point of the grid.
        grid: The values of each parameter, which must be hashable.
        order: The parameters to search, in turn. A name may repeat.
        patience: After so many values in a row that gain nothing, the search in that direction ends. By
            default every value is tried.

    Returns:
        The best point found.
    """
    scores: dict[tuple, float] = {}
    throttle = Throttle()

    def scored(point: Constants) -> float:
        key = tuple(point.values())
        if key not in scores:
            scores[key] = score(point)
            if throttle.due():
                say(f"  {len(scores)} settings tried")
        return scores[key]

    best = start
    for name in order:
        values = list(grid[name])
        for onward in (values, values[::-1]):
            misses = 0
            for value in onward[onward.index(best[name]) + 1 :]:
                if scored(best | {name: value}) > scored(best):
                    best, misses = best | {name: value}, 0
                elif (misses := misses + 1) == patience:
                    break
    return best
