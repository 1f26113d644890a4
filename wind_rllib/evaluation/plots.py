"""The report's charts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wind_rllib.arrays import Floats, mean_direction, wrap
from wind_rllib.evaluation.comparison import Comparison

SUBJECT = "#0b63ce"
COLOURS = {"lookup-table": "#2a9d5c", "serial-refine": "#e07b00", "optimum": "#444444"}
GAIN = "Energy gain (%)"


def learning_curve(curve: Sequence[dict[str, Any]]) -> Figure:
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    axes = figure.subplots()
    steps, gains = ([point[key] for point in curve] for key in ("env_steps", "energy_gain_percent"))
    axes.plot(steps, gains, color=SUBJECT, marker=".", label="policy")
    best = int(np.argmax([point["net_gain_percent"] for point in curve]))
    axes.plot(steps[best], gains[best], "*", color=SUBJECT, markersize=14, label="saved policy")
    if share := curve[best]["share_of_serial_refine_percent"]:
        axes.axhline(100 * gains[best] / share, color=COLOURS["serial-refine"], label="serial-refine")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    _finish(axes, "Environment steps", GAIN).legend(frameon=False)
    return figure


def gain_by_wind(comparison: Comparison) -> Figure | None:
    wind = comparison.episodes.wind[1:]
    centre = mean_direction(wind.direction)
    unwrapped = centre + wrap(wind.direction - centre)
    narrow = np.ptp(unwrapped) < 180
    panels = [
        (values, label, edges)
        for values, label, edges in (
            (
                unwrapped if narrow else wind.direction,
                "Wind direction (°)",
                12 if narrow else np.arange(0, 361, 10),
            ),
            (wind.speed, "Wind speed (m/s)", np.arange(np.floor(wind.speed.min()), wind.speed.max() + 1)),
        )
        if np.ptp(values) > 1e-9
    ]
    if not panels:
        return None
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    facing = comparison.outcomes["face-wind"].power
    for axes, (values, label, edges) in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True
    ):
        for name in dict.fromkeys([*(n for n in COLOURS if n in comparison.outcomes), comparison.subject]):
            gains, bins = _binned_gain(values, edges, comparison.surplus(name), facing)
            axes.stairs(
                gains, bins, baseline=None, color=COLOURS.get(name, SUBJECT), linewidth=1.5, label=name
            )
        axes.xaxis.set_major_formatter(lambda value, _: f"{value % 360 if value != 360 else value:g}")
        _finish(axes, label, GAIN)
    axes.legend(frameon=False)
    return figure


def yaw_in_time(comparison: Comparison, most_steps: int = 600) -> Figure:
    """The first test episode."""
    figure = Figure(figsize=(10, 4.6), layout="constrained")
    top, bottom = figure.subplots(2, 1, sharex=True, height_ratios=[1, 2])
    yaw = comparison.outcomes[comparison.subject].yaw[:most_steps, 0]
    seconds = comparison.task.settings.step_seconds * np.arange(1, len(yaw) + 1)
    top.plot(
        seconds, np.unwrap(comparison.episodes.wind.direction[1 : len(yaw) + 1, 0], period=360), color="#444"
    )
    lines = bottom.plot(seconds, yaw, linewidth=1.2)
    if len(lines) <= 10:
        names = [name.replace("$", r"\$") for name in comparison.task.farm.names]
        bottom.legend(lines, names, title="Turbine", frameon=False, loc="upper left", bbox_to_anchor=(1, 1.1))
    _finish(top, "", "Wind from (°)")
    _finish(bottom, "Time (s)", "Yaw from the wind (°)")
    return figure


def _binned_gain(values: Floats, edges: Any, surplus: Floats, facing: Floats) -> tuple[Floats, Floats]:
    extra, bins = np.histogram(values, edges, weights=surplus)
    energy = np.histogram(values, bins, weights=facing)[0]
    return np.divide(100 * extra, energy, out=np.full(len(energy), np.nan), where=energy > 0), bins


def _finish(axes: Axes, x_label: str, y_label: str) -> Axes:
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    return axes
