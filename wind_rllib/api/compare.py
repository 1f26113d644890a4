"""Putting finished runs into one report, with intervals over their seeds. Nothing here needs Ray."""

import os
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from wind_rllib.api import runs
from wind_rllib.api.runs import Place
from wind_rllib.core.study.comparison import CSV_FILES, compare_set_ups
from wind_rllib.core.study.set_ups import FinishedRun, grouped
from wind_rllib.core.task import Results
from wind_rllib.errors import InputError
from wind_rllib.files.storage import Storage, is_uri, open_storage
from wind_rllib.progress import say, showing_progress, track
from wind_rllib.training.sweep.ledger import Ledger, run_name


def compare(folders: Sequence[Place], out: Place) -> Results:
    """Compare runs of one task: means over seeds, paired differences and learning curves.

    Runs that differ only in their seed form one set-up. Only their stored configs and results are read, and
    no code that they name is imported.

    Args:
        folders: Finished runs, their folders or their URIs. A sweep stands for the runs that it has tested.
        out: A new folder, or an s3:// or gs:// URI, for report.html, results.json and the CSV files.

    Returns:
        The content of results.json. docs/sweeps.md describes its entry `comparison`.

    Raises:
        InputError: If a run is unfinished, damaged or of another task, or `out` already holds a run.
    """
    if isinstance(folders, str | os.PathLike) or not folders:
        raise InputError("compare: give a list of runs.")
    with showing_progress(), runs.open_output(out) as storage:
        runs.check_free(storage)
        if taken := next((name for name in CSV_FILES if (storage.folder / name).exists()), None):
            raise InputError(f"--out {storage.name}: already holds a {taken}. Choose another folder.")
        found = [run for place in track("Reading", folders, len(folders)) for run in _runs_in(place)]
        set_ups, notes = grouped(found)

        from wind_rllib.core.study.report import summarize, write_comparison  # loads Matplotlib

        results = write_comparison(storage.folder, set_ups, compare_set_ups(set_ups, notes))
        say(f"{summarize(results['comparison'])}\n\nReport: {storage.child('report.html')}")
        return results


def _runs_in(place: Place) -> list[FinishedRun]:
    name = os.fspath(place)
    with closing(open_storage(name if is_uri(name) else Path(name))) as storage:
        config = runs.stored_config(storage)
        whole = FinishedRun.read(storage.folder, config, storage.name)
        if not config.sweep:
            return [whole]
        parts = [run_name(one.number, seed) for one in Ledger(storage.folder).tested() for seed in one.seeds]
        if not parts or not all((storage.folder / part / "results.json").is_file() for part in parts):
            parts = ["best"]  # earlier sweeps tested this run alone
        found = []
        for part in parts:
            run = Storage(storage.folder / part)
            run.name = storage.child(part)
            found.append(FinishedRun.read(run.folder, runs.stored_config(run), run.name))
        return found
