"""The content of a field run's results.json."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

from wind_rllib.arrays import ParallelMap
from wind_rllib.control.classical import NAMES, SEARCHED
from wind_rllib.core.task import Results
from wind_rllib.files.clock import HOURS_A_YEAR
from wind_rllib.plant.comparison import MWH_A_YEAR, Comparison
from wind_rllib.plant.trial import Trial, compare_all
from wind_rllib.progress import say
from wind_rllib.site.plant_models import PAIRWISE
from wind_rllib.tasks.field.config import FieldConfig
from wind_rllib.tasks.field.evaluation.choice import recommend
from wind_rllib.tasks.field.evaluation.climate import why_not_a_year
from wind_rllib.tasks.field.evaluation.curves import Family, curve_makers, travel_curves
from wind_rllib.tasks.field.evaluation.exposure import yaw_hours
from wind_rllib.tasks.field.evaluation.tuning import Tuner

if TYPE_CHECKING:
    from wind_rllib.tasks.field.policy import FieldPolicy

FACING = "facing"  # `closed-loop`'s estimate of the wind, without offsets
# For each controller, the one that knows the wind as well and only faces it.
WITHOUT_STEERING = {"robust-table": "pooled", "closed-loop": FACING, "policy": FACING, "untrained": FACING}
HOURS_OTHERWISE = 1000.0
PLACES_OF_ERRORS: tuple[Literal["vanes", "encoders"], ...] = "vanes", "encoders"


@dataclass(frozen=True)
class Trials:
    """The episodes of a report.

    Attributes:
        validation: Those that choose what to recommend.
        test: Those of the headline.
        second: The first of the test episodes, or all of them, in the second wake model.
        quick: Those of the curves and of the errors' sources: `test` itself, or test wind in `pairwise` if
            the run's own plant is slow.
    """

    validation: Trial
    test: Trial
    second: Trial
    quick: Trial


def evaluate(
    config: FieldConfig,
    tuner: Tuner,
    policies: dict[str, "FieldPolicy"],
    trials: Trials,
    parallel_map: ParallelMap,
) -> tuple[Results, Comparison]:
    """Choose what to recommend, and compare all controllers.

    Args:
        config: The configuration of the run.
        tuner: Tunes and makes the controllers.
        policies: `untrained` and `policy`, if the run has a policy.
        trials: The episodes.
        parallel_map: Like `map`, and free to do the work elsewhere.

    Returns:
        The results, and the outcomes behind the headline.
    """
    # First, so that it goes on beside the baselines' searches.
    prices = {name: tuner.travel_price(policy) for name, policy in policies.items()}
    families: dict[str, Family] = {name: partial(tuner.baseline, name) for name in NAMES}
    families |= {name: partial(tuner.follower, policy) for name, policy in policies.items()}
    makers = {name: family(1.0) for name, family in families.items()} | {FACING: tuner.facing()}
    families.pop("untrained", None)
    deployable = {name: makers[name] for name in families}

    model = "pool" if config.remote.broker else str(config.wake_model)
    second_name = config.evaluation.second_wake_model
    errors = sorted(set(config.evaluation.direction_errors))
    repeats = [trials.test.with_direction_error(degrees) for degrees in errors]
    if has_second := second_name not in (None, model):
        repeats.append(trials.second)
    say("Running the controllers on the validation wind")
    (chooser,) = compare_all([(trials.validation, deployable)], parallel_map)

    def with_biased_vanes(names: list[str]) -> Comparison:
        level = {name: makers[name] for name in ("standard", *names)}
        return compare_all([(trials.validation.with_direction_error(errors[-1]), level)], parallel_map)[0]

    recommended = recommend(chooser, config.env.travel_budget, with_biased_vanes if any(errors) else None)

    say("Running them on the test wind, with more travel and less, and with other errors of direction")
    places = () if recommended == "standard" else PLACES_OF_ERRORS
    pair = {name: makers[name] for name in ("standard", recommended)}
    contests = [(trials.test, makers), (trials.quick, curve_makers(families))]
    contests += [(trial, deployable) for trial in repeats]
    contests += [(trials.quick.with_errors_in(place), pair) for place in places]
    headline, on_curves, *others = compare_all(contests, parallel_map)
    repeated, moved = others[: len(repeats)], others[len(repeats) :]
    no_year = why_not_a_year(trials.test.scenario.wind)
    simulated_mwh = float(headline.reference_power.mean()) * MWH_A_YEAR
    annual_mwh = None if no_year else config.evaluation.annual_energy_mwh or simulated_mwh

    def figures_of(name: str) -> dict[str, Any]:
        if name in policies:
            tuning = {"travel_price": prices[name]}
        else:
            tuning = tuner.tuning(name).model_dump(include=set(SEARCHED[name]))
        return metrics(headline, name, annual_mwh) | _split(headline, name) | {"tuning": tuning}

    controllers = {name: figures_of(name) for name in deployable}
    for name, figures in controllers.items():
        figures["validation_gain_percent"] = chooser.gain(name)["energy_gain_percent"]
        figures["validation_lead"] = _lead(chooser, name, recommended)
    if policies:
        leads = {other: _lead(headline, "policy", other) for other in (*NAMES[1:], "untrained")}
        controllers["policy"]["lead_over"] = leads

    curves = travel_curves(trials.quick, families, known=on_curves)
    quick_model = model if trials.quick is trials.test else PAIRWISE
    results: Results = {
        "recommended": recommended,
        "wake_model": model,
        "test_episodes": len(trials.test.episodes),
        "travel_budget": config.env.travel_budget,
        "budget_hours": config.env.budget_hours,
        "toggle_resolution_percent": config.evaluation.toggle_resolution_percent,
        "controllers": controllers,
        "untrained_policy": figures_of("untrained") if policies else None,
        "annual_energy": {
            "why_not": no_year,
            "simulated_mwh": None if no_year else simulated_mwh,
            "real_mwh": config.evaluation.annual_energy_mwh,
        },
        "by_travel": {
            "wake_model": quick_model,
            "controllers": {name: curves.points(name) for name in curves.labels},
            "policy_lead": curves.lead("policy") if policies else None,
        },
        "by_direction_error": [
            {"degrees": degrees, "controllers": gains(biased)}
            for degrees, biased in zip(errors, repeated, strict=False)
        ],
        "by_error_source": None,
        "second_wake_model": None,
        "yaw_hours": yaw_hours(headline, list(deployable), HOURS_OTHERWISE if no_year else HOURS_A_YEAR),
    }
    if places:
        sources = dict(zip(("as_drawn", *places), (curves.comparison, *moved), strict=True))
        results["by_error_source"] = {"wake_model": quick_model} | {
            source: comparison.gain_and_travel(recommended) for source, comparison in sources.items()
        }
    if has_second:
        count = len(trials.second.episodes)
        results["second_wake_model"] = {
            "name": str(second_name),
            "test_episodes": count,
            "controllers": gains(repeated[-1]),
            "gain_in_first_model_percent": {name: headline.gain_in_first(name, count) for name in deployable},
        }
    return results, headline


def gains(comparison: Comparison) -> dict[str, dict[str, Any]]:
    """Give every controller's energy gain with its interval, and its mean travel."""
    return {name: comparison.gain_and_travel(name) for name in comparison.rollouts}


