"""The results and the page of a farm that is steered for energy."""

from pathlib import Path

from wind_rllib.core.report import as_pictures, data_uri
from wind_rllib.core.task import LearningCurve, Report
from wind_rllib.plant.comparison import Comparison
from wind_rllib.progress import say
from wind_rllib.tasks.yaw.config import YawConfig
from wind_rllib.tasks.yaw.env.scenario import YawScenario
from wind_rllib.tasks.yaw.evaluation.comparison import check_in_floris, metrics
from wind_rllib.tasks.yaw.evaluation.robustness import Robustness
from wind_rllib.tasks.yaw.report import plots
from wind_rllib.tasks.yaw.report.flow import flow_animation, flow_picture
from wind_rllib.tasks.yaw.report.summary import (
    floris_sentence,
    lookup_sentence,
    robustness_sentences,
    table_rows,
)

TEMPLATE = Path(__file__).parents[1] / "report.html"


def make_report(
    config: YawConfig,
    scenario: YawScenario,
    comparison: Comparison,
    robustness: Robustness | None,
    curve: LearningCurve,
) -> Report:
    """Work out the figures of a comparison, check them in FLORIS, and draw the pictures."""
    model = scenario.model
    controllers = metrics(scenario, comparison)
    check = check_in_floris(model, comparison, config.evaluation.floris_cases)
    say("Drawing the report")
    pictures = as_pictures(
        {
            "robustness": plots.gain_by_direction_error(robustness, comparison.subject)
            if robustness
            else None,
            "curve": plots.energy_curve(curve),
            "by_wind": plots.gain_by_wind(comparison),
            "in_time": plots.yaw_in_time(scenario, comparison) if comparison.episodes.steps > 1 else None,
            "flow": flow_picture(scenario, comparison),
        }
    )
    pictures["animation"] = (
        data_uri(flow_animation(scenario, comparison), "gif") if model.has_memory else None
    )
    results = {
        "wake_model": model.name,
        "test_episodes": len(comparison.episodes),
        "controllers": controllers,
        "floris_check": check,
        "robustness": robustness,
    }
    context = {
        "scenario": scenario,
        "comparison": comparison,
        "subject": controllers[comparison.subject],
        "rows": table_rows(controllers),
        "floris_sentence": floris_sentence(check),
        "lookup_sentence": lookup_sentence(controllers),
        "robustness_sentences": robustness_sentences(robustness),
        "pictures": pictures,
    }
    return Report(TEMPLATE, results, context)
