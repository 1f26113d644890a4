"""What `uplift` found, for the terminal and as a page."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wind_rllib.charts import BLUE, DARK, GREY, finish, panels, plain_label
from wind_rllib.core.report import as_pictures, render_page
from wind_rllib.core.tables import Rows, aligned, cell
from wind_rllib.operating.uplift.checks import KINDS
from wind_rllib.operating.uplift.results import Results
from wind_rllib.scada.naming import listed
from wind_rllib.scada.toggle import durations

TEMPLATE = Path(__file__).with_name("report.html")
UPLIFT_LABEL = "Uplift (%)"
LABELLED_TURBINES = 40
CHECK_TITLES = ("Angle from the wind, °", "Power against its anemometer, %", "Power against the others, %")


def summary(results: Results) -> str:
    """Give the finding, its warnings and its main table as text."""
    table = _plan_rows(results) if results["plan"] else _turbine_rows(results)
    return "\n\n".join([aligned(table), "\n".join([*_findings(results), *results["warnings"]])])


def page(name: str, results: Results, config_text: str) -> str:
    """Make the report, which needs no other file."""
    if results["plan"]:
        tables = {"plan": _plan_rows(results)}
        figures = {"plan": _plan_figure(results["plan"]["resolution_percent"])}
    else:
        readings = [
            [reason.replace("_", " ").capitalize(), f"{percent:.1f}"]
            for reason, percent in results["readings_percent"].items()
        ]
        tables = {
            "turbines": _turbine_rows(results),
            "checks": _check_rows(results),
            "readings": [["Readings", "%"], *readings],
        }
        figures = {"turbines": _by_turbine(results), "wind": _by_wind(results)}
    return render_page(
        TEMPLATE,
        config={"name": name},
        config_text=config_text,
        results=results,
        findings=_findings(results),
        tables=tables,
        pictures=as_pictures(figures),
    )


def _findings(results: Results) -> list[str]:
    """The headline, and what follows from it."""
    if plan := results["plan"]:
        resolution, gain = plan["resolution_percent"], plan["gain_percent"]
        stated = gain and f"A gain of {gain:g} % takes {durations.duration_text(gain, resolution)} to prove."
        smallest = durations.smallest_gain(resolution, durations.LONGEST_MONTHS)
        return [
            *([stated] if stated else []),
            f"A year's toggle test would measure the uplift to ±{resolution:.2f} %.",
            f"A gain below {smallest:.2f} % cannot be proved on this farm within two years.",
            f"The references are {listed(results['references']) or 'none'}"
            + ", which were chosen as seldom waked together" * plan["references_are_chosen"]
            + ".",
        ]
    low, high = results["uplift_interval"]
    whose = "all turbines but the references" if results["references"] else "all turbines"
    sentences = [f"With the toggle on, the energy of {whose} changes by {_text(results)} %."]
    if low > 0 or high < 0:
        return [*sentences, f"The 95 % interval shows a {'gain' if low > 0 else 'loss'}."]
    sentences.append("That cannot be told from zero.")
    if (gain := results["uplift_percent"]) > 0:
        resolution = (high - low) / 2 * (results["test_days"] / 365.25) ** 0.5
        sentences[-1] += f" A gain of that size takes {durations.duration_text(gain, resolution)} to prove."
    return sentences


def _text(figure: Results) -> str:
    return cell(figure["uplift_percent"], figure["uplift_interval"], "+.2f")


def _turbine_rows(results: Results) -> Rows:
    rows = [
        ["Turbine", "Toggled", "Uplift, %", "Pairs"],
        ["All of these", "", _text(results), f"{results['pairs']:,}"],
    ]
    return rows + [
        [name, "yes" if own["toggled"] else "no", _text(own), f"{own['pairs']:,}"]
        for name, own in results["by_turbine"].items()
    ]


def _check_rows(results: Results) -> Rows:
    body = [
        [name]
        + [
            cell(one["change"], one["interval"], "+.2f") if (one := own.get(kind.key)) else "–"
            for kind in KINDS.values()
        ]
        for name, own in results["reference_checks"].items()
    ]
    return [["Reference", *CHECK_TITLES], *body] if body else []


def _plan_rows(results: Results) -> Rows:
    plan = results["plan"]
    return [["Gain, %", "The test takes"]] + [
        [f"{one['gain_percent']:g}", durations.duration_text(one["gain_percent"], plan["resolution_percent"])]
        for one in plan["by_gain"]
    ]


def _plan_figure(resolution_percent: float) -> Figure:
    figure, (axes,) = panels(1, 1)
    months = np.linspace(1, durations.LONGEST_MONTHS, 100)
    axes.plot(months, [durations.smallest_gain(resolution_percent, one) for one in months], color=BLUE)
    axes.set(xticks=range(0, durations.LONGEST_MONTHS + 1, 3), ylim=(0, None))
    finish(axes, "Months of testing", "Smallest gain that is proved (%)")
    return figure


def _draw(axes: Axes, figures: list[Results], labels: list[str], colours: list[str] | str = BLUE) -> None:
    """Bars with their intervals. A part without a figure keeps its place."""
    values = np.array([one["uplift_percent"] for one in figures], float)
    ends = np.array([one["uplift_interval"] or [np.nan] * 2 for one in figures])
    axes.bar(range(len(figures)), values, yerr=np.abs(ends.T - values), color=colours, ecolor=DARK)
    axes.set_xticks(range(len(labels)), labels)
    axes.set_xlim(-0.6, len(figures) - 0.4)
    axes.axhline(0, color=GREY)


def _by_turbine(results: Results) -> Figure:
    figure, (axes,) = panels(1, 1)
    turbines = results["by_turbine"]
    stride = -(-len(turbines) // LABELLED_TURBINES)
    labels = [plain_label(name[:16]) * (place % stride == 0) for place, name in enumerate(turbines)]
    _draw(
        axes, list(turbines.values()), labels, [BLUE if one["toggled"] else GREY for one in turbines.values()]
    )
    axes.tick_params("x", labelrotation=90 * (len(turbines) > 8))
    finish(axes, "", UPLIFT_LABEL)
    return figure


def _by_wind(results: Results) -> Figure:
    """The uplift by direction and by speed, over each part's share of the energy."""
    parts = {
        "Wind direction (°)": (
            results["by_direction"],
            [str(one["degrees"]) for one in results["by_direction"]],
        )
    }
    if speeds := results["by_speed"]:
        labels = [f"{one['from']:g}–{one['to']:g}" if one["to"] else f"> {one['from']:g}" for one in speeds]
        parts["Wind speed at the references (m/s)"] = speeds, labels
    figure, axes = panels(2, len(parts), 2.4, sharex="col", height_ratios=[2.2, 1])
    for above, below, (title, (figures, labels)) in zip(
        axes, axes[len(parts) :], parts.items(), strict=False
    ):
        # In a calm, a few kilowatts are many per cent.
        lacking = {"uplift_percent": None, "uplift_interval": None}
        _draw(above, [one if one["energy_share_percent"] >= 1 else lacking for one in figures], labels)
        below.bar(range(len(figures)), [one["energy_share_percent"] for one in figures], color=GREY)
        finish(above, "", UPLIFT_LABEL)
        finish(below, title, "Energy (%)")
    return figure
