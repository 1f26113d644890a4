"""results.json and report.html."""

import base64
import io
import json
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

import wind_rllib
from wind_rllib.config.load import dump_config
from wind_rllib.config.schema import Config
from wind_rllib.evaluation import plots
from wind_rllib.evaluation.comparison import Comparison
from wind_rllib.evaluation.flow_plot import flow_animation, flow_picture
from wind_rllib.evaluation.summary import floris_sentence, lookup_sentence, table_rows
from wind_rllib.files.text import write_atomically
from wind_rllib.progress import say

FORMAT = 1
UNTRAINED = {"iterations": 0, "env_steps": 0, "train_seconds": 0.0, "learning_curve": []}


def write_results(
    folder: Path, config: Config, comparison: Comparison, training: dict[str, Any] = UNTRAINED
) -> dict[str, Any]:
    results = {
        "format": FORMAT,
        "version": wind_rllib.__version__,
        **training,
        "wake_model": comparison.task.model.name,
        "test_episodes": len(comparison.episodes),
        "controllers": comparison.metrics(),
        "floris_check": comparison.check_in_floris(config.evaluation.floris_cases),
    }
    say("Drawing the report")
    write_atomically(folder / "report.html", _render(config, comparison, results))
    write_atomically(folder / "results.json", json.dumps(results, indent=2, allow_nan=False) + "\n")
    return results


def _render(config: Config, comparison: Comparison, results: dict[str, Any]) -> str:
    curve = results["learning_curve"]
    figures = {
        "curve": plots.learning_curve(curve) if curve else None,
        "by_wind": plots.gain_by_wind(comparison),
        "in_time": plots.yaw_in_time(comparison) if comparison.episodes.steps > 1 else None,
        "flow": flow_picture(comparison),
    }
    pictures = {name: figure and _data_uri(_png(figure), "png") for name, figure in figures.items()}
    pictures["animation"] = (
        _data_uri(flow_animation(comparison), "gif") if comparison.task.model.has_memory else None
    )
    templates = Environment(
        loader=PackageLoader("wind_rllib.evaluation", "."), autoescape=True, undefined=StrictUndefined
    )
    return templates.get_template("report.html").render(
        config=config,
        config_text=dump_config(config),
        comparison=comparison,
        results=results,
        subject=results["controllers"][comparison.subject],
        rows=table_rows(results["controllers"]),
        floris_sentence=floris_sentence(results["floris_check"]),
        lookup_sentence=lookup_sentence(results["controllers"]),
        pictures=pictures,
    )


def _png(figure: Figure) -> bytes:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=120, metadata={"Software": None})
    return png.getvalue()


def _data_uri(content: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"
