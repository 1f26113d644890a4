"""Comparing controllers with their baselines, without training: a stored policy, or a static table."""

from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path

from wind_rllib.api import runs
from wind_rllib.api.runs import Place, Run
from wind_rllib.core.config.save import save_config
from wind_rllib.core.serving import check_pool, evaluates_in_pool
from wind_rllib.core.task import Compute, Results
from wind_rllib.progress import say, showing_progress
from wind_rllib.tasks.deployment import as_table_maker
from wind_rllib.tasks.loading import build_task, load_config, load_policy
from wind_rllib.training import cluster
from wind_rllib.training.cluster.pool import pool_of


def evaluate(
    run: Place, overrides: Sequence[str] = (), out: Place | None = None, *, allow_code: bool = False
) -> Run:
    """Try a trained policy on another farm, wind or model, and write a report.

    Args:
        run: A trained run, its folder or its URI. For a sweep, its best policy is evaluated.
        overrides: Words of the form `key.path=value`, which change the run's config.
        out: A new folder, or an s3:// or gs:// URI. By default `runs/NAME-DATE-TIME`.
        allow_code: Whether to import the code that the stored run names. `overrides` may always name code.

    Returns:
        The new folder, the results there, and the policy.

    Raises:
        InputError: If an override changes what is built into the policy, any input cannot be used, or `out`
            already holds a run.
    """
    with showing_progress(), cluster.ray_session(), runs.open_run(run) as trained:
        config = runs.config_for_policy(trained, overrides, allow_code)
        with runs.open_output(out or runs.new_folder(config)) as storage:
            runs.check_free(storage)
            task = build_task(config)
            if evaluates_in_pool(task):
                check_pool(task)
            policy = load_policy(trained.folder, allow_code=allow_code)
            task.check_policy(policy)
            say("\n".join(task.describe()))
            save_config(storage.folder, config)
            with pool_of(task) if evaluates_in_pool(task) else nullcontext() as pool:
                report = task.evaluate(policy, [], Compute(cluster.parallel_map, pool))

            from wind_rllib.core.report import write_report  # loads Matplotlib

            results = write_report(storage.folder, config, report)
            runs.show_results(storage, task, results)
            return Run.of(storage, results, policy)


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
        runs.check_free(storage)
        task = build_task(settings)
        say("\n".join(task.describe()))
        report = as_table_maker(task).optimize(Compute(cluster.parallel_map))
        runs.check_free(storage)  # another run may have come meanwhile

        from wind_rllib.core.report import write_report  # loads Matplotlib

        save_config(storage.folder, settings)
        results = write_report(storage.folder, settings, report)
        runs.show_results(storage, task, results)
        say(f"Table:  {storage.child('yaw_table.csv')}")
        return results
