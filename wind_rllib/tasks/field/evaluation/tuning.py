"""Tuning a run's controllers on validation wind."""

import copy
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import TYPE_CHECKING, cast

from wind_rllib.control.classical import GRID, SEARCHED, STANDARD_TUNING, Baselines, Pooled, Tuning, tune
from wind_rllib.control.settings import FieldEnvSettings
from wind_rllib.control.site import Site
from wind_rllib.plant.trial import Maker, Trial
from wind_rllib.progress import say
from wind_rllib.tasks.field.evaluation.budget import (
    DEAD_BAND,
    TRAVEL_PRICE,
    Outcome,
    TravelValue,
    meet_budget,
    search_within_budget,
    value_of_travel,
)
from wind_rllib.tasks.field.evaluation.validation import policy_maker

if TYPE_CHECKING:
    from wind_rllib.tasks.field.policy import FieldPolicy

DEFAULTS = Tuning()


class _CorrectedPooled(Pooled):
    """`Pooled`, with the direction corrected from the wakes."""

    reads_wakes = True


class Tuner:
    """Tunes the baselines and the policy's price of travel when first asked to, and makes the controllers.

    With `env.budget_hours`, each is tuned for the most energy at a mean travel within the budget. Without
    it, the allowance holds the budget in every episode, so they are tuned for energy alone.

    Args:
        site: The farm and its drives.
        baselines: Makes that site's baselines.
        trial: The validation episodes.
    """

    def __init__(self, site: Site, baselines: Baselines, trial: Trial) -> None:
        self._site = site
        self._trial = trial
        self._baselines = baselines
        # A turbine's own yaw control keeps the plant's pace, however seldom the farm's controller is called.
        at_plant_pace = copy.copy(site)
        at_plant_pace.env = cast(FieldEnvSettings, trial.scenario.env)
        self._standard = Baselines(at_plant_pace)
        self._tunings: dict[str, Tuning] = {"standard": STANDARD_TUNING}
        self._prices: dict[FieldPolicy, float] = {}

    def tuning(self, name: str) -> Tuning:
        """Give a baseline's constants."""
        if name not in self._tunings:
            is_like_table = name == "closed-loop" and self._site.env.budget_hours
            start = self.tuning("robust-table") if is_like_table else DEFAULTS
            say(f"Tuning {name} on the validation wind")
            make = partial(self._baseline, name)
            self._tunings[name] = tuned(self._site, self._trial, name, make, start)
        return self._tunings[name]

    def baseline(self, name: str, travel_factor: float = 1.0) -> Maker:
        """Give what makes a tuned baseline, with a dead band for about `travel_factor` times its travel."""
        tuning = self.tuning(name)
        dead_band = DEAD_BAND.turned(tuning.dead_band, travel_factor)
        return self._baseline(name, tuning.model_copy(update={"dead_band": dead_band}))

    def facing(self) -> Maker:
        """Give what makes a controller that knows the wind as `closed-loop` does, and only faces it."""
        return partial(_CorrectedPooled, self._site, tuning=self.tuning("pooled"))

    def travel_price(self, policy: "FieldPolicy") -> float:
        """Give the factor on a policy's price of travel with which it meets the budget."""
        env = self._site.env
        if env.budget_hours and policy not in self._prices:
            say("Setting a policy's price of travel on the validation wind")
            start = next(reversed(self._prices.values()), 1.0)
            self._prices[policy] = meet_budget(self._outcomes(policy), TRAVEL_PRICE, start, env.travel_budget)
        return self._prices.get(policy, 1.0)

    def follower(self, policy: "FieldPolicy", travel_factor: float = 1.0) -> Maker:
        """Give what makes a policy's controllers, priced for about `travel_factor` times the tuned travel."""
        return policy_maker(self._site, policy, TRAVEL_PRICE.turned(self.travel_price(policy), travel_factor))

    def travel_value(self, policy: "FieldPolicy") -> TravelValue:
        """Measure what travel is worth to a policy at the budget, in watts of the farm's mean power."""
        outcome, budget = cache(self._outcomes(policy)), self._site.env.travel_budget
        price = self._prices[policy] = meet_budget(outcome, TRAVEL_PRICE, 1.0, budget)
        return value_of_travel(outcome, TRAVEL_PRICE, price, budget)

    def _outcomes(self, policy: "FieldPolicy") -> Callable[[float], Outcome]:
        return lambda price: _outcome(self._trial, policy_maker(self._site, policy, price))

    def _baseline(self, name: str, tuning: Tuning) -> Maker:
        return partial((self._standard if name == "standard" else self._baselines).make, name, tuning)


def tuned(
    site: Site,
    trial: Trial,
    name: str,
    maker_of: Callable[[Tuning], Maker],
    start: Tuning = DEFAULTS,
    grid: Mapping[str, Sequence[float]] = GRID,
) -> Tuning:
    """Tune a classical controller, as `Tuner` describes.

    Args:
        site: The farm and its drives.
        trial: The validation episodes.
        name: Of the baseline whose constants it has.
        maker_of: Gives what makes the controller with a tuning.
        start: Where a search within a long budget starts.
        grid: The values of each constant.
    """
    env = site.env
    if not env.budget_hours:
        return tune(name, lambda tuning: _outcome(trial, maker_of(tuning)).energy, grid)

    def outcome(constants: dict[str, float]) -> Outcome:
        return _outcome(trial, maker_of(Tuning(**constants)))

    others = {key: grid[key] for key in SEARCHED[name] if key not in ("dead_band", "dead_band_widening")}
    return Tuning(**search_within_budget(outcome, dict(start), others, DEAD_BAND, env.travel_budget))


def _outcome(trial: Trial, make: Maker) -> Outcome:
    rollout = trial.run(make)
    return Outcome(float(rollout.power.mean()), float(rollout.travel[:, trial.controlled].mean()))
