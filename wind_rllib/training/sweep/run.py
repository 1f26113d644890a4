"""A sweep, from its ledger to its report."""

import shutil
import signal
import tempfile
from contextlib import closing
from functools import partial
from pathlib import Path

from ray import tune

from wind_rllib.core.config.load import changed_config
from wind_rllib.core.config.schema import Config
from wind_rllib.core.config.sweep import SweepSettings
from wind_rllib.core.study.set_ups import FinishedRun, SetUp
from wind_rllib.core.task import AnyTask, Results
from wind_rllib.core.user_code import UserCode, named_code
from wind_rllib.files.recording import Recording, recording
from wind_rllib.files.storage import Storage, open_storage
from wind_rllib.files.text import write_atomically
from wind_rllib.progress import say
from wind_rllib.tasks.keeping import save_run
from wind_rllib.tasks.loading import build_task
from wind_rllib.training import cluster
from wind_rllib.training.checkpoints import load_checkpoint
from wind_rllib.training.cluster.process import environment, signal_handlers, silenced
from wind_rllib.training.loop import store_with_retries
from wind_rllib.training.run import train_and_report
from wind_rllib.training.sweep import space
from wind_rllib.training.sweep.ledger import Ledger, Trial, run_name
from wind_rllib.training.sweep.report import write_sweep_report
from wind_rllib.training.sweep.search import LedgerCallback, Points, scheduler
from wind_rllib.training.sweep.sharing import shared_marker
from wind_rllib.training.sweep.trial import NUMBER, SweepInputs, TrialRun, for_tune, logged_name, resources_of
from wind_rllib.training.tracking import wandb_login

MOST_PENDING = 200  # the most trials that ask the autoscaler for room at one time
MOST_PENDING_OPTUNA = 8  # its points are chosen when they start to wait, without the results that come later
RETRIES = 2  # how often a trial is restarted after its node or process is lost
TUNE_SETTINGS = {
    "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",  # each run has logs of its own
    "TUNE_DISABLE_SIGINT_HANDLER": "1",
    "TUNE_DISABLE_STRICT_METRIC_CHECKING": "1",
    "RAY_AIR_NEW_OUTPUT": "0",
}


def run_sweep(config: Config, task: AnyTask, files: Recording, storage: Storage) -> Results:
    """Train the trials that are not over, test the best of each variant, and write the sweep's report.

    Args:
        config: A configuration with a `sweep` section.
        task: The task of the sweep's first point.
        files: The content of the input files, for the trials.
        storage: Where the sweep's files are kept.

    Returns:
        The content of results.json.

    Raises:
        InputError: If a node of the cluster does not see the folder.
        OSError: If every trial fails.
    """
    sweep = config.sweep
    ledger = Ledger(storage.folder)
    assert sweep
    if any(not (n in ledger.trials and ledger.trials[n].is_over) for n in range(space.trial_count(sweep))):
        config = changed_config(config, task.shared_by_trials(space.varied_keys(sweep)))
        _tune(config, files, storage, ledger)
    best = ledger.ranked()[0]
    if not best.is_over:
        raise OSError(f"Every trial of the sweep failed. The first: {best.error}")
    best_seed = max(sweep.seeds, key=lambda seed: best.seeds[str(seed)]["score"])
    say(f"Best on validation wind: trial {best.number}, seed {best_seed}, with {space.describe(best.point)}")
    set_ups = []
    for trial in ledger.tested():
        runs = {}
        for seed in sweep.seeds:
            with closing(open_storage(storage.child(run_name(trial.number, seed)))) as run:
                runs[seed] = _tested(config, files, trial, seed, run, storage.folder.name)
                if trial is best and seed == best_seed:
                    winner = runs[seed]
                    _keep_as_best(run.folder, storage.folder)
        set_ups.append(SetUp(trial.point.get(space.VARIANT, config.name), runs))
    return write_sweep_report(storage.folder, config, ledger, winner.results, task, set_ups)


def _tested(
    config: Config, files: Recording, trial: Trial, seed: int, run: Storage, group: str
) -> FinishedRun:
    """Let one seed of a trial meet the test wind, unless it did so before the sweep was resumed."""
    chosen = space.trial_config(config, trial.point, seed)
    if not (run.folder / "results.json").exists():
        say(f"Testing trial {trial.number}, seed {seed}, with {space.describe(trial.point)}")
        state = load_checkpoint(run.folder / "checkpoints")
        name = logged_name(trial.number, trial.point, seed)
        with recording(dict(files)) as read:
            task = build_task(chosen)
        save_run(run.folder, chosen, read)  # with its large files too, so that it stands alone
        train_and_report(task, run, state, train=False, name=name, group=group)
        store_with_retries(run)
    return FinishedRun.read(run.folder, chosen, run_name(trial.number, seed))