def metrics(comparison: Comparison, name: str, annual_mwh: float | None = None) -> dict[str, Any]:
    """Give a controller's figures for results.json.

    Args:
        comparison: The rollouts.
        name: The controller.
        annual_mwh: What the farm makes in a year with standard yawing. Without it, figures in MWh are None.
    """
    rollout = comparison.rollouts[name]
    gain = comparison.gain_and_travel(name)
    sectors = {middle: value for middle, value in comparison.by_sector(name).items() if value is not None}
    worst = min(sectors, key=sectors.__getitem__)
    in_mwh = dict.fromkeys(["energy_gain_mwh", "energy_gain_mwh_interval", "annual_energy_mwh"])
    if annual_mwh:
        ends = gain["energy_gain_interval"]
        in_mwh["energy_gain_mwh"] = gained = gain["energy_gain_percent"] * annual_mwh / 100
        in_mwh["energy_gain_mwh_interval"] = ends and [end * annual_mwh / 100 for end in ends]
        in_mwh["annual_energy_mwh"] = annual_mwh + gained
    return {
        **gain,
        **in_mwh,
        "most_yaw_degrees_per_hour": float(rollout.travel[:, comparison.controlled].max()),
        "yaw_starts_per_hour": float(rollout.starts[:, comparison.controlled].mean()),
        "worst_sector_degrees": worst,
        "worst_sector_gain_percent": sectors[worst],
        "worst_decile_gain_percent": comparison.worst_decile(name),
    }


def _split(comparison: Comparison, name: str) -> dict[str, Any]:
    """A gain's two parts, which add up to it."""
    facing = WITHOUT_STEERING.get(name, name)
    keys = "facing_points", "facing_interval", "steering_points", "steering_interval"
    parts = *comparison.lead(facing, comparison.reference), *comparison.lead(name, facing)
    return dict(zip(keys, parts, strict=True))


def _lead(comparison: Comparison, name: str, other: str) -> dict[str, Any]:
    return dict(zip(("points", "interval"), comparison.lead(name, other), strict=True))
