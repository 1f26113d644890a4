"""The page of a replay, and its lines for the terminal."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from wind_rllib.charts import BLUE, GREY, ORANGE, finish, panels, plain_label
from wind_rllib.control.readings import DIRECTION, POWER, SPEED, TURBULENCE
from wind_rllib.control.status import STEERED
from wind_rllib.core.report import as_pictures, render_page
from wind_rllib.core.tables import Rows, aligned, cell
from wind_rllib.core.task import Results
from wind_rllib.operating.replay.feed import Feed
from wind_rllib.operating.replay.shadow import Trace
from wind_rllib.scada.records import group_sums, ratio

TEMPLATE = Path(__file__).with_name("report.html")
SHOWN_ALARMS = 20
SHOWN_TURBINES = 8  # in a picture
POINTS = 120  # along the time axis
SECTOR = 3  # degrees
COLUMNS = {
    "steering_percent": ("Steered, %", ".1f"),
    "steering_percent_while_producing": ("While producing, %", ".1f"),
    "mean_offset_degrees": ("Mean offset, °", ".1f"),
    "yaw_degrees_per_hour": ("Yaw, °/h", ".1f"),
    "farm_yaw_degrees_per_hour": ("The farm's, °/h", ".1f"),
    "starts_per_hour": ("Starts an hour", ".1f"),
    "farm_starts_per_hour": ("The farm's", ".1f"),
}


def page(name: str, config_text: str, feed: Feed, trace: Trace, results: Results) -> str:
    """Make the report, which needs no other file."""
    names = list(results["turbines"])
    others = [one for one in results["alarms"] if one not in results["encoder_jumps"]]
    longest = sorted(others, key=lambda one: -one["hours"])[:SHOWN_ALARMS]
    return render_page(
        TEMPLATE,
        config={"name": f"Replay of {name}"},
        config_text=config_text,
        results=results,
        turbines=_turbine_rows(results),
        reasons=_reason_rows(results),
        kinds=_kind_rows(results),
        jumps=_alarm_rows(results["encoder_jumps"][:SHOWN_ALARMS]),
        alarms=_alarm_rows(sorted(longest, key=lambda one: one["start"])),
        other_alarms=len(others),
        cannot_show=results["cannot_show"],
        pictures=as_pictures({"time": _by_time(names, feed, trace), "offsets": _offsets(names, feed, trace)}),
    )


def summary(results: Results) -> str:
    """Put the main findings into lines for a terminal."""
    jumps = [f"{_minute(one['start'])}  {one['text']}" for one in results["encoder_jumps"][:SHOWN_ALARMS]]
    counts = f"Alarms: {len(results['alarms'])}. Moves beyond the yaw limit: {results['moves_beyond_limit']}."
    return "\n".join([aligned(_turbine_rows(results)), "", counts, *jumps])


def cannot_show(feed: Feed, step_seconds: float) -> list[str]:
    """Say what a replay of this feed leaves open."""
    texts = [
        "The gain. The farm did not steer as asked, so its powers and wakes are those of its own yawing. "
        "Only a toggle test measures the gain.",
        "Whether the nacelles would obey, and what the offsets do to the instruments and the loads.",
    ]
    if feed.steps > 1:
        minutes = f"{feed.interval / 60:.3g}-minute"
        texts += [
            f"The controller's real pace. It is made for a step every {step_seconds:g} s, and here it got "
            f"{minutes} means. It saw less noise, and nothing of the wind in between.",
            "All of the travel and the starts. Moves that are undone between two rows do not show, and at "
            "most one start a row does. Both would be higher, the controller's and the farm's alike.",
            f"How soon an alarm comes. Most wait for three rows, here {feed.interval / 20:g} minutes.",
            "A sudden fault of a vane or a small jump of an encoder. Between two rows a nacelle may turn any "
            "way, so only the other turbines and the power tell, and they may blame the wrong instrument.",
        ]
    if feed.heading is None:
        texts.append(
            "The farm's own travel, and faults of encoders: the SCADA has neither nacelle positions nor "
            "vanes. The controller was given simulated nacelles that obey it."
        )
    elif np.mean(np.abs(feed.heading - feed.readings[DIRECTION] % 360)[feed.recorded] < 0.01) > 0.9:
        texts.append(
            "Normal work. The directions are the nacelles' positions, with no vane's angle in them, so the "
            "controller takes the vanes to be stuck."
        )
    lacking = [name for name in (SPEED, POWER, TURBULENCE) if name not in feed.readings]
    return texts + [f"What it would do with {' and '.join(lacking)}, which the SCADA lacks."] * bool(lacking)


def _minute(time: str) -> str:
    return time[:16].replace("T", " ")


def _turbine_rows(results: Results) -> Rows:
    return [
        ["Turbine", *(title for title, _ in COLUMNS.values())],
        *(
            [name, *(cell(figures[key], None, form) for key, (_, form) in COLUMNS.items())]
            for name, figures in [("All", results), *results["turbines"].items()]
        ),
    ]


def _reason_rows(results: Results) -> Rows:
    rows = [["Because", "Share, %", "Periods", "First", "Last", "Longest"]]
    for one in results["reasons"]:
        longest = "{turbine}, {hours:,.1f} h from {start:.10}".format(**one["longest"][0])
        dates = one["start"][:10], one["end"][:10]
        rows.append([one["reason"], f"{one['percent']:.2f}", f"{one['periods']:,}", *dates, longest])
    return rows


def _kind_rows(results: Results) -> Rows:
    rows = [["Alarm", "Share of the time, %", "Times", "First", "Last"]]
    for kind, percent in results["alarm_percent"].items():
        own = [one for one in results["alarms"] if one["kind"] == kind]
        dates = own[0]["start"][:10], max(one["end"] for one in own)[:10]
        rows.append([kind, f"{percent:.2f}", str(len(own)), *dates])
    return rows


def _alarm_rows(alarms: Sequence[dict[str, Any]]) -> Rows:
    body = [
        [one["text"], _minute(one["start"]), _minute(one["end"]), f"{one['hours']:,.1f}"] for one in alarms
    ]
    return [["Alarm", "From", "To", "Hours"], *body]


def _by_time(names: Sequence[str], feed: Feed, trace: Trace) -> Figure:
    rows = np.flatnonzero(feed.recorded)
    seconds = feed.seconds[rows]
    edges = np.linspace(seconds[0], seconds[-1] + feed.interval, min(POINTS, len(rows)) + 1)
    shares = np.column_stack([(trace.reason == STEERED).mean(axis=1), trace.producing.mean(axis=1)])[rows]
    shares = 100 * ratio(*group_sums(shares, np.digitize(seconds, edges) - 1, len(edges) - 1))
    figure, (above, below) = panels(2, 1, 2.6, sharex=True)
    middles = ((edges[1:] + edges[:-1]) / 2).astype("datetime64[s]")
    above.plot(middles, shares[:, 1], color=GREY, label="producing")
    above.plot(middles, shares[:, 0], color=BLUE, label="steered")
    finish(above, "", "Turbines, %").set_ylim(0, 103)
    above.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    faults = (trace.encoder + trace.vane)[rows]
    for turbine in np.sort(np.argsort(-np.abs(faults).max(axis=0))[:SHOWN_TURBINES]):
        below.plot(
            seconds.astype("datetime64[s]"), faults[:, turbine], lw=0.9, label=plain_label(names[turbine])
        )
    finish(below, "", "Direction reads too much, °")
    below.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    below.xaxis.set_major_locator(locator := AutoDateLocator())
    below.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    return figure


def _offsets(names: Sequence[str], feed: Feed, trace: Trace) -> Figure | None:
    direction = (feed.readings[DIRECTION] - trace.encoder - trace.vane) % 360
    steered = (trace.reason == STEERED) & ~np.isnan(direction)
    if not (trace.offset * steered).any():
        return None
    shown = np.sort(np.argsort(-np.abs(trace.offset).mean(axis=0))[:SHOWN_TURBINES])
    figure, axes = panels(-(-len(shown) // 2), 2, 2.0, sharex=True, sharey=True)
    centres = np.arange(0, 360, SECTOR) + SECTOR / 2
    for panel, turbine in zip(axes, shown, strict=False):
        sectors = (direction[steered[:, turbine], turbine] // SECTOR).astype(int)
        offsets = trace.offset[steered[:, turbine], turbine]
        bands = np.full((len(centres), 3), np.nan)
        for sector in np.unique(sectors[sectors < len(centres)]):
            bands[sector] = np.percentile(offsets[sectors == sector], [5, 50, 95])
        panel.bar(centres, bands[:, 2] - bands[:, 0], SECTOR, bands[:, 0], color=BLUE, alpha=0.25)
        panel.plot(centres, bands[:, 1], color=BLUE, marker=".", markersize=3)
        panel.axhline(0, color=ORANGE, lw=0.7)
        panel.use_sticky_edges = False
        finish(panel, "Wind direction, °" * (panel in axes[-2:]), "Offset, °")
        panel.set(title=plain_label(names[turbine]), xlim=(0, 360), xticks=range(0, 361, 90))
    for panel in axes[len(shown) :]:
        panel.set_visible(False)
    return figure
