"""The tables and charts of a pitch report."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.signal import welch

from wind_rllib.charts import BLUE, GREEN, GREY, ORANGE, PURPLE, finish, panels
from wind_rllib.core.report import as_pictures, plot_learning_curve
from wind_rllib.core.tables import Column, aligned, cell, controller_rows
from wind_rllib.core.task import OWN_REWARD, LearningCurve, Report, Results
from wind_rllib.rotor.kernel_types import MOMENT, PITCH, STEP_SECONDS
from wind_rllib.rotor.rotor import Ratings
from wind_rllib.rotor.simulator import Inflow
from wind_rllib.tasks.pitch.curve import BEST_CLASSICAL
from wind_rllib.tasks.pitch.evaluation import SCORE, Trajectories

COLOURS = {"cpc": GREY, "ipc": ORANGE, "ipc-2p": GREEN, BEST_CLASSICAL: PURPLE}
WEAR = [
    Column("Blade DEL, Nm", "blade_del", None, ",.0f"),
    Column("Against ipc, %", "blade_del_change_percent", "blade_del_change_interval", "+.1f"),
    Column("Pitch DEL, °", "pitch_del", None, ".3f"),
    Column("Against ipc, %", "pitch_del_change_percent", "pitch_del_change_interval", "+.0f"),
    Column("Power against ipc, %", "power_change_percent", "power_change_interval", "+.2f"),
    Column("Own reward", OWN_REWARD, None, "+.4g"),
]
SIDE_EFFECTS = [
    Column("99 % load against ipc, %", "extreme_load_change_percent", None, "+.1f"),
    Column("Tower DEL against cpc, %", "tower_del_over_cpc_percent", None, "+.0f"),
    Column("Spread of rpm against cpc, %", "rpm_spread_over_cpc_percent", None, "+.0f"),
    Column("Stopped", "stopped_episodes", None, "d"),
]
BY_SPEED = [
    ("blade_del", "Blade DEL (MNm)", 1e6),
    ("pitch_del", "Pitch DEL (°)", 1),
    ("extreme_load", "99 % blade load (MNm)", 1e6),
    ("power", "Power (MW)", 1e6),
]
TRACES = [(MOMENT, "Root moment", "MNm", 1e6), (PITCH, "Pitch", "°", 1)]


def make_report(
    results: Results,
    facts: list[str],
    curve: LearningCurve,
    inflow: Inflow,
    trajectories: dict[str, Trajectories],
    ratings: Ratings,
) -> Report:
    """Add the tables and the pictures to an evaluation's results.

    Args:
        results: With the `controllers` and the `classical_curve`.
        facts: The lines of the task's `describe`.
        curve: Of the training.
        inflow: The test wind.
        trajectories: Each controller's in that wind.
        ratings: The turbine's.
    """
    context = {
        "tables": [controller_rows(results["controllers"], columns) for columns in (WEAR, SIDE_EFFECTS)],
        "pictures": as_pictures(_figures(results, inflow, trajectories, curve, ratings)),
        "facts": facts,
        "curve_has_gap": _curve_has_gap(results),
        "against_best": _against_best(results),
    }
    return Report(Path(__file__).with_name("report.html"), results, context)


def summarize(results: Results) -> str:
    """Give the table of wear for the terminal, and the policy's lead over the best classical controller."""
    table = aligned(controller_rows(results["controllers"], WEAR + SIDE_EFFECTS[1:]))
    lead = _against_best(results)
    lines = [table, *[f"Blade DEL against {BEST_CLASSICAL}, at no more pitch travel: {lead} %"] * bool(lead)]
    if "recommended" in results:
        lines.append(f"Recommended: {results['recommended']}")
    return "\n".join(lines)


def _curve_has_gap(results: Results) -> bool:
    """Say whether the best classical controller travels far less than the policy, and a better one more."""
    best = results["controllers"].get(BEST_CLASSICAL)
    if not best or best["pitch_del"] > 0.9 * results["controllers"]["policy"]["pitch_del"]:
        return False
    return any(one["blade_del"] < 0.98 * best["blade_del"] for one in results["classical_curve"])


def _against_best(results: Results) -> str | None:
    policy = results["controllers"]["policy"]
    if policy.get("against_best_classical_percent") is None:
        return None
    return cell(policy["against_best_classical_percent"], policy["against_best_classical_interval"], "+.1f")


