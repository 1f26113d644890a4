"""Comparing a controller with the baselines: a stored policy, a user's own, or a static table."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from wind_rllib.api import runs
from wind_rllib.api.runs import Place, Run
from wind_rllib.core.config.keys import flatten
from wind_rllib.core.config.schema import Config
from wind_rllib.core.kept import Kept
from wind_rllib.core.own_controller import KEY, OwnController, ScoresOwnControllers
from wind_rllib.core.serving import check_pool, evaluates_in_pool
from wind_rllib.core.task import AnyTask, Compute, Report, Results
from wind_rllib.errors import InputError, notify
from wind_rllib.files.recording import Recording, recording
from wind_rllib.files.storage import Storage, is_uri
from wind_rllib.progress import say, showing_progress
from wind_rllib.tasks.deployment import as_table_maker
from wind_rllib.tasks.keeping import save_run
from wind_rllib.tasks.loading import PRESETS, build_task, load_config, load_policy, task_class
from wind_rllib.training import cluster
from wind_rllib.training.cluster.pool import pool_of

if TYPE_CHECKING:
    from wind_rllib.core.policy import Policy


def evaluate(
    run: Place,
    overrides: Sequence[str] = (),
    out: Place | None = None,
    *,
    allow_code: bool = False,
    controller: object = None,
) -> Run:
    """Try a trained policy on another farm, wind or model, or score your own controller; write a report.

    Args:
        run: A trained run, its folder or its URI. For a sweep, its best policy is evaluated. With a
            `controller`, only the config is used, and a preset's name or a YAML file will do.
        overrides: Words of the form `key.path=value`, which change the run's config.
        out: A new folder, or an s3:// or gs:// URI. By default `runs/NAME-DATE-TIME`.
        allow_code: Whether to import the code that the stored run names. `overrides` may always name code.
        controller: Your own controller of the task's Gymnasium environment, or its `module:name`. It takes
            the place of the policy; docs/evaluation.md lists the forms that it may have.

    Returns:
        The new folder, the results there, and the policy or your controller.

    Raises:
        InputError: If an override changes what is built into the policy, any input cannot be used, your
            controller fails, or `out` already holds a run.
    """
    if controller is not None:
        return _evaluate_own(OwnController(controller), run, overrides, out, allow_code)
    with showing_progress(), cluster.ray_session(), runs.open_run(run) as trained:
        config = runs.config_for_policy(trained, overrides, allow_code)
        with runs.open_output(out or runs.new_folder(config)) as storage:
            task, files = _build(storage, config)
            policy = load_policy(trained.folder, allow_code=allow_code)
            task.check_policy(policy)
            say("\n".join(task.describe()))
            kept = Kept(trained.folder)
            with _compute(task, kept) as compute:
                report = task.evaluate(policy, [], compute)
            report = replace(report, files=report.files | kept.as_files())
            return Run.of(storage, _write(storage, task, files, report, policy), policy)


def optimize(config: str | Path | None, overrides: Sequence[str], out: Place) -> Results:
    """Make a static yaw table without learning, and write it with its report.

    Args:
        config: A preset's name or a YAML file. By default `horns-rev`.
        overrides: Words of the form `key.path=value`.
        out: A new folder, or an s3:// or gs:// URI.

    Returns:
        The content of results.json.

    Raises:
        InputError: If the task has no table, any input cannot be used, or `out` already holds a run.
    """
    settings = load_config(config, overrides)
    with showing_progress(), cluster.ray_session(), runs.open_output(out) as storage:
        task, files = _build(storage, settings)
        say("\n".join(task.describe()))
        report = as_table_maker(task).optimize(Compute(cluster.parallel_map, on_workers=cluster.on_ray))
        results = _write(storage, task, files, report)
        say(f"Table:  {storage.child('yaw_table.csv')}")
        return results


def _evaluate_own(
    controller: OwnController, source: Place, overrides: Sequence[str], out: Place | None, allow_code: bool
) -> Run:
    with showing_progress(), cluster.ray_session(), _opened_config(source, overrides, allow_code) as given:
        config = _as_in_gymnasium(given)
        with runs.open_output(out or runs.new_folder(config)) as storage:
            task, files = _build(storage, config)
            assert isinstance(task, ScoresOwnControllers)
            say("\n".join([*task.describe(), f"The policy is {controller.name}"]))
            with _compute(task) as compute:
                report = task.evaluate_own(controller, compute)
            report = replace(report, results={KEY: controller.name} | report.results)
            return Run.of(storage, _write(storage, task, files, report), controller.target)


@contextmanager
def _opened_config(source: Place, overrides: Sequence[str], allow_code: bool) -> Iterator[Config]:
    """Read the config of a run, a preset or a file. No policy is used, so any key may change."""
    name = os.fspath(source)
    is_run = is_uri(name) or Path(name).is_dir() or cluster.lasting_path(Path(name)).is_dir()
    if name in PRESETS or not is_run:
        yield load_config(name, overrides)
        return
    with runs.open_run(source) as stored:
        config = runs.stored_config(stored, overrides)
        runs.check_stored_code(stored, config, overrides, allow_code)
        yield config


def _as_in_gymnasium(config: Config) -> Config:
    kind = task_class(config.task)
    if not issubclass(kind, ScoresOwnControllers):
        raise InputError(f"controller: a {config.task} task has no Gymnasium environment of ours to act in.")
    adapted: Config = kind.gymnasium_config(config)
    before, after = (flatten(one.model_dump(mode="json")) for one in (config, adapted))
    if changes := [f"{key}={json.dumps(new)}" for key, new in after.items() if new != before[key]]:
        notify(f"Every controller runs with {', '.join(changes)}, as the Gymnasium environment does.")
    return adapted


def _build(storage: Storage, config: Config) -> tuple[AnyTask, Recording]:
    """Check the folder and the input, and give the task with the files that it read."""
    runs.check_free(storage)
    with recording({}) as files:
        return build_task(config), files


@contextmanager
def _compute(task: AnyTask, kept: Kept | None = None) -> Iterator[Compute]:
    if evaluates_in_pool(task):
        check_pool(task)
    with pool_of(task) if evaluates_in_pool(task) else nullcontext() as pool:
        yield Compute(cluster.parallel_map, pool, cluster.on_ray, kept or Kept())


def _write(
    storage: Storage, task: AnyTask, files: Recording, report: Report, policy: "Policy | None" = None
) -> Results:
    """Write everything at the end, so that a job that fails leaves its folder free."""
    from wind_rllib.core.report import write_report  # loads Matplotlib

    runs.check_free(storage)  # another run may have come meanwhile
    save_run(storage.folder, task.config, files)
    if policy:
        policy.save(storage.folder / "policy")
    results = write_report(storage.folder, task.config, report)
    runs.show_results(storage, task, results)
    return results
