"""One run, from its checkpoint to its report."""

from contextlib import ExitStack, closing

from wind_rllib.core.kept import Kept
from wind_rllib.core.report import write_report
from wind_rllib.core.task import AnyTask, Compute, Results
from wind_rllib.files.storage import Storage, is_uri
from wind_rllib.progress import say
from wind_rllib.tasks.loading import load_policy
from wind_rllib.training import cluster
from wind_rllib.training.checkpoints import TrainingState
from wind_rllib.training.cluster.pool import pool_of
from wind_rllib.training.cluster.process import one_torch_thread
from wind_rllib.training.loop import Training
from wind_rllib.training.tracking import Tracker


def train_and_report(
    task: AnyTask,
    storage: Storage,
    state: TrainingState,
    train: bool = True,
    name: str = "",
    group: str | None = None,
) -> Results:
    """Train up to the budget, compare the best policy with the baselines and write the report.

    Args:
        task: The task to train, which holds the run's config.
        storage: Where the run's files are kept.
        state: The checkpoint to continue from. It is changed in place.
        train: Whether to train at all, or only to report on the policy that is there.
        name: The name of the run in W&B. By default it is the folder's name.
        group: The W&B group that the run is logged under.

    Returns:
        The content of results.json.

    Raises:
        FloatingPointError: If training diverges.
        OSError: If the run cannot be stored, or its pool or its learners fail for good.
    """
    config = task.config
    is_mirrored = is_uri(storage.name)
    with (
        one_torch_thread(),
        closing(Tracker(config, storage.folder, state, name, group, is_mirrored=is_mirrored)) as tracker,
        pool_of(task) as pool,
        ExitStack() as until_reported,
    ):
        compute = Compute(cluster.parallel_map, pool, cluster.on_ray, Kept(storage.folder, storage.folder))
        if train and not config.stop.reached(state.iterations, state.train_seconds):
            with closing(task.validator(compute)) as validator:
                training = Training(task, validator, pool, storage, state, tracker)
                say(f"Training, from iteration {state.iterations}" if state.iterations else "Training")
                until_reported.enter_context(task.preparing(compute))  # now that the actors have their cores
                training.run()
        say("Comparing the best policy with the baselines on the test wind")
        report = task.evaluate(load_policy(storage.folder, allow_code=True), state.learning_curve, compute)
        results = write_report(storage.folder, config, report, state.summary())
        tracker.summarise(results["controllers"])
    return results
