"""`wind-rllib evaluate`."""

from collections.abc import Sequence
from pathlib import Path

from wind_rllib.cli import shared
from wind_rllib.config.build import build_task
from wind_rllib.evaluation.held_out import held_out
from wind_rllib.training import cluster


def run(folder: Path, overrides: Sequence[str], out: Path) -> None:
    config, out = shared.config_for_policy(folder, overrides), cluster.lasting_path(out)
    shared.check_free(out)
    task = build_task(config)
    test = held_out(config, task, "test")

    from wind_rllib.evaluation.comparison import compare
    from wind_rllib.evaluation.outcomes import run_policy
    from wind_rllib.evaluation.report import write_results
    from wind_rllib.policies.policy import load_policy

    policy = load_policy(folder)
    policy.check_serves(task.farm)
    shared.announce(config, task)
    comparison = compare(config, task, test, {"policy": run_policy(task, test, policy)}, cluster.spread)
    shared.check_free(out)
    results = write_results(out, config, comparison)
    shared.save_config(out, config)
    shared.show_results(out, results)
