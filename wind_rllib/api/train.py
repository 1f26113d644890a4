"""Training a run, or a sweep, up to its report. All input is checked before torch and Ray are imported."""

import gc
import json
import shlex
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from wind_rllib.api import runs
from wind_rllib.api.runs import Place, Run
from wind_rllib.core.config.keys import Flat, flatten, within
from wind_rllib.core.config.load import changed_config, parse_overrides
from wind_rllib.core.config.schema import Config
from wind_rllib.core.serving import check_pool
from wind_rllib.core.study.set_ups import other_test, settings_of
from wind_rllib.core.tables import aligned
from wind_rllib.core.task import AnyTask, Results
from wind_rllib.errors import InputError, notify
from wind_rllib.files.recording import Recording, recording
from wind_rllib.files.storage import Storage
from wind_rllib.progress import say, showing_progress
from wind_rllib.tasks.keeping import save_run, with_stored_files
from wind_rllib.tasks.loading import PRESETS, build_task, load_config, load_policy
from wind_rllib.training import cluster
from wind_rllib.training.algorithms.warm_start import starting_weights
from wind_rllib.training.checkpoints import TrainingState, checkpoint_files, load_checkpoint
from wind_rllib.training.cluster import resources
from wind_rllib.training.sweep.ledger import Ledger, ranking_rows
from wind_rllib.training.sweep.space import check_points, trial_count, variant_configs

SHOWN_RANKS = 10  # how many of a sweep's best points are printed
CHECKED_DRAWS = 20  # how many of a sweep's random points have their input files read before it starts


def train(
    config: str | Path | None = None,
    overrides: Sequence[str] = (),
    out: Place | None = None,
    *,
    resume: bool = False,
    allow_code: bool = False,
) -> Run:
    """Train a policy or run a sweep, compare it with the baselines and write a report.

    It uses the Ray session that the caller has started. Otherwise it starts a private one and ends it again.

    Args:
        config: A preset's name or a YAML file. By default `horns-rev`.
        overrides: Words of the form `key.path=value`.
        out: A new folder, or an s3:// or gs:// URI. By default `runs/NAME-DATE-TIME`.
        resume: Continue the run in `out`. With a `config`, start it if there is none yet.
        allow_code: Whether a resumed run may import the code that its stored config names.

    Returns:
        The folder, the results and the policy that did best on validation wind.

    Raises:
        InputError: If a key, a value or a file cannot be used, or `out` already holds a run.
        FloatingPointError: If training diverges.
        OSError: If the run cannot be stored, or a pool of simulators fails.
    """
    if resume and out is None:
        raise InputError("--resume needs --out, the folder of the run to continue.")
    place = out or runs.new_folder(load_config(config, overrides))
    with showing_progress(), cluster.ray_session(), runs.open_output(place) as storage:
        # So that a job can be submitted again as it is, a config with `resume` starts the run if need be.
        resume = resume and ((storage.folder / "config.yaml").exists() or not config)
        if resume:
            settings = _resumed_config(storage, config, overrides, allow_code)
        else:
            settings = load_config(config, overrides)
            runs.check_free(storage, ", or continue it with --resume")
        settings = resources.with_workers(settings)
        files: Recording = {}
        with recording(files):
            task = _checked_sweep(settings, files) if settings.sweep else _checked_task(settings)
        if not settings.sweep and not checkpoint_files(storage.folder / "checkpoints"):
            starting_weights(task, files)
        with _locked_folder(storage):
            if not resume:
                runs.check_free(storage)  # another run may have come and gone while we read the input
            state = TrainingState() if settings.sweep else load_checkpoint(storage.folder / "checkpoints")
            results = _finished_results(storage, settings, state)
            if results is None:
                save_run(storage.folder, settings, files)
                storage.store()
                results = _train(settings, task, files, storage, state)
        if settings.sweep:
            say(f"\n{aligned(ranking_rows(Ledger(storage.folder).ranked())[: SHOWN_RANKS + 1])}")
        if (
            settings.sweep
            and "comparison" in results
            and (settings.sweep.variants or settings.sweep.seeds[1:])
        ):
            from wind_rllib.core.study.report import summarize  # loads Matplotlib

            say(f"\n{summarize(results['comparison'])}\n\nReport: {storage.child('report.html')}")
        else:
            runs.show_results(storage, task, results)
        say(f"Policy: {storage.child('policy')}")
        return Run.of(storage, results, load_policy(storage.folder, allow_code=True))


def _checked_task(config: Config) -> AnyTask:
    task = _trainable_task(config)
    resources.check_run(config)
    return task


def _trainable_task(config: Config) -> AnyTask:
    task = build_task(config)
    task.check_training()
    check_pool(task)
    return task


