"""Scoring a policy on validation wind while it trains."""

from functools import partial

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.control.base import FarmControllers
from wind_rllib.control.site import Site
from wind_rllib.core.task import OWN_REWARD, Score, Validator
from wind_rllib.core.user_code import UserCode
from wind_rllib.plant.rollout import Rollout
from wind_rllib.plant.simulator import KIND
from wind_rllib.plant.trial import SLOTS, Maker, Trial
from wind_rllib.tasks.field.env import own_reward
from wind_rllib.tasks.field.evaluation.budget import Outcome, TravelValue
from wind_rllib.tasks.field.policy import FieldPolicy, PolicyFollower

GAIN = "energy_gain_percent"
GAIN_AT_BUDGET = "gain_at_budget_percent"
MOST_CREDITED = 2.0  # times its travel; a policy that hardly turns would gain little from turning more


def policy_maker(site: Site, policy: FieldPolicy, travel_price: float = 1.0) -> Maker:
    """Give what makes a policy's controllers, with a factor on their price of travel."""
    return partial(PolicyFollower, site, policy=policy, travel_price=travel_price)


class FieldValidator(Validator[FieldPolicy]):
    """Scores a policy by its energy gain over the tuned `standard`, or by the user's reward.

    Args:
        site: The farm and its drives.
        trial: The validation episodes.
        standard: Makes the reference.
        travel_value: Under a long budget, that of the policy that training starts from, in watts. Policies
            run at its price and are scored by their gain at the budget, so that none wins just by travelling
            more.
        reward: The user's `env.reward`, which is measured from the readings.
    """

    def __init__(
        self,
        site: Site,
        trial: Trial,
        standard: Maker,
        travel_value: TravelValue | None,
        reward: UserCode | None,
    ) -> None:
        self.key = OWN_REWARD if reward else GAIN_AT_BUDGET if travel_value else GAIN
        self._site = site
        self._trial = trial
        # As a client from the start, it makes the broker keep some simulators free of training episodes.
        self._simulators = trial.pool and trial.pool.simulators(KIND, SLOTS, join=True)
        self._standard = self._roll_out(standard)
        self._travel_value = travel_value
        self._reward = reward

    def score(self, policy: FieldPolicy) -> Score:
        value = self._travel_value
        rollout, own = self._run(policy, value.knob if value else 1.0)
        comparison = self._trial.comparison({"standard": self._standard, "policy": rollout})
        travel = comparison.travel("policy")
        score = {GAIN: comparison.gain("policy")[GAIN], "yaw_degrees_per_hour": travel}
        if value:
            credited = max(travel, value.budget / MOST_CREDITED)
            watts = value.energy_at_budget(Outcome(float(rollout.power.mean()), credited))
            score[GAIN_AT_BUDGET] = 100 * (watts / float(self._standard.power.mean()) - 1)
            own += float((watts - rollout.power.mean()) / self._site.rated_power.sum())
        return score | {OWN_REWARD: own} if self._reward else score

    def describe(self, score: Score) -> str:
        text = f"gain {score[GAIN]:+.2f} %, yaw {score['yaw_degrees_per_hour']:.0f}°/h"
        if GAIN_AT_BUDGET in score:
            text += f", {score[GAIN_AT_BUDGET]:+.2f} % at the budget"
        return f"{text}, own reward {score[OWN_REWARD]:+.4g}" if OWN_REWARD in score else text

    def close(self) -> None:
        if self._simulators:
            self._simulators.close()

    def _roll_out(self, make: Maker) -> Rollout:
        return self._trial.run_on(self._simulators, make) if self._simulators else self._trial.run(make)

    def _run(self, policy: FieldPolicy, price: float) -> tuple[Rollout, float]:
        """Give the rollout, and the mean of the user's reward over the turbines whose power was read."""
        if not self._reward:
            return self._roll_out(policy_maker(self._site, policy, price)), 0.0
        code, totals = self._reward, np.zeros(2)

        class Rewarded(PolicyFollower):
            def moves(self) -> Floats:
                own, _, read = own_reward.as_measured(code, self)
                totals[:] += own[read].sum(), read.sum()
                return super().moves()

        def make(farms: int) -> FarmControllers:
            return Rewarded(self._site, farms, policy, price)

        return self._roll_out(make), float(totals[0] / max(totals[1], 1))
