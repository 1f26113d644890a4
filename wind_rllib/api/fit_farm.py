"""From a SCADA export to a folder with farm.json, a report, and a config that trains."""

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from wind_rllib.api.runs import check_writable
from wind_rllib.errors import InputError
from wind_rllib.files.storage import is_uri
from wind_rllib.files.text import write_atomically
from wind_rllib.fitting.farm.files import CONFIG_FILE, FILE_NAMES, REPORT_FILE, fit_files
from wind_rllib.fitting.farm.inputs import read_settings, scada_files
from wind_rllib.progress import say, showing_progress
from wind_rllib.scada import fitted
from wind_rllib.training import cluster

LocalPath = str | os.PathLike[str]


@dataclass(frozen=True)
class Fit:
    """A farm that was fitted to its SCADA.

    Attributes:
        folder: Holds report.html and the other files.
        config: The config file for this farm, which `train` takes.
        results: The content of farm.json, such as `northing_degrees` by turbine name.
    """

    folder: Path
    config: Path
    results: dict[str, Any] = field(repr=False)


def fit_farm(
    scada: LocalPath | Sequence[LocalPath], overrides: Sequence[str] = (), out: LocalPath | None = None
) -> Fit:
    """Find a farm's northing offsets, free stream, wakes and sensor noise from its SCADA. See docs/scada.md.

    Ray is not started.

    Args:
        scada: A CSV, Parquet, Feather or xlsx file, a folder of them, or a list of such files and folders.
        overrides: Words of the form `key=value`: `farm.layout=FILE`, and any keys for reading the SCADA.
        out: A folder that holds no fit yet. By default `NAME-farm-fit`, after the first of `scada`.

    Returns:
        The folder, the config to train with, and the findings.

    Raises:
        InputError: If a key, a value or a file cannot be used, or `out` already holds a fit.
    """
    sources = local_sources(scada, out)
    with showing_progress():
        settings = read_settings(overrides)
        paths = scada_files(sources, settings.farm)
        folder = free_folder(out, sources[0], "farm-fit", FILE_NAMES)
        files, summary = fit_files(paths, settings, folder.name)
        for name, content in files.items():
            write_atomically(folder / name, content)
        say(f"\n{summary}\n\nReport: {folder / REPORT_FILE}")
        say(f"Next: wind-rllib train {folder / CONFIG_FILE}")
    return Fit(folder, folder / CONFIG_FILE, json.loads(files[fitted.FILE_NAME]))


def local_sources(scada: LocalPath | Sequence[LocalPath], out: LocalPath | None) -> list[Path]:
    """List the SCADA's files and folders.

    Raises:
        InputError: If `scada` is a table in memory, or `out` is a bucket.
    """
    given = [scada] if isinstance(scada, str | os.PathLike) else scada
    if hasattr(given, "columns"):  # iterating a DataFrame would give its titles as the files' names
        raise InputError("scada: give files, not a table in memory. Write it with to_parquet first.")
    if out is not None and is_uri(os.fspath(out)):
        raise InputError(f"out: this is written to a local folder, not to {out}.")
    return [Path(one) for one in given]


def free_folder(out: LocalPath | None, source: Path, ending: str, file_names: Sequence[str]) -> Path:
    """Give the folder to write to, by default `source`'s name with an ending.

    Raises:
        InputError: If it holds any of these files, or cannot be written.
    """
    folder = cluster.lasting_path(Path(out or f"{source.name.split('.')[0]}-{ending}"))
    for name in file_names:
        if (folder / name).exists():
            raise InputError(f"--out {folder}: already holds {name}. Choose another folder.")
    check_writable(folder)
    return folder
