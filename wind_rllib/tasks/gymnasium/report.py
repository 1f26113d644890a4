"""The table and the learning curve of a user's own environment."""

import math
from collections.abc import Sequence
from pathlib import Path

from wind_rllib.arrays import Floats
from wind_rllib.core.report import as_pictures, plot_learning_curve
from wind_rllib.core.tables import Column, Rows, aligned, controller_rows
from wind_rllib.core.task import LearningCurve, Report, Results
from wind_rllib.tasks.gymnasium.evaluation import metrics


def number_format(returns: Sequence[float]) -> str:
    """Give four digits, and more where returns have a large part in common."""
    spread = max(returns) - min(returns)
    shared = int(math.log10(max(map(abs, returns)) / spread)) if spread else 0
    return f".{4 + shared}g"


def make_report(returns: dict[str, Floats], facts: list[str], curve: LearningCurve) -> Report:
    """Report each controller's returns, (episodes, rewards in a step). `facts` are the task's description."""
    controllers = {name: metrics(one) for name, one in returns.items()}
    results = {"test_episodes": len(returns["policy"]), "controllers": controllers}
    figure = plot_learning_curve(curve, "mean_return", "Mean return", "mean_return", {})
    context = {
        "rows": _rows(controllers),
        "pictures": as_pictures({"curve": figure}),
        "facts": facts,
    }
    return Report(Path(__file__).with_name("report.html"), results, context)


def summarize(results: Results) -> str:
    """Give the table for the terminal."""
    return aligned(_rows(results["controllers"]))


def _rows(controllers: Results) -> Rows:
    form = number_format([one["mean_return"] for one in controllers.values()])
    return controller_rows(controllers, [Column("Mean return", "mean_return", "mean_return_interval", form)])
