"""The order in which turbines learn under an alternating schedule (Verberne 2024)."""

import numpy as np

from wind_rllib.arrays import Bools, Floats, mean_direction
from wind_rllib.optimize.search import Order, turbine_order
from wind_rllib.plant.scenario import Scenario
from wind_rllib.wakes.base import Cases
from wind_rllib.wakes.graph import overlap
from wind_rllib.wind.conditions import Wind

WAKED = 0.1
BY_PLACE: dict[str, Order] = {"upwind": "upwind", "groups": "upwind", "reverse": "reverse", "cross": "cross"}


def turbine_turns(scenario: Scenario, order: str, waked: float = WAKED, draws: int = 64) -> Bools:
    """List who learns in each turn, for the mean direction of the training wind.

    Args:
        scenario: With the farm and its wind.
        order: A value of `schedule.order`.
        waked: The mean overlap above which two turbines are not in one of the `groups`.
        draws: How many winds that mean is taken over.

    Returns:
        Shape (turns, turbines). A turbine that is switched off has no turn.
    """
    farm = scenario.farm
    if order == "together":
        return farm.active[None]
    wind = scenario.draw(np.random.default_rng(0), draws, "training").wind[-1]
    prevailing = Cases.of(farm, Wind.checked(round(mean_direction(wind.direction)), 8, 0.06))
    sequence = [turbine for turbine in turbine_order(prevailing, BY_PLACE[order])[0] if farm.active[turbine]]
    if order != "groups":
        return np.eye(len(farm), dtype=bool)[sequence]
    apart = _mean_overlap(Cases.of(farm, wind), farm.diameter) > waked
    groups = np.zeros((len(farm), len(farm)), dtype=bool)
    for turbine in sequence:  # it joins the first group in which it wakes nobody and nobody wakes it
        groups[(groups & apart[turbine]).any(axis=1).argmin(), turbine] = True
    return groups[groups.any(axis=1)]


def _mean_overlap(cases: Cases, diameter: float) -> Floats:
    total = np.zeros((cases.x.shape[1],) * 2)
    for x, y in zip(*cases.wind_frame(), strict=True):
        total += np.vectorize(overlap)((x - x[:, None]) / diameter, (y - y[:, None]) / diameter)
    return (total + total.T) / len(cases)