def _figures(
    results: Results,
    inflow: Inflow,
    trajectories: dict[str, Trajectories],
    curve: LearningCurve,
    ratings: Ratings,
) -> dict[str, Figure | None]:
    return {
        "curve": plot_learning_curve(
            curve, "blade_del_change_percent", "Blade DEL against ipc (%)", SCORE, {"ipc": 0}
        ),
        "by_speed": _by_speed(inflow, trajectories),
        "spectra": _spectra(trajectories, ratings),
        "trade_off": _trade_off(results),
        "in_time": _in_time(trajectories),
    }


def _by_speed(inflow: Inflow, trajectories: dict[str, Trajectories]) -> Figure:
    figure, all_axes = panels(2, 2, 2.8)
    groups = np.array_split(np.argsort(inflow.speed), min(8, len(inflow)))
    for axes, (key, label, unit) in zip(all_axes, BY_SPEED, strict=True):
        for name, one in trajectories.items():
            speeds, means = (
                [values[group].mean() for group in groups]
                for values in (inflow.speed, one.figures[key] / unit)
            )
            axes.plot(speeds, means, marker=".", color=COLOURS.get(name, BLUE), label=name)
        finish(axes, "Wind speed (m/s)", label)
        if key == "power":  # steady power is rated to the last digit
            axes.set_ylim(min(axes.get_ylim()[0], 0.99 * max(means)), 1.005 * max(means))
        else:
            axes.set_ylim(bottom=0)
    all_axes[-1].legend(frameon=False)
    return figure


def _spectra(trajectories: dict[str, Trajectories], ratings: Ratings) -> Figure:
    figure, all_axes = panels(1, 2)
    for axes, (first, label, unit, size) in zip(all_axes, TRACES, strict=True):
        for name, one in trajectories.items():
            longest = max(map(len, one.signals))
            whole = np.array(
                [signals[:, first : first + 3] / size for signals in one.signals if len(signals) == longest]
            )
            frequency, density = welch(whole, 1 / STEP_SECONDS, nperseg=min(longest, 1000), axis=1)
            axes.semilogy(
                frequency * 2 * np.pi / ratings.speed,
                density.mean(axis=(0, 2)) + 1e-12,
                color=COLOURS.get(name, BLUE),
                linewidth=1.2,
                label=name,
            )
        top = axes.dataLim.y1 * 3
        axes.set(xlim=(0, 8.5), ylim=(top / 1e7, top))
        finish(axes, "Frequency (rotor speeds, P)", f"{label} ({unit}²/Hz)")
    axes.legend(frameon=False)
    return figure


def _trade_off(results: Results) -> Figure:
    figure, (axes,) = panels(1, 1)
    points = [one for one in results["classical_curve"] if not one["stopped_episodes"]]
    travel = np.array([one["pitch_del"] for one in points])
    load = np.array([one["blade_del"] for one in points]) / 1e6
    best = load <= np.minimum.accumulate(load)
    axes.plot(travel[best], load[best], ".-", color=GREY, linewidth=1, label="classical controllers")
    axes.plot(travel[~best], load[~best], ".", color=GREY)
    for name, one in results["controllers"].items():
        marker = "*" if name == "policy" else "o"
        place = one["pitch_del"], one["blade_del"] / 1e6
        axes.plot(
            *place,
            marker,
            markersize=14 if name == "policy" else 8,
            color=COLOURS.get(name, BLUE),
            label=name,
        )
    finish(axes, "Pitch DEL (°), which is half the travel in a second", "Blade DEL (MNm)").legend(
        frameon=False
    )
    return figure


def _in_time(trajectories: dict[str, Trajectories], steps: int = 300) -> Figure:
    figure, all_axes = panels(2, 1, 2.2, sharex=True)
    for axes, (first, label, unit, size) in zip(all_axes, TRACES, strict=True):
        for name, one in trajectories.items():
            trace = one.signals[len(one.signals) * 3 // 4][:steps, first] / size
            axes.plot(
                STEP_SECONDS * np.arange(len(trace)),
                trace,
                color=COLOURS.get(name, BLUE),
                linewidth=1.2,
                label=name,
            )
        finish(axes, "Time (s)" if first == PITCH else "", f"{label} ({unit})")
    all_axes[0].legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return figure
