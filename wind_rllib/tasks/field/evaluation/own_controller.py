"""A user's own controller of Field-v0, beside the baselines and under the same travel budget."""

from functools import partial

import numpy as np

from wind_rllib.arrays import Arrays, Floats, ParallelMap
from wind_rllib.control.base import FarmControllers
from wind_rllib.control.classical import NAMES, SEARCHED
from wind_rllib.control.site import Site
from wind_rllib.core.own_controller import OwnController
from wind_rllib.core.task import Results
from wind_rllib.plant.comparison import Comparison
from wind_rllib.plant.trial import compare_all
from wind_rllib.progress import say, track
from wind_rllib.site.plant_models import PAIRWISE
from wind_rllib.tasks.field.config import FieldConfig
from wind_rllib.tasks.field.evaluation.curves import TravelCurves, travel_curves
from wind_rllib.tasks.field.evaluation.results import Trials, gains, metrics
from wind_rllib.tasks.field.evaluation.tuning import Tuner
from wind_rllib.tasks.field.observations import Observer

OWN = "policy"
# The user's controller has no knob for its travel, so the baselines' curves must reach wherever it lands.
TRAVEL_FACTORS = 0.4, 0.7, 1.0, 1.4


def with_binding_budget(config: FieldConfig) -> FieldConfig:
    """Make the budget hold hour by hour, if episodes are too short for `env.budget_hours` ever to bind."""
    env = config.env
    if not env.budget_hours or env.budget_hours <= env.episode_steps * env.step_hours:
        return config
    return config.model_copy(update={"env": env.model_copy(update={"budget_hours": None})})


def gymnasium_observation(observer: Observer) -> Arrays:
    """Give the observations of Field-v0 for a batch of farms. Call it once after each `sense`."""
    yaw = np.clip(observer.yaw / observer.site.limits.widest, -1, 1).astype(np.float32)
    return observer.observe() | {"yaw": yaw}


def gymnasium_moves(observer: Observer, action: Floats) -> Floats:
    """Turn actions of Field-v0 into degrees clockwise. Both are (farms, turbines)."""
    return observer.yaw - np.clip(action, -1, 1) * observer.site.limits.widest


class OwnFollower(Observer, FarmControllers):
    """Controllers that move as the user's says, within the limits and the allowance that all have."""

    def __init__(self, site: Site, controller: OwnController, farms: int) -> None:
        super().__init__(site, farms)
        self._act = controller.start(farms, len(site.farm))

    def moves(self) -> Floats:
        return gymnasium_moves(self, self._act(gymnasium_observation(self)))


def evaluate_own(
    config: FieldConfig,
    site: Site,
    controller: OwnController,
    tuner: Tuner,
    trials: Trials,
    parallel_map: ParallelMap,
) -> tuple[Results, Comparison]:
    """Compare a user's controller with the tuned baselines. docs/evaluation.md lists the results.

    Args:
        config: As `with_binding_budget` gives it.
        site: The farm and its drives.
        controller: The user's.
        tuner: Tunes and makes the baselines.
        trials: The episodes.
        parallel_map: Like `map`, for the baselines' rollouts.

    Returns:
        The results, and the outcomes behind the headline.
    """
    model = "pool" if config.remote.broker else str(config.wake_model)
    second_name = config.evaluation.second_wake_model
    errors = sorted(set(config.evaluation.direction_errors))
    repeats = [trials.test.with_direction_error(degrees) for degrees in errors]
    if has_second := second_name not in (None, model):
        repeats.append(trials.second)
    is_quick = trials.quick is trials.test
    all_trials = [trials.test, *repeats] + [trials.quick] * (not is_quick)

    make = partial(OwnFollower, site, controller)
    own = list(track(f"Running {controller.name}", (one.run(make) for one in all_trials), len(all_trials)))
    families = {name: partial(tuner.baseline, name) for name in NAMES}
    baselines = {name: family(1.0) for name, family in families.items()}
    say("Running the baselines on the test wind")
    others = compare_all([(trial, baselines) for trial in all_trials], parallel_map)
    headline, *repeated = (
        trial.comparison(comparison.rollouts | {OWN: rollout})
        for trial, comparison, rollout in zip(all_trials, others, own, strict=True)
    )
    say("Running them with more travel and with less")
    curves = travel_curves(
        trials.quick, families, TRAVEL_FACTORS, parallel_map, known=headline if is_quick else repeated.pop()
    )
    curves = TravelCurves(curves.comparison, curves.labels | {OWN: [OWN]})

    controllers = {name: metrics(headline, name) for name in headline.rollouts}
    for name in NAMES:
        controllers[name]["tuning"] = tuner.tuning(name).model_dump(include=set(SEARCHED[name]))
    controllers[OWN]["lead_over"] = {
        name: dict(zip(("points", "interval"), headline.lead(OWN, name), strict=True)) for name in NAMES[1:]
    }
    results: Results = {
        "wake_model": model,
        "test_episodes": len(trials.test.episodes),
        "travel_budget": config.env.travel_budget,
        "budget_hours": config.env.budget_hours,
        "controllers": controllers,
        "by_travel": {
            "wake_model": model if is_quick else PAIRWISE,
            "controllers": {name: curves.points(name) for name in curves.labels},
            "policy_lead": curves.lead(OWN),
        },
        "by_direction_error": [
            {"degrees": degrees, "controllers": gains(biased)}
            for degrees, biased in zip(errors, repeated, strict=False)
        ],
        "second_wake_model": None,
    }
    if has_second:
        results["second_wake_model"] = {
            "name": str(second_name),
            "test_episodes": len(trials.second.episodes),
            "controllers": gains(repeated[-1]),
        }
    return results, headline
