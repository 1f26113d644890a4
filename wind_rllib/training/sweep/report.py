"""A sweep's report: the ranking of its trials, and the comparison of those that it tested."""

from dataclasses import asdict
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from wind_rllib.charts import BLUE, finish, panels
from wind_rllib.core.config.schema import Config
from wind_rllib.core.config.sweep import SweepSettings
from wind_rllib.core.report import as_pictures, write_report
from wind_rllib.core.study.comparison import compare_set_ups, csv_files, csv_text
from wind_rllib.core.study.report import page_context
from wind_rllib.core.study.set_ups import SetUp, shown
from wind_rllib.core.task import AnyTask, Report, Results
from wind_rllib.training.sweep.ledger import Ledger, Trial, ranking_rows


def write_sweep_report(
    folder: Path, config: Config, ledger: Ledger, best: Results, task: AnyTask, set_ups: list[SetUp]
) -> Results:
    """Write the CSV files, report.html and results.json.

    Args:
        folder: The sweep's folder.
        config: The configuration of the sweep.
        ledger: Its trials.
        best: The results of the winner's best seed, which those of the sweep extend.
        task: The task of the sweep's first point.
        set_ups: The runs that have met the test wind.

    Returns:
        The content of results.json.
    """
    sweep = config.sweep
    assert sweep
    ranked = ledger.ranked()
    rows = ranking_rows(ranked)
    lost = [name for name in sweep.variants if name not in (one.name for one in set_ups)]
    comparison = compare_set_ups(
        set_ups, [f"{name} is left out, since it failed in training." for name in lost]
    )
    over = [trial for trial in ranked if trial.is_over]
    pictures: dict[str, Figure | None] = {"curves": None, "by_key": None}
    if sweep.search:
        pictures = {"curves": _curves(over), "by_key": _by_key(over, sweep)}
    figures = best | {"sweep": [asdict(trial) | {"score": trial.score} for trial in ranked]}
    failed = [trial for trial in ranked if trial.error]
    context = {
        "rows": rows,
        "pictures": as_pictures(pictures),
        "study": page_context(comparison, with_curves=bool(sweep.variants) or not sweep.search),
        "facts": task.describe(),
        "best": task.summarize(best),
        "failed": failed,
    }
    files = csv_files(comparison) | {"ranking.csv": csv_text(rows)}
    page = Path(__file__).with_name("report.html")
    return write_report(folder, config, Report(page, figures | {"comparison": comparison}, context, files))


def _curves(trials: list[Trial]) -> Figure:
    figure, (axes,) = panels(1, 1)
    for trial in reversed(trials):
        style = {"color": BLUE, "label": "best"} if trial is trials[0] else {"color": "#999", "linewidth": 1}
        axes.plot(*np.transpose(trial.curve), marker=".", **style)
    finish(axes, "Budget used (%)", "Validation score").legend(frameon=False)
    return figure


def _by_key(trials: list[Trial], sweep: SweepSettings) -> Figure:
    columns = min(len(sweep.search), 3)
    figure, all_axes = panels(-(-len(sweep.search) // columns), columns, 2.8, sharey=True)
    colours = [BLUE if trial.status == "finished" else "#999" for trial in trials]
    for axes, (key, dimension) in zip(all_axes, sweep.search.items(), strict=False):
        values = [trial.point[key] for trial in trials]
        if dimension.grid or dimension.choice:
            axes.set_xticks(
                range(len(dimension.values)), [shown(one).replace("$", r"\$") for one in dimension.values]
            )
            axes.set_xlim(-0.5, len(dimension.values) - 0.5)
            values = [dimension.values.index(value) for value in values]
        elif dimension.log_uniform:
            axes.set_xscale("log")
        axes.scatter(values, [float(trial.score or 0) for trial in trials], c=colours)
        finish(axes, key, "Validation score" if all_axes.index(axes) % columns == 0 else "")
    for axes in all_axes[len(sweep.search) :]:
        axes.set_visible(False)
    return figure
