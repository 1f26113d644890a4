"""The content of a field run's results.json."""

from typing import Any

from wind_rllib.arrays import Floats, ParallelMap
from wind_rllib.control.classical import NAMES, SEARCHED, Tuning
from wind_rllib.core.task import Results
from wind_rllib.plant.comparison import MWH_A_YEAR, Comparison
from wind_rllib.plant.trial import Maker, Trial, compare_all
from wind_rllib.progress import say
from wind_rllib.tasks.field.config import FieldConfig


def evaluate(
    config: FieldConfig,
    makers: dict[str, Maker],
    tunings: dict[str, Tuning],
    validation: Trial,
    test: Trial,
    second: Trial,
    parallel_map: ParallelMap,
) -> tuple[Results, Comparison]:
    """Choose what to recommend, and compare all controllers.

    Args:
        config: The configuration of the run.
        makers: Of the baselines, and of `policy` and `untrained` if the run has a policy.
        tunings: The baselines' constants.
        validation: The episodes that choose.
        test: The episodes of the headline.
        second: The same in the second wake model.
        parallel_map: Like `map`, and free to do the work elsewhere.

    Returns:
        The results, and the outcomes behind the headline.
    """
    deployable = {name: make for name, make in makers.items() if name != "untrained"}
    model = "pool" if config.remote.broker else str(config.wake_model)
    second_name = config.evaluation.second_wake_model
    errors = sorted(set(config.evaluation.direction_errors))
    repeats = [test.with_direction_error(degrees) for degrees in errors]
    if has_second := second_name not in (None, model):
        repeats.append(second)
    say("Running the controllers on the validation wind and the test wind")
    contests = [(validation, deployable), (test, makers), *((trial, deployable) for trial in repeats)]
    chooser, headline, *repeated = compare_all(contests, parallel_map)
    validated = gains(chooser)
    controllers = {name: metrics(headline, name) for name in deployable}
    for name, figures in controllers.items():
        figures["validation_gain_percent"] = validated[name]["energy_gain_percent"]
        if name in NAMES:
            figures["tuning"] = tunings[name].model_dump(include=set(SEARCHED[name]))
        else:
            figures["lead_over"] = {
                other: dict(zip(("points", "interval"), headline.lead(name, other), strict=True))
                for other in (*NAMES[1:], "untrained")
            }
    results: Results = {
        "recommended": recommend(validated, config.env.travel_budget),
        "wake_model": model,
        "test_episodes": len(test.episodes),
        "travel_budget": config.env.travel_budget,
        "controllers": controllers,
        "untrained_policy": metrics(headline, "untrained") if "untrained" in makers else None,
        "by_direction_error": [
            {"degrees": degrees, "controllers": gains(biased)}
            for degrees, biased in zip(errors, repeated, strict=False)
        ],
        "second_wake_model": None,
    }
    if has_second:
        results["second_wake_model"] = {"name": str(second_name), "controllers": gains(repeated[-1])}
    return results, headline


def gain_and_travel(comparison: Comparison, name: str) -> dict[str, Any]:
    """Give a controller's energy gain with its interval, and its mean travel."""
    travel = _mean_of_turbines(comparison, comparison.rollouts[name].travel)
    return comparison.gain(name) | {"yaw_degrees_per_hour": travel}


def gains(comparison: Comparison) -> dict[str, dict[str, Any]]:
    """Give `gain_and_travel` of every controller."""
    return {name: gain_and_travel(comparison, name) for name in comparison.rollouts}


def metrics(comparison: Comparison, name: str) -> dict[str, Any]:
    """Give all of a controller's figures for results.json."""
    rollout = comparison.rollouts[name]
    gain = gain_and_travel(comparison, name)
    one_percent = float(comparison.reference_power.mean()) * MWH_A_YEAR / 100
    ends = gain["energy_gain_interval"]
    sectors = {middle: value for middle, value in comparison.by_sector(name).items() if value is not None}
    worst = min(sectors, key=sectors.__getitem__)
    return gain | {
        "energy_gain_mwh": float(comparison.surplus(name).mean()) * MWH_A_YEAR,
        "energy_gain_mwh_interval": ends and [end * one_percent for end in ends],
        "annual_energy_mwh": float(rollout.power.mean()) * MWH_A_YEAR,
        "most_yaw_degrees_per_hour": float(rollout.travel.max()),
        "yaw_starts_per_hour": _mean_of_turbines(comparison, rollout.starts),
        "worst_sector_degrees": worst,
        "worst_sector_gain_percent": sectors[worst],
        "worst_decile_gain_percent": comparison.worst_decile(name),
    }


def _mean_of_turbines(comparison: Comparison, values: Floats) -> float:
    """The mean of (episodes, turbines), without the turbines that are switched off."""
    return float(values[:, comparison.episodes.running.any(axis=(0, 1))].mean())


def recommend(gains: dict[str, dict[str, Any]], budget: float) -> str:
    """The controller with the most gain among those within the travel budget; of equals, the first.

    If the wind itself turns by more than the budget, it is the one that travels least.
    """
    within = [name for name, figures in gains.items() if figures["yaw_degrees_per_hour"] <= budget]
    if not within:
        return min(gains, key=lambda name: gains[name]["yaw_degrees_per_hour"])
    return max(within, key=lambda name: gains[name]["energy_gain_percent"] or 0.0)