def _keep_as_best(run: Path, folder: Path) -> None:
    """Copy a run to `best`, and its policy to `policy`, in the sweep's `folder`."""
    shutil.rmtree(folder / "best", ignore_errors=True)  # an earlier winner, if samples have been added
    shutil.copytree(run, folder / "best", ignore=shutil.ignore_patterns("wandb"))
    for file in (run / "policy").rglob("*"):
        if file.is_file():
            write_atomically(folder / file.relative_to(run), file.read_bytes())


def pending_trials(sweep: SweepSettings, is_spread: bool) -> int:
    """Count the trials that may wait for room at one time. An autoscaler adds nodes only for those.

    Args:
        sweep: The config's `sweep` section.
        is_spread: Whether the cluster may have other machines.
    """
    if sweep.scheduler == "pbt":
        return space.trial_count(sweep)
    if sweep.method == "optuna":
        return min(sweep.at_once or MOST_PENDING_OPTUNA, MOST_PENDING_OPTUNA) if is_spread else 1
    return min(sweep.at_once or MOST_PENDING, MOST_PENDING)


def _loaded_code(config: Config, folder: Path) -> list[UserCode]:
    """Load the code that any point names, and keep its source in the sweep's `folder`."""
    assert config.sweep
    points = space.check_points(config, config.sweep)
    named = {code: key for point in points for key, code in named_code(point).items()}
    for code, key in named.items():
        code.keep(key, folder)
    return list(named)


def _tune(config: Config, files: Recording, storage: Storage, ledger: Ledger) -> None:
    sweep = config.sweep
    assert sweep
    points = Points(config, sweep, ledger)
    total = space.trial_count(sweep)
    count = len(points.waiting) * len(sweep.seeds) // sweep.seeds_side_by_side
    is_population = sweep.scheduler == "pbt"
    say(
        f"Sweeping {total} trial{'s' * (total > 1)} of {len(sweep.seeds)} seed{'s' * (len(sweep.seeds) > 1)}"
        + f"; {total - len(points.waiting)} are over" * (len(points.waiting) < total)
    )
    is_spread = cluster.may_have_other_nodes()
    with (
        environment(TUNE_SETTINGS | {"TUNE_MAX_PENDING_TRIALS_PG": str(pending_trials(sweep, is_spread))}),
        silenced("ray.tune"),
        signal_handlers({signal.SIGTERM: signal.default_int_handler}),
        shared_marker(storage) as marker,
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as local,
    ):
        is_online = config.wandb.mode == "online" or "wandb.mode" in space.varied_keys(sweep)
        login = wandb_login() if is_online else {}
        code = _loaded_code(config, storage.folder)
        inputs = SweepInputs(config, files, storage.name, storage.folder.name, marker, login, code)
        trainable = tune.with_parameters(TrialRun, inputs=inputs)
        # Tune's own files are scratch, but the nodes of a cluster must share them.
        scratch = storage.child("tune") if is_spread else local
        try:
            tune.run(
                tune.with_resources(trainable, partial(resources_of, config)),
                name="sweep",
                trial_name_creator=lambda trial: str(trial.config[NUMBER]),
                storage_path=scratch,
                config=dict.fromkeys([*for_tune(sweep.search), NUMBER], tune.choice([None]))
                if is_population
                else None,
                search_alg=points.all_at_once() if is_population else points,
                scheduler=scheduler(config, sweep, ledger),
                num_samples=count,
                max_concurrent_trials=None if is_population else sweep.at_once,
                reuse_actors=not is_population,  # a paused member must let go of its run folder
                callbacks=[LedgerCallback(ledger, storage, total, len(sweep.seeds))],
                checkpoint_config=tune.CheckpointConfig(num_to_keep=4),
                max_failures=RETRIES,
                raise_on_failed_trial=False,
                verbose=0,
            )
        finally:
            ledger.save()
    if Path(scratch).is_dir():
        shutil.rmtree(scratch, ignore_errors=True)
