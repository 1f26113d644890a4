"""Which controller to recommend."""

from collections.abc import Callable

import numpy as np

from wind_rllib.plant.comparison import Comparison

STANDARD_ERRORS = 2.0  # by which a mean travel must exceed a limit to be over it


def recommend(
    validation: Comparison, budget: float, with_biased_vanes: Callable[[list[str]], Comparison] | None = None
) -> str:
    """Choose the simplest controller that no other leads significantly, by the paired 95 % interval.

    A controller is out if it clearly travels more than both the budget and `standard`, which is what the farm
    does today and is always a choice. Of several that are level, one that loses energy with biased vanes
    gives way to one that does not.

    Args:
        validation: Rollouts on validation wind, from the simplest controller on.
        budget: Degrees for each turbine and hour.
        with_biased_vanes: Runs `standard` and the controllers named on that wind, with a bias in all vanes.
    """
    limit = max(budget, validation.travel(validation.reference))
    names = [name for name in validation.rollouts if _least_travel(validation, name) <= limit]

    def is_beaten(name: str) -> bool:
        intervals = (validation.lead(other, name)[1] for other in names if other != name)
        return any(ends and ends[0] > 0 for ends in intervals)

    simplest, *others = level = [name for name in names if not is_beaten(name)]
    if not (with_biased_vanes and others) or simplest == validation.reference:
        return simplest
    biased = with_biased_vanes(level)
    return next((name for name in level if biased.surplus(name).sum() >= 0), simplest)


def _least_travel(comparison: Comparison, name: str) -> float:
    """The lowest mean travel that the episodes leave plausible."""
    travel = comparison.rollouts[name].travel[:, comparison.controlled].mean(axis=1)
    return comparison.travel(name) - STANDARD_ERRORS * float(travel.std() / np.sqrt(len(travel)))
