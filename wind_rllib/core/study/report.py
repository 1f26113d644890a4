"""A comparison of set-ups as tables and learning curves, for the terminal and for a page."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

import wind_rllib
from wind_rllib.charts import BLUE, GREEN, ORANGE, PURPLE, finish, panels, plain_label
from wind_rllib.core.config.save import dump_config
from wind_rllib.core.report import FORMAT, as_pictures, render_page
from wind_rllib.core.study.comparison import csv_files
from wind_rllib.core.study.set_ups import SetUp, shown
from wind_rllib.core.tables import Rows, aligned, cell
from wind_rllib.core.task import Results
from wind_rllib.files.text import write_atomically

COLOURS = (BLUE, ORANGE, GREEN, PURPLE, *colormaps["Dark2"]([3, 6, 7, 5]))
DASHES = ("-", "--", ":", "-.")  # for more set-ups than colours
UNITS = {"_percent": ", %", "_degrees_per_hour": ", °/h"}


def write_comparison(folder: Path, set_ups: Sequence[SetUp], comparison: Results) -> Results:
    """Write the CSV files, report.html and results.json, whose content is returned."""
    task = set_ups[0].first.config.task
    results = {"format": FORMAT, "version": wind_rllib.__version__, "task": task, "comparison": comparison}
    page = render_page(
        Path(__file__).with_name("report.html"),
        config={"name": f"Comparison of {task} runs"},
        config_text="".join(f"--- # {one.name}\n{dump_config(one.first.config)}" for one in set_ups),
        results=results,
        study=page_context(comparison),
    )
    text = json.dumps(results, indent=2, allow_nan=False) + "\n"
    for name, content in (csv_files(comparison) | {"report.html": page, "results.json": text}).items():
        write_atomically(folder / name, content)
    return json.loads(text)


def page_context(comparison: Results, with_curves: bool = True) -> dict[str, Any]:
    """Give what the macro `comparison` of `study.html` takes."""
    set_ups = comparison["set_ups"]
    main = comparison["main_figures"]
    names = [one["name"] for one in set_ups]
    forms = {key: _form(comparison, key) for key in set_ups[0]["figures"]}
    return as_pictures({"curves": _curves(comparison) if with_curves else None}) | {
        "notes": comparison["notes"],
        "means": _means(comparison),
        "set_ups": len(set_ups),
        "differences": _differences(comparison),
        "settings": [["Key", *names]]
        + [[key, *(shown(one["settings"][key]) for one in set_ups)] for key in set_ups[0]["settings"]],
        "figures": [["Figure", *names]]
        + [
            [_title(key), *(_cell(one["figures"][key], form) for one in set_ups)]
            for key, form in forms.items()
        ],
        "runs": [["Set-up", "Seed", "Folder", "Steps", "Seconds", *map(_title, main)]]
        + [
            [one["name"], run["seed"], run["folder"], f"{run['env_steps']:,}", f"{run['train_seconds']:,.0f}"]
            + [cell(run["figures"].get(key), None, forms[key]) for key in main]
            for one in set_ups
            for run in one["runs"]
        ],
    }


def summarize(comparison: Results) -> str:
    """Give the means, the differences and the notes, for the terminal."""
    tables = [aligned(rows) for rows in (_means(comparison), _differences(comparison)) if len(rows) > 1]
    text = "\n\n".join(filter(None, [*tables, "\n".join(comparison["notes"])]))
    return f"On test wind, with 95 % intervals over seeds:\n{text}"


def _means(comparison: Results) -> Rows:
    forms = {key: _form(comparison, key) for key in comparison["main_figures"]}
    rows = [["Set-up", "Seeds", *map(_title, forms)]]
    for one in comparison["set_ups"]:
        rows.append(
            [one["name"], str(len(one["runs"])), *(_cell(one["figures"][key], forms[key]) for key in forms)]
        )
    for name, figures in comparison["baselines"].items():
        rows.append([name, "baseline", *(cell(figures[key], None, forms[key]) for key in forms)])
    return rows


def _differences(comparison: Results) -> Rows:
    forms = {key: "+" + _form(comparison, key) for key in comparison["main_figures"]}
    rows = [["Difference", "Paired", *(_title(key).replace("%", "points") for key in forms)]]
    for one in comparison["differences"]:
        cells = (_cell(one["figures"][key], form) for key, form in forms.items())
        rows.append([f"{one['set_up']} − {one['reference']}", "yes" if one["paired"] else "no", *cells])
    return rows


def _cell(estimate: Results, form: str) -> str:
    return cell(estimate["mean"], estimate["interval"], form)


def _form(comparison: Results, key: str) -> str:
    """Give every value of a figure the decimals at which its largest mean has four digits."""
    largest = max(abs(one["figures"][key]["mean"] or 0) for one in comparison["set_ups"]) or 1
    return f",.{int(np.clip(3 - np.floor(np.log10(largest)), 0, 6))}f"


def _title(key: str) -> str:
    for ending, unit in UNITS.items():
        key = key.replace(ending, unit)
    return key.replace("_", " ").capitalize().replace(" del", " DEL").replace(" mwh", ", MWh")


def _curves(comparison: Results) -> Figure | None:
    """Draw the first main figure: each seed thinly, and their mean as far as all of them reach."""
    key = next(iter(comparison["main_figures"]), "")
    figure, all_axes = panels(1, 2, 4.2, sharey=True)
    for index, one in enumerate(comparison["set_ups"]):
        style: dict[str, Any] = {
            "color": COLOURS[index % len(COLOURS)],
            "linestyle": DASHES[index // len(COLOURS) % len(DASHES)],
        }
        curves = [
            [point for point in run["learning_curve"] if point.get(key) is not None] for run in one["runs"]
        ]
        for axes, counter in zip(all_axes, ("env_steps", "seconds"), strict=True):
            lines = [
                np.array([(point[counter], point[key]) for point in curve]).T for curve in curves if curve
            ]
            if not lines:
                continue
            for line in lines:
                axes.plot(*line, linewidth=0.8, alpha=0.45, **style)
            x = np.unique(np.concatenate([line[0] for line in lines]))
            x = x[(x >= max(line[0, 0] for line in lines)) & (x <= min(line[0, -1] for line in lines))]
            mean = np.mean([np.interp(x, *line) for line in lines], axis=0)
            axes.plot(
                x,
                mean,
                linewidth=2.2,
                marker="." if len(x) == 1 else "",
                label=plain_label(one["name"]),
                **style,
            )
    steps, seconds = all_axes
    if not steps.lines:
        return None
    steps.xaxis.set_major_formatter(EngFormatter(sep=""))
    finish(steps, "Environment steps", _title(key))
    finish(seconds, "Seconds of training", "")
    figure.legend(*steps.get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    return figure
