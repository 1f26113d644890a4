"""Reading a config and its files without running anything."""

import os
from collections.abc import Sequence
from pathlib import Path

from wind_rllib.api.runs import new_file
from wind_rllib.core.config.load import parse_overrides, settings_from
from wind_rllib.core.task import ShowsInputs
from wind_rllib.errors import InputError
from wind_rllib.files.settings import ScadaReading
from wind_rllib.files.text import write_atomically
from wind_rllib.progress import say
from wind_rllib.scada.naming import SUFFIXES
from wind_rllib.scada.sources import list_files
from wind_rllib.tasks.loading import PRESETS, build_task, load_config
from wind_rllib.training.sweep.space import check_points, trial_count


def check(source: str | None, overrides: Sequence[str], plot: Path | None) -> None:
    """Read all input, and say what was understood. For a sweep, the first trial is described.

    Args:
        source: A preset's name or a YAML file. By default `horns-rev`.
        overrides: Words of the form `key.path=value`.
        plot: A new PNG file for a picture of the input.

    Raises:
        InputError: If any input cannot be used, or the task has nothing to plot.
    """
    config = load_config(source, overrides)
    plot = plot and new_file(plot)
    sweep = config.sweep
    task = build_task(check_points(config, sweep)[0] if sweep else config)
    task.check_training()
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
        over = ", ".join([*sweep.variants, *sweep.search]) or "seeds"
        count = trial_count(sweep)
        say(f"Sweep: {count} trial{'s' * (count > 1)} over {over}; above is the first")


def is_scada(source: str) -> bool:
    """Tell by its name whether the first word of `check` is a table or a folder, and not a config."""
    return source not in PRESETS and (os.path.isdir(source) or Path(source).suffix.lower() in SUFFIXES)  # noqa: PTH112


def check_scada(sources: Sequence[str], overrides: Sequence[str], plot: Path | None) -> None:
    """Read SCADA as `fit farm` does, and say what was understood of each file.

    Args:
        sources: Files and folders.
        overrides: The keys of `fit farm`. Without `farm.layout`, the turbines are those that the files name.
        plot: It must be None.

    Raises:
        InputError: If `fit farm` would refuse to read them.
    """
    from wind_rllib.fitting.farm import inputs  # loads Arrow
    from wind_rllib.scada.reading import read_without_layout

    if plot:
        raise InputError("--plot: draws a config's farm and wind. For SCADA, see the report of `fit farm`.")
    given = list(map(Path, sources))
    if any(key.startswith("farm.") for key in parse_overrides(overrides, ("farm.layout", "farm.turbine"))):
        settings = inputs.read_settings(overrides)
        inputs.read_records(
            inputs.scada_files(given, settings.farm), *inputs.known_farm(settings.farm), settings
        )
    else:
        say(read_without_layout(list_files(given, ()), settings_from(ScadaReading, overrides))[0].describe())
