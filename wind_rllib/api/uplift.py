"""From the SCADA of a toggle test to a folder with its uplift and a report."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

import wind_rllib
from wind_rllib.api.fit_farm import LocalPath, free_folder, local_sources
from wind_rllib.files.settings import tell_unused
from wind_rllib.files.text import write_atomically
from wind_rllib.fitting.farm import inputs
from wind_rllib.operating.uplift.long_term import read_long_term
from wind_rllib.operating.uplift.results import analyse
from wind_rllib.operating.uplift.settings import UpliftSettings
from wind_rllib.operating.uplift.turbines import Roles, positions_of
from wind_rllib.progress import say, showing_progress

FORMAT = 1
REPORT_FILE = "report.html"
RESULTS_FILE = "results.json"


class _Keys(UpliftSettings, inputs.FitSettings):
    """All keys of `uplift`."""


@dataclass(frozen=True)
class Uplift:
    """The analysis of a toggle test, or the plan for one.

    Attributes:
        folder: Holds report.html and results.json.
        results: The content of results.json, such as `uplift_percent` and `uplift_interval`.
    """

    folder: Path
    results: dict[str, Any] = field(repr=False)


def uplift(
    scada: LocalPath | Sequence[LocalPath], overrides: Sequence[str] = (), out: LocalPath | None = None
) -> Uplift:
    """Measure what a controller gains in a toggle test, or plan the test. See docs/uplift.md.

    The uplift is the change in the summed energy of all turbines but the references. If the SCADA has no
    toggle, the results say how long a test must last. Ray is not started.

    Args:
        scada: A CSV, Parquet, Feather or xlsx file, a folder of them, or a list of such files and folders.
        overrides: Words of the form `key=value`: `farm.layout=FILE`, `references=[NAME,...]`, and any keys
            for reading the SCADA.
        out: A folder that holds no results yet. By default `NAME-uplift`, after the first of `scada`.

    Returns:
        The folder and the findings.

    Raises:
        InputError: If a key, a value or a file cannot be used, `out` already holds results, there are too
            few blocks, or a reference was toggled too.
    """
    sources = local_sources(scada, out)
    with showing_progress():
        settings = inputs.read_keys(_Keys, overrides)
        paths = inputs.scada_files(sources, settings.farm)
        folder = free_folder(out, sources[0], "uplift", (RESULTS_FILE, REPORT_FILE))
        layout, farm = inputs.known_farm(settings.farm)
        roles = Roles.of(
            layout, inputs.turbine_names(layout, farm), settings.farm, settings, settings.references
        )
        if not settings.wind.file:
            tell_unused(settings.wind.read, "wind.read.", "the wind")
        long_term = read_long_term(settings.wind)
        records = inputs.read_records(paths, layout, farm, settings)
        positions = positions_of(layout, farm, settings.farm, records)
        header = {"format": FORMAT, "version": wind_rllib.__version__}
        results = header | analyse(records, positions, roles, settings, long_term)

        from wind_rllib.operating.uplift import report  # loads Matplotlib

        keys = yaml.safe_dump(settings.model_dump(mode="json", exclude_defaults=True), allow_unicode=True)
        text = json.dumps(results, indent=2, allow_nan=False) + "\n"
        write_atomically(folder / REPORT_FILE, report.page(folder.name, results, keys))
        write_atomically(folder / RESULTS_FILE, text)
        say(f"\n{report.summary(results)}\n\nReport: {folder / REPORT_FILE}")
    return Uplift(folder, json.loads(text))
