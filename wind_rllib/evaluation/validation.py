"""Scoring a policy on validation wind while it trains."""

from wind_rllib.envs.task import Episodes, Task
from wind_rllib.evaluation import outcomes
from wind_rllib.evaluation.comparison import OPTIMISERS
from wind_rllib.evaluation.gains import percent
from wind_rllib.optimize import Spread
from wind_rllib.policies.policy import Policy


class Validator:
    def __init__(self, task: Task, episodes: Episodes, spread: Spread) -> None:
        self._task, self._episodes = task, episodes
        self._facing = outcomes.face_wind(task, episodes).power
        self._reference = outcomes.optimise(task, episodes, OPTIMISERS["serial-refine"], spread).power

    def score(self, policy: Policy) -> dict[str, float | None]:
        surplus = outcomes.run_policy(self._task, self._episodes, policy).power - self._facing
        return {
            "energy_gain_percent": percent(surplus, self._facing),
            "share_of_serial_refine_percent": percent(surplus, self._reference - self._facing),
        }
