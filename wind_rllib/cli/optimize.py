"""`wind-rllib optimize`."""

from collections.abc import Sequence
from pathlib import Path

from wind_rllib.cli import shared
from wind_rllib.config.build import build_grid, build_task
from wind_rllib.config.load import load_config
from wind_rllib.evaluation.classical import Follower
from wind_rllib.evaluation.comparison import OPTIMISERS, compare
from wind_rllib.evaluation.held_out import held_out
from wind_rllib.evaluation.outcomes import optimise
from wind_rllib.files.text import write_atomically
from wind_rllib.optimize import optimize_yaw
from wind_rllib.optimize.table import YawTable
from wind_rllib.progress import say
from wind_rllib.training import cluster
from wind_rllib.wakes.base import Cases


def run(words: Sequence[str], out: Path) -> None:
    config, out = load_config(*shared.split_words(words)), cluster.lasting_path(out)
    shared.check_free(out)
    task = build_task(config)
    shared.check_one_layout(config, task)
    test, grid, settings = (
        held_out(config, task, "test"),
        build_grid(config, task, fine=False),
        config.optimizer,
    )

    from wind_rllib.evaluation.report import UNTRAINED, write_results

    shared.announce(config, task)
    say(
        "Table: {} directions × {} speeds × {} turbulence intensities, by {}".format(
            *grid.shape, settings.method
        )
    )
    best = optimize_yaw(
        task.model, Cases.of(task.farm, grid.wind), config.env.yaw_limit, settings, cluster.spread
    )
    table = YawTable(grid, best.yaw)
    shared.check_free(out)
    write_atomically(out / "yaw_table.csv", table.to_csv(task.farm.names))
    shared.save_config(out, config)

    say(f"That took {best.evaluations.sum():,} farm solutions. Comparing it with the baselines")
    # Beside the table, its method run on each test case itself: the difference is the cost of the grid.
    name = next((name for name, known in OPTIMISERS.items() if known == settings), "table-method")
    contenders = {
        "table": Follower(table.look_up).run(task, test),
        name: optimise(task, test, settings, cluster.spread),
    }
    effort = {"table": {"rows": len(best.yaw), "evaluations": int(best.evaluations.sum())}}
    results = write_results(
        out, config, compare(config, task, test, contenders, cluster.spread), UNTRAINED | effort
    )
    shared.show_results(out, results)
    say(f"Table:  {out / 'yaw_table.csv'}")
