"""Which controller to recommend."""

import numpy as np

from wind_rllib.plant.comparison import Comparison

STANDARD_ERRORS = 2.0  # by which a mean travel must exceed a limit to be over it


def recommend(validation: Comparison, budget: float) -> str:
    """Choose the simplest controller that no other leads significantly, by the paired 95 % interval.

    A controller is out if it clearly travels more than both the budget and `standard`, which is what the farm
    does today and is always a choice.

    Args:
        validation: Rollouts on validation wind, from the simplest controller on.
        budget: Degrees for each turbine and hour.
    """
    limit = max(budget, validation.travel(validation.reference))
    names = [name for name in validation.rollouts if _least_travel(validation, name) <= limit]

    def is_beaten(name: str) -> bool:
        intervals = (validation.lead(other, name)[1] for other in names if other != name)
        return any(ends and ends[0] > 0 for ends in intervals)

    return next(name for name in names if not is_beaten(name))


def _least_travel(comparison: Comparison, name: str) -> float:
    """The lowest mean travel that the episodes leave plausible."""
    travel = comparison.rollouts[name].travel[:, comparison.controlled].mean(axis=1)
    return comparison.travel(name) - STANDARD_ERRORS * float(travel.std() / np.sqrt(len(travel)))
