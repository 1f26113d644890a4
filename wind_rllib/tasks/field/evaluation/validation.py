"""Scoring a policy on validation wind while it trains."""

from functools import partial
from typing import TYPE_CHECKING

from wind_rllib.control.site import Site
from wind_rllib.core.task import Score, Validator
from wind_rllib.plant.trial import Maker, Trial
from wind_rllib.tasks.field.evaluation.budget import Outcome, TravelValue

if TYPE_CHECKING:
    from wind_rllib.tasks.field.policy import FieldPolicy

GAIN = "energy_gain_percent"
GAIN_AT_BUDGET = "gain_at_budget_percent"


def policy_maker(site: Site, policy: "FieldPolicy", travel_price: float = 1.0) -> Maker:
    """Give what makes a policy's controllers, with a factor on their price of travel."""
    from wind_rllib.tasks.field.policy import PolicyFollower  # loads torch

    return partial(PolicyFollower, site, policy=policy, travel_price=travel_price)


class FieldValidator(Validator["FieldPolicy"]):
    """Scores a policy by its energy gain over the tuned `standard`.

    Args:
        site: The farm and its drives.
        trial: The validation episodes.
        standard: Makes the reference.
        travel_value: Under a long budget, that of the untrained rule, in watts. Policies run at its price and
            are scored by their gain at the budget, so that none wins just by travelling more.
    """

    def __init__(self, site: Site, trial: Trial, standard: Maker, travel_value: TravelValue | None) -> None:
        self.key = GAIN_AT_BUDGET if travel_value else GAIN
        self._site = site
        self._trial = trial
        self._standard = trial.run(standard)
        self._travel_value = travel_value

    def score(self, policy: "FieldPolicy") -> Score:
        value = self._travel_value
        rollout = self._trial.run(policy_maker(self._site, policy, value.knob if value else 1.0))
        comparison = self._trial.comparison({"standard": self._standard, "policy": rollout})
        travel = comparison.travel("policy")
        score = {GAIN: comparison.gain("policy")[GAIN], "yaw_degrees_per_hour": travel}
        if value:
            watts = value.energy_at_budget(Outcome(float(rollout.power.mean()), travel))
            score[GAIN_AT_BUDGET] = 100 * (watts / float(self._standard.power.mean()) - 1)
        return score

    def describe(self, score: Score) -> str:
        text = f"gain {score[GAIN]:+.2f} %, yaw {score['yaw_degrees_per_hour']:.0f}°/h"
        return f"{text}, {score[GAIN_AT_BUDGET]:+.2f} % at the budget" if GAIN_AT_BUDGET in score else text
