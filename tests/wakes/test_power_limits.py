"""Curtailed turbines: less power, less thrust and so a weaker wake."""

from dataclasses import replace

import numpy as np

from wind_rllib.farm.farm import Farm
from wind_rllib.tasks.lifetime.economy import PricedCases
from wind_rllib.wakes.base import Cases
from wind_rllib.wind.conditions import Wind

PAIR = Farm([0, 700], [0, 0])


def test_limits_follow_their_cases_through_indexing_and_subclasses():
    free = Cases.of(PAIR, Wind.checked([260, 270, 280], 8, 0.06))
    limits = np.arange(6.0).reshape(3, 2)
    priced = PricedCases(free.wind, free.x, free.y, free.active, np.array([10, 20, 30]), power_limit=limits)
    picked = replace(priced, active=~free.active)[[2, 0]]
    assert picked.power_limit.tolist() == [[4, 5], [0, 1]]
    assert picked.price.tolist() == [30, 10]
    assert free[[2, 0]].power_limit is None
