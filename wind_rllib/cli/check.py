"""`wind-rllib check`."""

import logging
from collections.abc import Sequence
from pathlib import Path

from wind_rllib.api.runs import new_file
from wind_rllib.cli.arguments import split_words
from wind_rllib.core.task import ShowsInputs
from wind_rllib.errors import InputError
from wind_rllib.files.text import write_atomically
from wind_rllib.progress import say
from wind_rllib.tasks.loading import build_task, load_config
from wind_rllib.training.sweep.space import check_points, trial_count


def run(words: Sequence[str], plot: Path | None) -> None:
    """Read all input, and say what was understood."""
    config = load_config(*split_words(words))
    plot = plot and new_file(plot)
    sweep = config.sweep
    logging.getLogger("wind_rllib").setLevel(logging.DEBUG)
    task = build_task(check_points(config, sweep)[0] if sweep else config)
    lines = task.describe()
    figure = None
    if isinstance(task, ShowsInputs):
        figure = task.plot_inputs() if plot else None
        lines += task.describe_inputs()
    elif plot:
        raise InputError(f"--plot: draws a farm and its wind, and this is a {config.task} task.")
    say("\n".join(lines))
    if plot and figure:
        from wind_rllib.charts import png_bytes

        write_atomically(plot, png_bytes(figure))
        say(f"Plot:  {plot}")
    if sweep:
        say(f"Sweep: {trial_count(sweep)} trials over {', '.join(sweep.search)}; above is the first")
