"""The pictures of `fit farm`'s report."""

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from wind_rllib.arrays import Floats, wrap
from wind_rllib.charts import BLUE, DARK, GREEN, GREY, ORANGE, PURPLE, finish, panels, plain_label
from wind_rllib.farm.farm import Farm
from wind_rllib.scada.cleaning import Cause, Cleaned
from wind_rllib.scada.fit import FarmFit
from wind_rllib.scada.records import Scada, ratio

PAIRS = 4
LONGEST_PAIR = 15.0  # diameters
HALF_WIDTH = 60  # degrees either side of a wake
BIN_DEGREES = 3
FEWEST_IN_BIN = 5
SHOWN_TURBINES = 8
DOTS = 12_000
COLOURS = {
    Cause.NORMAL: BLUE,
    Cause.CURTAILMENT: ORANGE,
    Cause.ICING: GREEN,
    Cause.DOWNTIME: GREY,
    Cause.FROZEN_SENSOR: PURPLE,
}


def energy_ratios(cleaned: Cleaned, farm: Farm, fit: FarmFit) -> Figure | None:
    """Draw close pairs' energy ratios against direction, before and after. None if there is no such pair."""
    pairs = _strongest_pairs(farm, fit.wind.direction[fit.telling])
    if not pairs:
        return None
    if "power" in cleaned.scada.signals:
        power = cleaned.only("power")[fit.telling]
    else:
        power = cleaned.only("speed")[fit.telling] ** 3
    speeds = np.nanquantile(fit.wind.speed[fit.telling], np.linspace(0.05, 0.95, 10))
    figure, axes = panels(-(-len(pairs) // 2), min(len(pairs), 2), 3.0)
    for panel, (source, target, bearing) in zip(axes, pairs, strict=False):
        series = {"before": (cleaned.scada.signals["direction"][fit.telling, source], ORANGE)}
        if fit.stored.wakes:
            series["after"] = (fit.wind.direction[fit.telling], BLUE)
            degrees = np.arange(round(bearing) - HALF_WIDTH, round(bearing) + HALF_WIDTH + 1)
            behind, ahead = (
                farm.turbines[one].power(np.outer(fit.ratios[degrees % 360, one], speeds)).sum(axis=1)
                for one in (target, source)
            )
            panel.plot(degrees, ratio(behind, ahead), color=DARK, linewidth=1, label="calibrated model")
        for label, (direction, colour) in series.items():
            off, ratios = _binned_ratio(wrap(direction - bearing), power[:, target], power[:, source])
            panel.plot(bearing + off, ratios, ".-", color=colour, label=label)
        panel.axvline(bearing, color=GREY, linestyle=":")
        panel.xaxis.set_major_formatter(lambda degrees, _: f"{degrees % 360:.0f}")
        panel.set_title(
            plain_label(f"{farm.names[target][:20]} behind {farm.names[source][:20]}"), fontsize=10
        )
        finish(panel, "Wind direction (°)", "Energy ratio")
    for panel in axes[len(pairs) :]:
        panel.set_visible(False)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    return figure


def offsets(scada: Scada, farm: Farm, fit: FarmFit) -> Figure | None:
    """Draw some turbines' offsets from day to day. None if no offset is known."""
    known = np.flatnonzero(np.isfinite(fit.offsets).any(axis=0))
    if not len(known):
        return None
    jumping = {jump.turbine for jump in fit.stored.northing_jumps}
    dates = np.array(scada.dates, "datetime64[D]")
    figure, (axes,) = panels(1, 1, 4.0)
    for turbine in sorted(known, key=lambda one: farm.names[one] not in jumping)[:SHOWN_TURBINES]:
        applied = fit.offsets[:, turbine]
        (line,) = axes.plot(
            dates, applied, drawstyle="steps-post", label=plain_label(farm.names[turbine][:20])
        )
        daily = applied + wrap(fit.daily[:, turbine] - applied)
        axes.plot(dates, daily, ".", color=line.get_color(), markersize=3, alpha=0.4, scaley=False)
    usual = np.nanquantile(fit.offsets[:, known], [0.03, 0.97], axis=0)  # a wild week would flatten the rest
    axes.set_ylim(usual.min() - 8, usual.max() + 8)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))
    finish(axes, "", "Offset (°)").legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def curve_and_wind(cleaned: Cleaned, farm: Farm, fit: FarmFit) -> Figure:
    """Draw the readings by cause around the power curve, and the free stream's directions."""
    figure, (curve, rose) = panels(1, 2, 3.8)
    signals = cleaned.scada.signals
    if signals.keys() >= {"power", "speed"}:
        sample = np.random.default_rng(0).integers(cleaned.causes.size, size=DOTS)
        for cause, colour in COLOURS.items():
            if len(own := sample[cleaned.causes.flat[sample] == cause]):
                label = cause.name.lower().replace("_", " ")
                curve.plot(
                    signals["speed"].flat[own],
                    signals["power"].flat[own] / 1e3,
                    ".",
                    color=colour,
                    markersize=2,
                    label=label,
                )
    for kind in farm.types:
        curve.plot(
            kind.speeds, kind.powers / 1e3, color=DARK, label="power curve" if kind is farm.types[0] else None
        )
    finish(curve, "Nacelle wind speed (m/s)", "Power (kW)").set_xlim(0, 24)
    curve.legend(frameon=False, markerscale=5, loc="center right")
    direction = fit.wind.direction[np.isfinite(fit.wind.direction)]
    rose.hist(
        direction,
        range(0, 361, 10),
        weights=np.full(len(direction), 100 / max(len(direction), 1)),
        color=BLUE,
    )
    finish(rose, "Wind direction (°)", "Share of the time (%)").set_xticks(range(0, 361, 90))
    return figure


