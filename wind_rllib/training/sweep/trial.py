"""A trial: one point with all the sweep's seeds.

In a search they train side by side, so that Tune sees their mean. Otherwise Tune runs each seed by itself.
"""

from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from ray import tune
from ray.tune import PlacementGroupFactory

from wind_rllib.core.config.schema import Config
from wind_rllib.core.task import Compute
from wind_rllib.core.user_code import UserCode
from wind_rllib.files.recording import Recording, recording
from wind_rllib.files.storage import is_uri, joined, open_storage
from wind_rllib.tasks.keeping import LARGEST_IN_A_TRIAL, save_run
from wind_rllib.tasks.loading import build_task
from wind_rllib.training.checkpoints import TrainingState, load_checkpoint, save_checkpoint
from wind_rllib.training.cluster.pool import pool_of
from wind_rllib.training.cluster.resources import trial_bundles
from wind_rllib.training.loop import Training, store_with_retries
from wind_rllib.training.sweep.ledger import run_name
from wind_rllib.training.sweep.sharing import check_marker
from wind_rllib.training.sweep.space import VARIANT, Point, trial_config
from wind_rllib.training.tracking import Tracker

NUMBER = "number"  # in the config with which a trial is made; it becomes the trial's name
SEED = "seed"  # in that config too, if Tune's trial is only one seed of ours


@dataclass(frozen=True)
class SweepInputs:
    """What every trial is given, through Ray's object store. Tune writes none of it to disk.

    Attributes:
        config: The configuration of the sweep.
        files: The content of the sweep's input files.
        out: The sweep's folder or URI.
        group: The W&B group that its runs are logged under.
        marker: A file that a trial must see, if `out` is a folder.
        login: What `wandb_login` gave, if runs log online.
        code: The loaded code that the points name, for nodes that cannot import it.
    """

    config: Config
    files: Recording
    out: str
    group: str
    marker: Path | None = None
    login: dict[str, str] = field(default_factory=dict, repr=False)
    code: list[UserCode] = field(default_factory=list)


def point_of(tune_config: dict[str, Any]) -> Point:
    """Give the point that `for_tune` has written."""
    return {key.replace("|", "."): value for key, value in tune_config.items() if key not in (NUMBER, SEED)}


def for_tune(point: Point) -> dict[str, Any]:
    """Give a point as a trial's config. Tune would take the dots of a key apart."""
    return {key.replace(".", "|"): value for key, value in point.items()}


def logged_name(number: int, point: Point, seed: int | str) -> str:
    """Name one seed of a trial in W&B."""
    return "-".join(filter(None, [f"{number:03d}", point.get(VARIANT), f"seed-{seed}"]))


class TrialRun(tune.Trainable):
    """One trial, as Tune runs it. Each step trains every seed up to its next validation."""

    def setup(self, config: dict[str, Any], inputs: SweepInputs) -> None:
        base = inputs.config
        assert base.sweep
        self._inputs = inputs
        self._number = int(self.trial_name)
        self._seeds = [config[SEED]] if SEED in config else base.sweep.seeds
        self._exit_stack = ExitStack()
        self._trainings: list[Training] = []
        self._trackers: list[Tracker] = []
        self._point = point_of(config)
        self._configs = [trial_config(base, self._point, seed) for seed in self._seeds]
        self._adopted: TrainingState | None = None

    def reset_config(self, new_config: dict[str, Any]) -> bool:
        """Let the next trial reuse this process, which saves ten seconds of imports."""
        self.cleanup()
        TrialRun.setup(self, new_config, self._inputs)  # not Tune's own
        return True

    def step(self) -> dict[str, Any]:
        if not self._trainings:
            self._begin()
        for training in self._trainings:
            while not training.done and not training.iterate():
                pass
            training.checkpoint(is_last=training.done)  # before Tune hears of it, and may stop us
        key = self._validator.key
        seeds = {}
        for seed, training in zip(self._seeds, self._trainings, strict=True):
            best = max(training.state.learning_curve, key=lambda point: point[key])
            seeds[str(seed)] = best | {"score": best[key]}
        stop = self._configs[0].stop
        states = [training.state for training in self._trainings]
        return {
            "score": float(np.mean([one["score"] for one in seeds.values()])),
            "latest": float(np.mean([state.learning_curve[-1][key] for state in states])),
            "progress": 100 * min(stop.used(state.iterations, state.train_seconds) for state in states),
            "seeds": seeds,
            "done": all(training.done for training in self._trainings),
        }

    def save_checkpoint(self, checkpoint_dir: str) -> None:
        """Save the state for another member of a population to take over."""
        if self._trainings:
            save_checkpoint(Path(checkpoint_dir), self._trainings[0].state, keep=1)

    def load_checkpoint(self, checkpoint: Any) -> None:
        self._adopted = load_checkpoint(Path(checkpoint))

    def cleanup(self) -> None:
        for tracker in self._trackers:
            tracker.summarise({})
        self._exit_stack.close()

    def _begin(self) -> None:
        stack = self._exit_stack
        inputs = self._inputs
        check_marker(inputs.marker)
        with recording(dict(inputs.files)) as files:
            tasks = [build_task(config) for config in self._configs]
        pool = stack.enter_context(pool_of(tasks[0], len(tasks)))
        self._validator = stack.enter_context(closing(tasks[0].validator(Compute(pool=pool))))
        for index, (seed, task) in enumerate(zip(self._seeds, tasks, strict=True)):
            name = run_name(self._number, seed)
            storage = stack.enter_context(closing(open_storage(joined(inputs.out, name))))
            stack.callback(store_with_retries, storage)
            state = load_checkpoint(storage.folder / "checkpoints")
            if self._adopted and self._adopted.iterations:
                state = replace(self._adopted, run_id=state.run_id)
                for later in (storage.folder / "checkpoints").glob("*.safetensors"):
                    later.unlink()
            save_run(storage.folder, task.config, files, LARGEST_IN_A_TRIAL)
            tracker = Tracker(
                task.config,
                storage.folder,
                state,
                logged_name(self._number, self._point, seed),
                inputs.group,
                is_mirrored=is_uri(inputs.out),
                login=inputs.login,
            )
            self._trackers.append(stack.enter_context(closing(tracker)))
            self._trainings.append(
                stack.enter_context(
                    closing(
                        Training(task, self._validator, pool, storage, state, tracker, inputs.files, index)
                    )
                )
            )


def resources_of(base: Config, tune_config: dict[str, Any]) -> PlacementGroupFactory:
    """Give the bundles of a trial of the sweep `base`."""
    assert base.sweep
    config = trial_config(base, point_of(tune_config), base.sweep.seeds[0])
    return PlacementGroupFactory(trial_bundles(config, base.sweep.seeds_side_by_side))
