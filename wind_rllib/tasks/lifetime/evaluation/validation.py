"""Scoring a lifetime policy on validation wind while it trains."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from wind_rllib.arrays import ParallelMap
from wind_rllib.core.task import OWN_REWARD, Score, Validator
from wind_rllib.tasks.lifetime.baselines import baseline_yaw
from wind_rllib.tasks.lifetime.evaluation.accounts import Accounts, HeldOutCases, policy_yaw
from wind_rllib.tasks.yaw.evaluation.rollout import run_policy
from wind_rllib.tasks.yaw.evaluation.validation import describe_share

if TYPE_CHECKING:
    from wind_rllib.tasks.yaw.controller.policy import YawPolicy

OBJECTIVE_GAIN = "objective_gain_percent"


class LifetimeValidator(Validator["YawPolicy"]):
    """The gain in the objective chooses the saved policy, unless the user brings a reward.

    With a second load model, each gain is the mean of both by their shares in training.
    """

    def __init__(self, held_out: HeldOutCases, parallel_map: ParallelMap) -> None:
        self.key = OWN_REWARD if held_out.scenario.env.reward else OBJECTIVE_GAIN
        self._held_out = held_out
        scenario = held_out.scenario
        self._second = scenario.second and HeldOutCases(
            replace(scenario, economy=scenario.second), held_out.episodes
        )
        yaw = baseline_yaw("serial-refine", held_out.scenario, held_out.cases, 0, parallel_map)
        self._references = {"serial-refine": held_out.accounts(yaw)}

    def score(self, policy: "YawPolicy") -> Score:
        held_out = self._held_out
        accounts = held_out.accounts(policy_yaw(held_out.scenario, policy, held_out.episodes))
        score = held_out.percentages(accounts, self._references)
        score[OBJECTIVE_GAIN] = score[OBJECTIVE_GAIN] or 0.0
        if self._second:
            gain = score[OBJECTIVE_GAIN] = self._mean_gain(accounts)
            reference = self._reference_gain
            score["share_of_serial_refine_percent"] = 100 * gain / reference if reference > 0 else None
        if self.key == OWN_REWARD:
            score[OWN_REWARD] = run_policy(held_out.scenario, held_out.episodes, policy).mean_reward
        return score

    def describe(self, score: Score) -> str:
        return f"objective {score[OBJECTIVE_GAIN]:+.2f} %{describe_share(score)}"

    @cached_property
    def _reference_gain(self) -> float:
        return self._mean_gain(self._references["serial-refine"])

    def _mean_gain(self, accounts: Accounts) -> float:
        assert self._second
        first, second = (
            held_out.percentages(one, {})[OBJECTIVE_GAIN] or 0.0
            for held_out, one in (
                (self._held_out, accounts),
                (self._second, self._second.accounts(accounts.yaw)),
            )
        )
        return first + self._held_out.scenario.economy.settings.second_share * (second - first)
