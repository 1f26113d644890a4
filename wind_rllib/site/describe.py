"""What was understood of a farm and its wind, in words and as a picture, for `wind-rllib check`."""

from typing import TYPE_CHECKING

import numpy as np

from wind_rllib.farm.farm import Farm
from wind_rllib.wind.conditions import Wind
from wind_rllib.wind.processes import WindProcess, dated_series, source_of
from wind_rllib.wind.rose import WindRose

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SAMPLE = 50_000
LISTED_TURBINES = 8
NAMED_TURBINES = 100  # in the picture


def describe_site(farm: Farm, process: WindProcess) -> list[str]:
    """List the turbines, their spacing and the wind's statistics, in indented lines."""
    lines = [*_farm_lines(farm), _wind_line(process, farm.wind_height)]
    if series := dated_series(process):
        first, last = (str(one).replace("T", " ") for one in series.seconds[[0, -1]].astype("datetime64[s]"))
        gaps = (~series.consecutive).sum()
        lines.append(
            f"  {len(series.wind):,} rows from {first} to {last}{' UTC' if series.clock else ''}, "
            f"{series.row_seconds:g} s apart, with {gaps:,} gaps"
        )
    return lines


def plot_site(farm: Farm, process: WindProcess) -> "Figure":
    """Draw the layout, the wind rose, the distribution of speed and the power curves."""
    from matplotlib.figure import Figure

    from wind_rllib.charts import BLUE, finish, plain_label

    wind = _sample(process)
    figure = Figure(figsize=(12, 7), layout="constrained")
    axes = figure.subplot_mosaic("LLR;LLS;LLC", per_subplot_kw={"R": {"projection": "polar"}})
    x = (farm.x - farm.x.min()) / 1e3
    y = (farm.y - farm.y.min()) / 1e3
    for kind in farm.types:
        own = np.array([turbine is kind for turbine in farm.turbines])
        axes["L"].scatter(
            x[own],
            y[own],
            s=18,
            alpha=np.where(farm.active[own], 1.0, 0.2).tolist(),
            label=plain_label(kind.name),
        )
        axes["C"].plot(kind.speeds, kind.powers / 1e6)
    for name, place in (
        zip(farm.names, zip(x, y, strict=True), strict=True) if len(farm) <= NAMED_TURBINES else []
    ):
        axes["L"].annotate(
            plain_label(name[:20]), place, xytext=(3, 3), textcoords="offset points", fontsize=7
        )
    finish(axes["L"], "East (km)", "North (km)").legend(
        frameon=False, loc="lower left", bbox_to_anchor=(0, 1)
    )
    axes["L"].set_aspect("equal", "datalim")
    shares = np.bincount(np.round(wind.direction / 10).astype(int) % 36, minlength=36) / len(wind)
    axes["R"].bar(np.radians(np.arange(0, 360, 10)), shares, np.radians(10), color=BLUE)
    axes["R"].set(theta_zero_location="N", theta_direction=-1, yticks=[], title="Wind from")
    axes["S"].hist(wind.speed, range(int(wind.speed.max()) + 2), density=True, color=BLUE)
    finish(axes["S"], "Wind speed (m/s)", "Share of the time")
    finish(axes["C"], "Wind speed (m/s)", "Power (MW)").set_xlim(0, 30)
    return figure


def _sample(process: WindProcess) -> Wind:
    """Give the measurements, or else a large sample of the process."""
    if series := dated_series(process):
        return series.wind
    return process.paths(np.random.default_rng(0), SAMPLE, 1, 1.0, "training")[0][0]


def _farm_lines(farm: Farm) -> list[str]:
    lines = [
        f"  {kind.name}: rotor {kind.diameter:g} m, hub {kind.hub_height:g} m, "
        f"{kind.rated_power / 1e6:.4g} MW from "
        f"{kind.rated_speed:.3g} m/s, running up to {kind.operating_speeds[1]:.3g} m/s"
        for kind in farm.types[:LISTED_TURBINES]
    ]
    listed = [f"{name} ({x:z.1f}, {y:z.1f})" for name, x, y in zip(farm.names, farm.x, farm.y, strict=True)]
    lines.append(
        f"  {len(farm)} turbine{'s' * (len(farm) > 1)}: "
        f"{', '.join(listed[:LISTED_TURBINES])}{' ...' * (len(farm) > LISTED_TURBINES)}"
    )
    if stopped := [listed[row] for row in np.flatnonzero(~farm.active)]:
        lines.append(f"  switched off: {', '.join(stopped)}")
    if len(farm) > 1:
        distance = np.hypot(farm.x[:, None] - farm.x, farm.y[:, None] - farm.y) / farm.diameter
        low, middle, high = np.percentile(np.partition(distance, 1, axis=1)[:, 1], [0, 50, 100])
        lines.append(
            f"  {np.ptp(farm.x) / 1e3:.3f} km by {np.ptp(farm.y) / 1e3:.3f} km; "
            f"nearest neighbours are {low:.2f} to "
            f"{high:.2f} diameters away, {middle:.2f} at the median"
        )
    return lines


def _wind_line(process: WindProcess, height: float) -> str:
    """A rose's figures come from its weights, so that they have no sampling error."""
    source = source_of(process)
    wind = source.bins if isinstance(source, WindRose) else _sample(process)
    weights = source.weights if isinstance(source, WindRose) else np.ones(len(wind))
    speed = np.average(wind.speed, weights=weights)
    direction = np.angle(weights @ np.exp(1j * np.radians(wind.direction)), deg=True).round(1) % 360
    intensity = np.quantile(wind.turbulence_intensity, 0.5, weights=weights, method="inverted_cdf")
    return (
        f"  mean wind {speed:.2f} m/s (up to {wind.speed[weights > 1e-6 * weights.max()].max():.1f}) from "
        f"{direction:.1f}°, median turbulence intensity {intensity:.3f}, at a height of {height:.4g} m"
    )
