"""`wind-rllib train`. All input is checked before torch and Ray are imported."""

import json
import shlex
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from wind_rllib.cli import shared
from wind_rllib.config.build import build_task
from wind_rllib.config.load import PRESETS, flatten, load_config
from wind_rllib.config.schema import Config
from wind_rllib.envs.task import Episodes, Task
from wind_rllib.errors import InputError
from wind_rllib.evaluation.held_out import held_out
from wind_rllib.progress import say
from wind_rllib.training import cluster
from wind_rllib.training.checkpoints import TrainingState, load_checkpoint

MAY_CHANGE_ON_RESUME = ("name", "stop", "checkpoints", "wandb", "table", "training.env_runners")


def run(words: Sequence[str], out: Path | None, resume: bool) -> None:
    source, overrides = shared.split_words(words)
    if resume:
        if out is None:
            raise InputError("--resume needs --out, the folder of the run to continue.")
        folder = cluster.lasting_path(out)
        config = _resumed_config(folder, source, overrides)
    else:
        config = load_config(source, overrides)
        folder = cluster.lasting_path(out or _new_folder(config))
        shared.check_free(folder, ", or continue it with --resume")
    task = build_task(config)
    validation, test = held_out(config, task, "validation"), held_out(config, task, "test")
    cluster.check_room(config.training.env_runners)

    with _sole_use(folder):
        if not resume:
            shared.check_free(folder)  # another run may have come and gone while we read the input
        state = load_checkpoint(folder / "checkpoints")
        results = _finished_results(folder, config, state)
        if results is None:
            shared.save_config(folder, config)
            shared.announce(config, task)
            say(f"Run:   {folder}")
            try:
                results = _train_and_report(config, task, validation, test, folder, state)
            except KeyboardInterrupt:
                say(f"To continue: wind-rllib train --out {shlex.quote(str(folder))} --resume")
                raise
        shared.show_results(folder, results)
        say(f"Policy: {folder / 'policy'}")


def _train_and_report(
    config: Config, task: Task, validation: Episodes, test: Episodes, folder: Path, state: TrainingState
) -> dict[str, Any]:
    say("Starting Ray")
    cluster.start_ray()
    from wind_rllib.evaluation.comparison import compare
    from wind_rllib.evaluation.outcomes import run_policy
    from wind_rllib.evaluation.report import write_results
    from wind_rllib.evaluation.validation import Validator
    from wind_rllib.policies.policy import load_policy
    from wind_rllib.training.loop import Training
    from wind_rllib.training.tracking import Tracker

    with closing(Tracker(config, folder)) as tracker:
        if not config.stop.reached(state.iterations, state.train_seconds):
            say("Running Serial-Refine on the validation wind")
            training = Training(
                config, task, Validator(task, validation, cluster.spread), folder, state, tracker
            )
            say(f"Training, from iteration {state.iterations}" if state.iterations else "Training")
            training.run()
        say("Comparing the best policy with the baselines on the test wind")
        contenders = {"policy": run_policy(task, test, load_policy(folder))}
        results = write_results(
            folder, config, compare(config, task, test, contenders, cluster.spread), state.summary()
        )
        tracker.summarise(dict(flatten({"test": results["controllers"]})))
    return results


def _resumed_config(folder: Path, source: str | None, overrides: Sequence[str]) -> Config:
    stored = shared.stored_config(folder)
    # Naming the run's own preset again does not undo the overrides that it was started with.
    same = source is None or (source in PRESETS and source == stored.name)
    config = shared.stored_config(folder, overrides) if same else load_config(source, overrides)
    before, after = dict(flatten(stored.model_dump())), dict(flatten(config.model_dump()))
    if key := shared.first_key(
        after, lambda k: after[k] != before.get(k) and not shared.within(k, MAY_CHANGE_ON_RESUME)
    ):
        raise InputError(
            f"{key}: is {before.get(key)} in {folder} and cannot become {after[key]} on --resume. "
            f"These can change: {', '.join(MAY_CHANGE_ON_RESUME)}."
        )
    return config


def _finished_results(folder: Path, config: Config, state: TrainingState) -> dict[str, Any] | None:
    """The stored results, if a resumed run has nothing left to do."""
    path = folder / "results.json"
    if not path.exists():
        return None
    if not state.iterations:
        raise InputError(f"{folder}: holds results but no checkpoint to resume from.")
    results = json.loads(path.read_text(encoding="utf-8"))
    if results["iterations"] != state.iterations or not config.stop.reached(
        state.iterations, state.train_seconds
    ):
        return None
    say("This run has used its budget. To train on, raise stop.iterations or stop.seconds.")
    return results


def _new_folder(config: Config) -> Path:
    name = "".join(letter if letter.isalnum() else "-" for letter in config.name)
    return Path("runs") / f"{name}-{time.strftime('%Y%m%d-%H%M%S')}"


@contextmanager
def _sole_use(folder: Path) -> Iterator[None]:
    folder.mkdir(parents=True, exist_ok=True)
    try:
        held = FileLock(folder / ".lock").acquire(timeout=0)
    except Timeout:
        raise InputError(f"--out {folder}: another run is using this folder.") from None
    with held:
        yield