def _checked_sweep(config: Config, files: Recording) -> AnyTask:
    """Check the points of a sweep, and return the task of the first."""
    assert config.sweep
    points = check_points(config, config.sweep)
    firsts = points[: len(config.sweep.variants) or 1]  # the first point of each variant
    tasks = []
    for point in firsts:
        try:
            tasks.append(_trainable_task(point))
            starting_weights(tasks[-1], files)
        except InputError as error:
            place = f"sweep.variants.{point.name}: " if config.sweep.variants else ""
            raise InputError(f"{place}{error}") from None
        if keys := other_test(settings_of(firsts[0]), settings_of(point)):
            notify(
                f"The variants {firsts[0].name} and {point.name} meet another farm, model or test wind "
                f"({', '.join(keys)}), so they will not be comparable."
            )
    has_lists = any(one.grid or one.choice for one in config.sweep.search.values())
    # Points that differ in these sections alone read the same files.
    by_input = {one.model_dump_json(exclude={"training", "stop", "schedule"}): one for one in points}
    for point in list(by_input.values())[: None if has_lists else CHECKED_DRAWS]:
        if point not in firsts:
            _trainable_task(point)
    resources.check_trials(points, config.sweep.seeds_side_by_side)
    return tasks[0]


def _train(
    config: Config, task: AnyTask, files: Recording, storage: Storage, state: TrainingState
) -> Results:
    say("\n".join([*task.describe(), f"Run:   {storage.name}", "Starting Ray"]))
    cluster.start_ray()
    resources.warm_up(config)
    try:
        with _without_garbage_collection():
            from wind_rllib.training.run import train_and_report
        if config.sweep:
            from wind_rllib.training.sweep.run import run_sweep

            return run_sweep(config, task, files, storage)
        return train_and_report(task, storage, state)
    except KeyboardInterrupt:
        say(f"To continue: wind-rllib train --out {shlex.quote(storage.name)} --resume")
        raise


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Importing torch and RLlib makes many lasting objects; looking for garbage in them takes seconds."""
    if "torch" in sys.modules or not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _resumed_config(
    storage: Storage, source: str | Path | None, overrides: Sequence[str], allow_code: bool
) -> Config:
    """Give the config to continue with, and refuse a change to a key outside `free_on_resume`."""
    stored = runs.stored_config(storage)
    # Naming the run's own preset again does not undo the overrides that it was started with.
    if source is None or (source in PRESETS and source == stored.name):
        given = runs.stored_config(storage, overrides)
        for one in (given, *variant_configs(given).values()):
            runs.check_stored_code(storage, one, overrides, allow_code)
    else:
        given = load_config(source, overrides)
        if given.training.workers == "auto" and "training.workers" not in parse_overrides(overrides):
            given = changed_config(given, {"training.workers": stored.training.workers})
    config = with_stored_files(given, stored)
    # A sweep's finished trials would not match a new budget.
    free = [key for key in stored.free_on_resume if (key != "stop" if stored.sweep else "sweep" not in key)]
    for (place, before), (_, after) in zip(_set_ups(stored), _set_ups(config), strict=True):
        for key, value in after.items():
            if value != before.get(key) and not within(key, free):
                raise InputError(
                    f"{place}{key}: is {before.get(key)} in {storage.name} and cannot become {value} "
                    f"on --resume. These can change: {', '.join(free)}."
                )
    return config


def _set_ups(config: Config) -> Iterator[tuple[str, Flat]]:
    """Give a config's keys and then each variant's, with the words that a message about them starts with."""
    variants = variant_configs(config)
    yield "", flatten(config.model_dump()) | {"sweep.variants": list(variants)}
    for name, variant in variants.items():
        yield f"sweep.variants.{name}: ", flatten(variant.model_dump())


def _finished_results(storage: Storage, config: Config, state: TrainingState) -> Results | None:
    """Give the stored results, if a resumed run has nothing left to do."""
    path = storage.folder / "results.json"
    if not path.exists():
        return None
    results = json.loads(path.read_text(encoding="utf-8"))
    if config.sweep:
        over = [trial for trial in Ledger(storage.folder).trials.values() if trial.is_over]
        reported = [one for one in results["sweep"] if one["status"] in ("finished", "stopped early")]
        return results if len(over) == len(reported) >= trial_count(config.sweep) else None
    if not state.iterations:
        raise InputError(f"{storage.name}: holds results but no checkpoint to resume from.")
    is_budget_spent = config.stop.reached(state.iterations, state.train_seconds)
    if results["iterations"] != state.iterations or not is_budget_spent:
        return None
    say("This run has used its budget. To train on, raise stop.iterations or stop.seconds.")
    return results


@contextmanager
def _locked_folder(storage: Storage) -> Iterator[None]:
    """Keep other runs out of the folder, and delete the partial files that a killed run left in it."""
    storage.folder.mkdir(parents=True, exist_ok=True)
    try:
        held = FileLock(storage.folder / ".lock").acquire(timeout=0)
    except Timeout:
        raise InputError(f"--out {storage.name}: another run is using this folder.") from None
    with held:
        for leftover in storage.folder.rglob(".*.partial"):
            leftover.unlink()
        yield
