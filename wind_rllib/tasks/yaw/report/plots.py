"""The charts of a yaw report."""

import numpy as np
from matplotlib.figure import Figure

from wind_rllib.arrays import Floats, mean_direction, wrap
from wind_rllib.charts import BLUE, DARK, GREEN, GREY, ORANGE, PURPLE, finish, panels, plain_label
from wind_rllib.core.report import plot_learning_curve
from wind_rllib.core.task import LearningCurve
from wind_rllib.plant.comparison import Comparison
from wind_rllib.tasks.yaw.env.scenario import YawScenario
from wind_rllib.tasks.yaw.evaluation.robustness import Robustness
from wind_rllib.tasks.yaw.evaluation.validation import NET_GAIN

GAIN = "Energy gain (%)"
COLOURS = {
    "lookup-table": GREEN,
    "robust-table": PURPLE,
    "serial-refine": ORANGE,
    "optimum": DARK,
    "face-wind": GREY,
}
MOST_STEPS = 600  # of the chart against time
MOST_NAMED_TURBINES = 10


def serial_refine_level(curve: LearningCurve, key: str) -> dict[str, float]:
    """Work out Serial-Refine's level of a figure from the policy's share of it, for a learning curve."""
    levels = [
        100 * point[key] / share for point in curve if (share := point["share_of_serial_refine_percent"])
    ]
    return {"serial-refine": levels[0]} if levels else {}


def energy_curve(curve: LearningCurve) -> Figure | None:
    """Draw the energy gain in validation as training went on."""
    shown = "energy_gain_percent"
    return plot_learning_curve(curve, shown, GAIN, NET_GAIN, serial_refine_level(curve, shown))


def gain_by_direction_error(robustness: Robustness, subject: str) -> Figure:
    """Draw the gain against a constant error of the vanes, in each wake model, with its 95 % interval."""
    figure, (axes,) = panels(1, 1)
    errors = robustness["direction_error_degrees"]
    for model, colour in zip(robustness["models"], (BLUE, ORANGE), strict=False):
        label = plain_label(f"{subject} in {model['wake_model']}")
        axes.plot(errors, model["energy_gain_percent"], color=colour, marker="o", label=label)
        if all(model["energy_gain_interval"]):
            low, high = np.transpose(model["energy_gain_interval"])
            axes.fill_between(errors, low, high, color=colour, alpha=0.15, linewidth=0)
    axes.plot(errors, robustness["face_wind_gain_percent"], "--", color=GREY, label="following those vanes")
    axes.axhline(0, color=DARK, linewidth=0.8)
    axes.set_xticks(errors)
    finish(axes, "Measured less true wind direction (°)", GAIN).legend(frameon=False)
    return figure


def gain_by_wind(comparison: Comparison) -> Figure | None:
    """Draw the gain in bins of direction and of speed. None if neither varies."""
    wind = comparison.episodes.wind[1:]
    centre = mean_direction(wind.direction)
    unwrapped = centre + wrap(wind.direction - centre)
    binned: list[tuple[str, Floats, int | np.ndarray]] = [
        ("Wind direction (°)", unwrapped, 12)
        if np.ptp(unwrapped) < 180
        else ("Wind direction (°)", wind.direction, np.arange(0, 361, 10)),
        ("Wind speed (m/s)", wind.speed, np.arange(np.floor(wind.speed.min()), wind.speed.max() + 1)),
    ]
    binned = [(label, values, bins) for label, values, bins in binned if np.ptp(values) > 1e-9]
    if not binned:
        return None
    figure, all_axes = panels(1, len(binned))
    facing = comparison.rollouts["face-wind"].power
    names = dict.fromkeys([*(name for name in COLOURS if name in comparison.rollouts), comparison.subject])
    for axes, (label, values, bins) in zip(all_axes, binned, strict=True):
        energy, edges = np.histogram(values, bins, weights=facing)
        for name in names:
            extra = np.histogram(values, edges, weights=comparison.surplus(name))[0]
            gains = np.divide(100 * extra, energy, out=np.full(len(energy), np.nan), where=energy > 0)
            axes.stairs(gains, edges, baseline=None, color=COLOURS.get(name, BLUE), linewidth=1.5, label=name)
        axes.xaxis.set_major_formatter(lambda value, _: f"{value % 360 if value != 360 else value:g}")
        finish(axes, label, GAIN)
    all_axes[-1].legend(frameon=False)
    return figure


def yaw_in_time(scenario: YawScenario, comparison: Comparison) -> Figure:
    """Draw the wind direction and the subject's yaw in the first test episode."""
    figure, (top, bottom) = panels(2, 1, 2.3, sharex=True, height_ratios=[1, 2])
    yaw = comparison.rollouts[comparison.subject].yaw[:MOST_STEPS, 0]
    seconds = scenario.env.step_seconds * np.arange(1, len(yaw) + 1)
    direction = comparison.episodes.wind.direction[1 : len(yaw) + 1, 0]
    top.plot(seconds, np.unwrap(direction, period=360), color=DARK)
    lines = bottom.plot(seconds, yaw, linewidth=1.2)
    if len(lines) <= MOST_NAMED_TURBINES:
        names = [plain_label(name) for name in scenario.farm.names]
        bottom.legend(lines, names, title="Turbine", frameon=False, loc="upper left", bbox_to_anchor=(1, 1.1))
    finish(top, "", "Wind from (°)")
    finish(bottom, "Time (s)", "Yaw from the wind (°)")
    return figure
