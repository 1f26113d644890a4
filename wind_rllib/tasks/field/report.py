"""The report of a field run."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from wind_rllib.charts import BLUE, DARK, GREEN, GREY, ORANGE, PURPLE, finish, panels, plain_label
from wind_rllib.control.site import Site
from wind_rllib.core.report import as_pictures, plot_learning_curve
from wind_rllib.core.tables import cell
from wind_rllib.core.task import LearningCurve, Report, Results
from wind_rllib.plant.comparison import Comparison
from wind_rllib.tasks.field.evaluation.summary import gain_text, table_rows, verdicts
from wind_rllib.tasks.field.evaluation.validation import FieldValidator

COLOURS = {"standard": GREY, "pooled": PURPLE, "robust-table": GREEN, "closed-loop": ORANGE, "policy": BLUE}
GAIN_LABEL = "Energy gain over standard (%)"


def make_report(
    results: Results, test: Comparison, curve: LearningCurve, facts: list[str], site: Site
) -> Report:
    """Draw the pictures and fill in the page.

    Args:
        results: For results.json.
        test: The rollouts on the test wind.
        curve: Of the policy's training.
        facts: Lines of the form `Name: text` on what was simulated.
        site: The farm.
    """
    controllers = results["controllers"]
    best = controllers[results["recommended"]]
    closed_loop = {"closed-loop": controllers["closed-loop"]["validation_gain_percent"]}
    key = FieldValidator.key
    figures = {
        "robustness": _robustness(results),
        "sectors": _by_sector(test, list(controllers)[1:]),
        "in_time": _in_time(test, results["recommended"], site),
        "curve": plot_learning_curve(curve, key, GAIN_LABEL, key, closed_loop),
    }
    leads = controllers.get("policy", {}).get("lead_over", {})
    context = {
        "best": best,
        "gain": gain_text(best),
        "gain_mwh": cell(best["energy_gain_mwh"], best["energy_gain_mwh_interval"], "+,.0f"),
        "verdicts": verdicts(results),
        "leads": {name: cell(lead["points"], lead["interval"], "+.2f") for name, lead in leads.items()},
        "rows": table_rows(results),
        "facts": facts,
        "pictures": as_pictures(figures),
    }
    return Report(Path(__file__).with_name("report.html"), results, context)


def _robustness(results: Results) -> Figure:
    """Gain against the vanes' shared bias, and in each wake model."""
    figure, (by_error, by_model) = panels(1, 2, sharey=True)
    models = {results["wake_model"]: results["controllers"]}
    if second := results["second_wake_model"]:
        models[second["name"]] = second["controllers"]
    names = list(results["controllers"])[1:]
    errors = results["by_direction_error"]
    for place, name in enumerate(names):
        gains, bars = _gains([one["controllers"][name] for one in errors])
        degrees = [one["degrees"] for one in errors]
        by_error.errorbar(degrees, gains, bars, color=COLOURS[name], marker="o", capsize=3)
        gains, bars = _gains([controllers[name] for controllers in models.values()])
        places = np.arange(len(models)) + 0.2 * (place - (len(names) - 1) / 2)
        by_model.bar(places, gains, 0.18, yerr=bars, color=COLOURS[name], ecolor=DARK, label=name)
    for axes in (by_error, by_model):
        axes.axhline(0, color=GREY)
    by_model.set_xticks(range(len(models)), [plain_label(Path(name).name) for name in models])
    finish(by_error, "Bias that all vanes share (°)", GAIN_LABEL)
    finish(by_model, "Wake model", "")
    figure.legend(frameon=False, loc="outside upper center", ncols=len(names))
    return figure


def _gains(figures: list[dict[str, Any]]) -> tuple[np.ndarray, np.ndarray]:
    """Gains, and how far their intervals reach below and above them."""
    gains = np.array([one["energy_gain_percent"] for one in figures], float)
    ends = np.array([one["energy_gain_interval"] or [np.nan] * 2 for one in figures]).reshape(-1, 2)
    return gains, np.abs(ends.T - gains)


def _by_sector(test: Comparison, names: list[str]) -> Figure:
    figure, (axes,) = panels(1, 1)
    for name in names:
        gains = test.by_sector(name)
        axes.plot(
            list(gains), np.array(list(gains.values()), float), color=COLOURS[name], marker="o", label=name
        )
    axes.axhline(0, color=GREY)
    axes.set_xticks(range(0, 360, 30))
    finish(axes, "Wind direction (°)", GAIN_LABEL)
    figure.legend(frameon=False, loc="outside upper center", ncols=len(names))
    return figure


def _in_time(test: Comparison, name: str, site: Site) -> Figure:
    """The turbine that is steered most, in the episode at the ninth decile of gain."""
    episodes = test.episodes
    episode = np.argsort(test.surplus(name).sum(axis=0))[9 * len(episodes) // 10]
    assert episodes.variation
    deviation = episodes.variation.deviation[1:, episode]
    direction = episodes.wind.direction[1:, episode, None] + deviation
    steered = np.abs(test.rollouts[name].yaw[:, episode] + deviation) * episodes.running[1:, episode]
    turbine = int(steered.mean(axis=0).argmax())
    wind = np.unwrap(direction[:, turbine], period=360)
    minutes = np.arange(1, len(wind) + 1) * site.env.step_seconds / 60
    figure, (axes,) = panels(1, 1)
    axes.plot(minutes, wind, color="black", linewidth=1, linestyle=":", label="true wind")
    for shown in dict.fromkeys(["standard", "robust-table", name]):
        rollout = test.rollouts[shown]
        heading = wind - deviation[:, turbine] - rollout.yaw[:, episode, turbine]
        label = f"{shown}, {rollout.travel[episode, turbine]:.0f}°/h"
        axes.plot(minutes, heading, color=COLOURS[shown], label=label)
    finish(axes, "Minutes", f"Heading of turbine {plain_label(site.farm.names[turbine][:20])} (°)")
    figure.legend(frameon=False, loc="outside upper center", ncols=4)
    return figure