def _strongest_pairs(farm: Farm, direction: Floats) -> list[tuple[int, int, float]]:
    """Choose close pairs that the wind often lines up, as (upwind turbine, downwind turbine, bearing)."""
    east = farm.x[:, None] - farm.x
    north = farm.y[:, None] - farm.y
    distance = np.hypot(east, north) / farm.diameter
    bearing = np.degrees(np.arctan2(east, north)) % 360
    counts = np.bincount(direction[np.isfinite(direction)].astype(int) % 360, minlength=360)
    often = np.sum([np.roll(counts, shift) for shift in range(-10, 11)], axis=0)[bearing.astype(int) % 360]
    worth = np.where(
        (distance < LONGEST_PAIR) & (often > 10 * FEWEST_IN_BIN), ratio(often**0.3, distance, 0.0), 0
    )
    # Of equal pairs, the one that is furthest upwind has the cleanest wake.
    ahead = (farm.x - farm.x.mean())[:, None] * east + (farm.y - farm.y.mean())[:, None] * north
    worth *= 1 + 0.02 * ratio(ahead, distance * farm.diameter**2, 0.0) / max(distance.max(), 1)
    pairs: list[tuple[int, int, float]] = []
    while worth.any() and len(pairs) < PAIRS:
        source, target = np.unravel_index(worth.argmax(), worth.shape)
        pairs.append((int(source), int(target), float(bearing[source, target])))
        worth[np.abs(wrap(bearing - pairs[-1][2])) < 15] = 0
    return pairs


def _binned_ratio(off: Floats, behind: Floats, ahead: Floats) -> tuple[Floats, Floats]:
    """Bin by degrees from the wake's axis. Give each bin's middle, and the ratio of its summed powers."""
    kept = (np.abs(off) <= HALF_WIDTH) & np.isfinite(behind + ahead)
    bins = np.rint((off[kept] + HALF_WIDTH) / BIN_DEGREES).astype(int)
    sums = [np.bincount(bins, weights) for weights in (behind[kept], ahead[kept], None)]
    ratios = np.where(sums[2] >= FEWEST_IN_BIN, ratio(sums[0], sums[1]), np.nan)
    return BIN_DEGREES * np.arange(len(ratios), dtype=float) - HALF_WIDTH, ratios
