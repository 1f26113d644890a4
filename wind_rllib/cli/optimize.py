"""`wind-rllib optimize`."""

from collections.abc import Sequence

from wind_rllib.cli import shared
from wind_rllib.config.build import build_grid, build_task
from wind_rllib.config.farm import FarmConfig
from wind_rllib.config.load import expect, load_config, save_config
from wind_rllib.evaluation.classical import Follower
from wind_rllib.evaluation.comparison import OPTIMISERS, compare
from wind_rllib.evaluation.farm_study import FarmStudy
from wind_rllib.evaluation.outcomes import optimise
from wind_rllib.evaluation.study import UNTRAINED
from wind_rllib.files.storage import Storage
from wind_rllib.files.text import write_atomically
from wind_rllib.optimize import optimize_yaw
from wind_rllib.optimize.table import YawTable
from wind_rllib.progress import say
from wind_rllib.training import cluster
from wind_rllib.wakes.base import Cases


def run(words: Sequence[str], out: str) -> None:
    config = expect(load_config(*shared.split_words(words)), FarmConfig, "a yaw table")
    with shared.stored(out) as storage:
        shared.check_free(storage)
        _optimize(config, storage)


def _optimize(config: FarmConfig, storage: Storage) -> None:
    study, out = FarmStudy(config, build_task(config)), storage.folder
    task, test, settings = study.task, study.test, config.optimizer
    shared.check_one_layout(config, task)
    grid = build_grid(config, task, fine=False)

    from wind_rllib.evaluation.report import write_results

    say("\n".join(study.describe()))
    say(
        "Table: {} directions × {} speeds × {} turbulence intensities, by {}".format(
            *grid.shape, settings.method
        )
    )
    best = optimize_yaw(
        task.model, Cases.of(task.farm, grid.wind), config.env.yaw_limit, settings, cluster.spread
    )
    table = YawTable(grid, best.yaw)
    shared.check_free(storage)
    write_atomically(out / "yaw_table.csv", table.to_csv(task.farm.names))
    save_config(out, config)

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
    shared.show_results(storage, study.as_text(results))
    say(f"Table:  {storage.child('yaw_table.csv')}")
