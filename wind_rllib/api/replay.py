"""From a field run and a farm's SCADA to a report of what its controller would have done there."""

import json
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import wind_rllib
from wind_rllib.api import runs
from wind_rllib.api.deploy import controller_of
from wind_rllib.api.fit_farm import LocalPath, local_sources
from wind_rllib.api.runs import Place
from wind_rllib.control.deployed import FieldController
from wind_rllib.core.config.load import parse_overrides, settings_from
from wind_rllib.core.config.save import dump_config
from wind_rllib.core.task import Results
from wind_rllib.errors import InputError, Notice
from wind_rllib.farm.layout import Layout
from wind_rllib.farm.layout_files import read_layout
from wind_rllib.files.settings import ScadaReading
from wind_rllib.files.storage import Storage, is_uri
from wind_rllib.files.text import looks_like_file, write_atomically
from wind_rllib.fitting.farm.inputs import FitSettings, read_records, scada_files
from wind_rllib.operating.replay.feed import feed_of
from wind_rllib.operating.replay.results import results_of
from wind_rllib.operating.replay.shadow import shadow
from wind_rllib.operating.replay.tables import commands_csv, periods_csv
from wind_rllib.progress import say, showing_progress
from wind_rllib.site.config import SiteConfig

FORMAT = 1
TABLES: dict[str, Callable[..., str | bytes]] = {"commands.csv": commands_csv, "periods.csv": periods_csv}


@dataclass(frozen=True)
class Replay:
    """A finished replay.

    Attributes:
        folder: Holds report.html and the other files. For a bucket it is the URI, as a string.
        results: The content of results.json.
    """

    folder: Path | str
    results: Results = field(repr=False)


def replay(
    run: Place,
    scada: LocalPath | Sequence[LocalPath],
    overrides: Sequence[str] = (),
    out: Place | None = None,
    *,
    controller: str | None = None,
    allow_code: bool = False,
) -> Replay:
    """Feed recorded SCADA to a field controller in shadow mode, and write a report. See docs/replay.md.

    Ray is not started.

    Args:
        run: A field run, its folder or its URI.
        scada: A file of SCADA in any form that `fit_farm` reads, a folder of them, or a list of those.
        overrides: Words of the form `key=value` that say how to read them, on top of the run's `scada`.
        out: A new folder, or an s3:// or gs:// URI. By default `NAME-replay`, after the first of `scada`.
        controller: One of the run's controllers. By default the recommended one.
        allow_code: Whether to import the code that the stored run names.

    Returns:
        The folder and the results.

    Raises:
        InputError: If the run has no such field controller, a key or a file cannot be used, or `out` already
            holds results.
    """
    given = local_sources(scada, None)
    with showing_progress(), runs.open_run(run) as stored:
        config = runs.stored_config(stored)
        if not isinstance(config, SiteConfig) or not (own := getattr(config, "scada", None)):
            raise InputError(f"{stored.name}: is a {config.task} run. Only a field controller reads SCADA.")
        settings = FitSettings(farm=config.farm, **dict(_reading(own, overrides)))
        paths = scada_files(given, config.farm)
        with runs.open_output(out or f"{given[0].name.split('.')[0]}-replay") as storage:
            _check_free(storage)
            deployed = controller_of(stored, controller, None, allow_code)
            assert isinstance(deployed, FieldController)
            records = read_records(paths, _layout(settings, deployed), deployed.farm, settings)
            feed = feed_of(records, deployed.step_seconds, deployed.northing)
            trace = shadow(deployed, feed)

            from wind_rllib.operating.replay import report  # loads Matplotlib

            results = {"format": FORMAT, "version": wind_rllib.__version__} | results_of(
                deployed, feed, trace
            )
            results["cannot_show"] = report.cannot_show(feed, deployed.step_seconds)
            files: dict[str, str | bytes] = {
                name: make(deployed.names, feed, trace) for name, make in TABLES.items()
            }
            files["report.html"] = report.page(config.name, dump_config(config), feed, trace, results)
            files["results.json"] = json.dumps(results, indent=2, allow_nan=False) + "\n"
            _check_free(storage)  # another replay may have come meanwhile
            for name, content in files.items():
                write_atomically(storage.folder / name, content)
            say(f"\n{report.summary(results)}\n\nReport: {storage.child('report.html')}")
            return Replay(storage.name if is_uri(storage.name) else storage.folder, results)


def _reading(stored: ScadaReading, overrides: Sequence[str]) -> ScadaReading:
    """The run's settings, with the caller's on top."""
    for key in parse_overrides(overrides):
        if key.partition(".")[0] == "farm":
            raise InputError(f"{key}: a replay is of the run's own farm. Leave it out.")
    given = settings_from(ScadaReading, overrides)
    changes = {
        key: getattr(stored, key) | value if isinstance(value, dict) and value else value
        for key, value in given
        if key in given.model_fields_set
    }
    return stored.model_copy(update=changes)


def _layout(settings: FitSettings, controller: FieldController) -> Layout:
    """The SCADA may call a turbine by any of the names in the layout's file."""
    farm = settings.farm
    if not looks_like_file(farm.layout):
        return Layout(controller.farm.x, controller.farm.y)
    with warnings.catch_warnings(action="ignore", category=Notice):  # training has given them
        return read_layout(Path(farm.layout), farm.read, own_turbines=False)


def _check_free(out: Storage) -> None:
    runs.check_free(out)
    for name in TABLES:
        if (out.folder / name).exists():
            raise InputError(f"--out {out.name}: already holds {name}. Choose another folder.")
