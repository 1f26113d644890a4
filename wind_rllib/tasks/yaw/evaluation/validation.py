"""Scoring a policy on validation wind while it trains."""

from typing import TYPE_CHECKING

from wind_rllib.arrays import ParallelMap
from wind_rllib.core.intervals import percent
from wind_rllib.core.task import OWN_REWARD, Score, Validator
from wind_rllib.plant.episodes import Episodes
from wind_rllib.tasks.yaw.baselines import OPTIMIZERS, face_wind, run_optimizer
from wind_rllib.tasks.yaw.env.scenario import YawScenario
from wind_rllib.tasks.yaw.evaluation.rollout import net_power, run_policy

if TYPE_CHECKING:
    from wind_rllib.tasks.yaw.controller.policy import YawPolicy

NET_GAIN = "net_gain_percent"  # the energy gain less the cost of yaw travel


class YawValidator(Validator["YawPolicy"]):
    """The net gain chooses the saved policy, unless the user brings a reward."""

    def __init__(self, scenario: YawScenario, episodes: Episodes, parallel_map: ParallelMap) -> None:
        self.key = OWN_REWARD if scenario.env.reward else NET_GAIN
        self.scenario = scenario
        self._episodes = episodes
        self._facing = face_wind(scenario, episodes)
        self._reference = run_optimizer(scenario, episodes, OPTIMIZERS["serial-refine"], parallel_map)

    def score(self, policy: "YawPolicy") -> Score:
        rollout = run_policy(self.scenario, self._episodes, policy)
        facing = self._facing.power
        energy = max(float(facing.sum()), 1.0)
        score = {
            "energy_gain_percent": 100 * float((rollout.power - facing).sum()) / energy,
            NET_GAIN: 100
            * (net_power(self.scenario, rollout) - net_power(self.scenario, self._facing))
            / energy,
            "share_of_serial_refine_percent": percent(rollout.power - facing, self._reference.power - facing),
        }
        if self.key == OWN_REWARD:
            score[OWN_REWARD] = rollout.mean_reward - self._facing.mean_reward
        return score

    def describe(self, score: Score) -> str:
        return f"gain {score['energy_gain_percent']:+.2f} %{describe_share(score)}"


def describe_share(score: Score) -> str:
    """Give the end of a progress line: the share of Serial-Refine's gain, and the user's own reward."""
    share = score["share_of_serial_refine_percent"]
    text = "" if share is None else f", {share:5.1f} % of Serial-Refine"
    return text + (f", own reward {score[OWN_REWARD]:+.4g}" if OWN_REWARD in score else "")
