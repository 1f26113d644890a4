"""Tuning the baselines and scoring a policy, on validation wind."""

from functools import partial
from typing import TYPE_CHECKING

from wind_rllib.control.classical import Baselines, Tuning, tune
from wind_rllib.control.site import Site
from wind_rllib.core.task import Score, Validator
from wind_rllib.plant.comparison import Comparison
from wind_rllib.plant.trial import Maker, Trial
from wind_rllib.progress import say
from wind_rllib.tasks.field.evaluation.results import gain_and_travel

if TYPE_CHECKING:
    from wind_rllib.tasks.field.policy import FieldPolicy


def tuned(trial: Trial, baselines: Baselines, name: str) -> Tuning:
    """Find the constants with which a baseline makes the most energy in a trial."""
    say(f"Tuning {name} on the validation wind")
    return tune(name, lambda tuning: float(trial.run(partial(baselines.make, name, tuning)).power.sum()))


def policy_maker(site: Site, policy: "FieldPolicy") -> Maker:
    """Give what makes a policy's controllers."""
    from wind_rllib.tasks.field.policy import PolicyFollower  # loads torch

    return partial(PolicyFollower, site, policy=policy)


class FieldValidator(Validator["FieldPolicy"]):
    """Scores a policy by its energy gain over the tuned `standard`."""

    key = "energy_gain_percent"

    def __init__(self, site: Site, trial: Trial, standard: Maker) -> None:
        self._site = site
        self._trial = trial
        self._standard = trial.run(standard)

    def score(self, policy: "FieldPolicy") -> Score:
        rollouts = {"standard": self._standard, "policy": self._trial.run(policy_maker(self._site, policy))}
        figures = gain_and_travel(Comparison(self._trial.episodes, rollouts, "standard"), "policy")
        return {key: figures[key] for key in (self.key, "yaw_degrees_per_hour")}

    def describe(self, score: Score) -> str:
        return f"gain {score[self.key]:+.2f} %, yaw {score['yaw_degrees_per_hour']:.0f}°/h"
