"""Writing results.json, and a report that needs no other file."""

import base64
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from matplotlib.figure import Figure

import wind_rllib
from wind_rllib.charts import BLUE, ORANGE, finish, panels, png_bytes
from wind_rllib.core.config.save import dump_config
from wind_rllib.core.config.schema import Config
from wind_rllib.core.task import OWN_REWARD, LearningCurve, Report, Results
from wind_rllib.files.text import write_atomically

FORMAT = 1
SHARED_TEMPLATES = Path(__file__).with_name("pages")
UNTRAINED: Results = {"iterations": 0, "env_steps": 0, "train_seconds": 0.0, "learning_curve": []}


def write_report(folder: Path, config: Config, report: Report, training: Results = UNTRAINED) -> Results:
    """Write a report's files, report.html and results.json. results.json marks the run as finished.

    Args:
        folder: The run's folder.
        config: The run's configuration, which the page shows.
        report: What the task's evaluation found.
        training: The counters and the learning curve, with the keys of `UNTRAINED`.

    Returns:
        The content of results.json.
    """
    header = {"format": FORMAT, "version": wind_rllib.__version__, "task": config.task}
    results = header | training | report.results
    page = render_page(
        report.template, config=config, config_text=dump_config(config), results=results, **report.context
    )
    text = json.dumps(results, indent=2, allow_nan=False) + "\n"
    for name, content in (report.files | {"report.html": page, "results.json": text}).items():
        write_atomically(folder / name, content)
    return json.loads(text)


def render_page(template: Path, **values: Any) -> str:
    """Fill in a template that extends `base.html`, which needs `config`, `config_text` and `results`."""
    loader = FileSystemLoader([template.parent, SHARED_TEMPLATES])
    templates = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    return templates.get_template(template.name).render(values)


def as_pictures(figures: Mapping[str, Figure | None]) -> dict[str, str | None]:
    """Render figures as `data:` addresses for a template. None stays None, and its section is left out."""
    return {name: data_uri(png_bytes(figure), "png") if figure else None for name, figure in figures.items()}


def data_uri(content: bytes, kind: str) -> str:
    """Embed an image file's content in an address. `kind` is "png" or "gif"."""
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def plot_learning_curve(
    curve: LearningCurve, shown: str, label: str, chosen_by: str, references: Mapping[str, float]
) -> Figure | None:
    """Draw one figure of the validation scores against the environment steps.

    Args:
        curve: The validation scores of a training.
        shown: The key of the figure to draw.
        label: That figure's name and unit, for the axis.
        chosen_by: The key of the figure that chose the saved policy, unless the user's own reward did.
        references: Each baseline's value of the shown figure, by name. They are drawn as level lines.

    Returns:
        None if the curve is empty.
    """
    if not curve:
        return None
    figure, (axes,) = panels(1, 1)
    steps = [point["env_steps"] for point in curve]
    values = [point[shown] for point in curve]
    axes.plot(steps, values, color=BLUE, marker=".", label="policy")
    best = int(np.argmax([point[OWN_REWARD if OWN_REWARD in point else chosen_by] for point in curve]))
    axes.plot(steps[best], values[best], "*", color=BLUE, markersize=14, label="saved policy")
    for name, level in references.items():
        axes.axhline(level, color=ORANGE, label=name)
    axes.xaxis.set_major_formatter("{x:,.0f}")
    finish(axes, "Environment steps", label).legend(frameon=False)
    return figure
