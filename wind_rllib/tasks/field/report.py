"""The report of a field run."""

from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from wind_rllib.charts import BLUE, DARK, GREEN, GREY, ORANGE, PURPLE, finish, panels, plain_label
from wind_rllib.control.site import Site
from wind_rllib.core.report import as_pictures, plot_learning_curve
from wind_rllib.core.tables import Rows, cell
from wind_rllib.core.task import LearningCurve, Report, Results
from wind_rllib.plant.comparison import Comparison
from wind_rllib.tasks.field.evaluation import exposure, summary
from wind_rllib.tasks.field.evaluation.validation import GAIN, GAIN_AT_BUDGET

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
    recommended = results["recommended"]
    best = controllers[recommended]
    closed_loop = {"closed-loop": controllers["closed-loop"]["validation_gain_percent"]}
    key = GAIN_AT_BUDGET if site.env.budget_hours else GAIN
    figures = {
        "by_travel": plot_by_travel(results),
        "robustness": plot_robustness(results),
        "sectors": plot_by_sector(test, list(controllers)[1:]),
        "in_time": _in_time(test, recommended, site),
        "curve": plot_learning_curve(curve, key, GAIN_LABEL, key, closed_loop),
    }
    leads = controllers.get("policy", {}).get("lead_over", {})
    equal_travel = results["by_travel"]["policy_lead"]
    context = {
        "best": best,
        "gain": summary.gain_text(best),
        "gain_mwh": cell(best["energy_gain_mwh"], best["energy_gain_mwh_interval"], "+,.0f"),
        "verdicts": summary.verdicts(results) | summary.proof(results),
        "findings": summary.findings(results),
        "leads": {name: summary.lead_text(lead) for name, lead in leads.items()},
        "equal_travel": summary.equal_travel_text(equal_travel) if equal_travel else "",
        "rows": summary.table_rows(results),
        "split_rows": summary.table_rows(results, summary.SPLIT),
        "hours_rows": _hours_rows(results["yaw_hours"], recommended),
        "facts": facts,
        "pictures": as_pictures(figures),
    }
    shown = list(dict.fromkeys([recommended, "standard"]))
    hours = exposure.yaw_hours_csv(test, shown, site.farm.names, results["yaw_hours"]["out_of_hours"])
    return Report(Path(__file__).with_name("report.html"), results, context, {exposure.FILE_NAME: hours})


def _hours_rows(yaw_hours: dict[str, Any], name: str) -> Rows:
    """One controller's hours by wind speed and yaw, under their sums and those of standard yawing."""
    hours, standard = (np.array(yaw_hours["controllers"][one]) for one in (name, "standard"))
    rows = {f"All, {name}": hours.sum(axis=0), "All, standard": standard.sum(axis=0)}
    edges = yaw_hours["speed_edges"]
    speeds = [f"Below {edges[0]:g}", *(f"{low:g} to {high:g}" for low, high in pairwise(edges))]
    labels = [*speeds, f"Above {edges[-1]:g}"]
    rows |= {f"{label} m/s": row for label, row in zip(labels, hours, strict=True) if row.any()}
    edges = yaw_hours["yaw_edges"]
    middles = [f"{(low + high) / 2:g}°" for low, high in pairwise(edges)]
    header = ["Wind speed", f"< {edges[0]:g}°", *middles, f"> {edges[-1]:g}°"]
    return [header, *([label, *map(_whole_hours, row)] for label, row in rows.items())]


def _whole_hours(hours: float) -> str:
    return f"{hours:,.0f}" if hours >= 1 else "< 1" if hours else ""


def plot_by_travel(results: Results) -> Figure:
    """Each controller's gain against its mean travel."""
    figure, (axes,) = panels(1, 1, height=4)
    for name, points in results["by_travel"]["controllers"].items():
        gains, bars = _gains(points)
        travel = [point["yaw_degrees_per_hour"] for point in points]
        axes.errorbar(travel, gains, bars, color=COLOURS[name], marker="o", elinewidth=0.6, label=name)
    standard = results["controllers"]["standard"]["yaw_degrees_per_hour"]
    axes.plot(standard, 0, "s", color=COLOURS["standard"], label="standard")
    axes.axvline(results["travel_budget"], color=DARK, linestyle=":", label="budget")
    axes.axhline(0, color=GREY)
    finish(axes, "Mean yaw travel (° an hour)", GAIN_LABEL)
    figure.legend(frameon=False, loc="outside upper center", ncols=6)
    return figure


def plot_robustness(results: Results) -> Figure:
    """Gain against the vanes' shared bias, and in each wake model."""
    figure, (by_error, by_model) = panels(1, 2, sharey=True)
    models = {results["wake_model"]: results["controllers"]}
    if second := results["second_wake_model"]:
        models[second["name"]] = second["controllers"]
    labels = [plain_label(Path(name).name) for name in models]
    if second and second["test_episodes"] < results["test_episodes"]:
        labels[-1] += f"\n(first {second['test_episodes']} episodes)"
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
    by_model.set_xticks(range(len(models)), labels)
    finish(by_error, "Bias that all vanes share (°)", GAIN_LABEL)
    finish(by_model, "Wake model", "")
    figure.legend(frameon=False, loc="outside upper center", ncols=len(names))
    return figure


def _gains(figures: list[dict[str, Any]]) -> tuple[np.ndarray, np.ndarray]:
    """Gains, and how far their intervals reach below and above them."""
    gains = np.array([one["energy_gain_percent"] for one in figures], float)
    ends = np.array([one["energy_gain_interval"] or [np.nan] * 2 for one in figures]).reshape(-1, 2)
    return gains, np.abs(ends.T - gains)


def plot_by_sector(test: Comparison, names: list[str]) -> Figure:
    """The named controllers' gains by sector of the true direction."""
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
    turbine = int(np.arange(len(site.farm))[test.controlled][steered.mean(axis=0)[test.controlled].argmax()])
    wind = np.unwrap(direction[:, turbine], period=360)
    minutes = np.linspace(0, 60 * site.env.episode_steps * site.env.step_hours, len(wind) + 1)[1:]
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
