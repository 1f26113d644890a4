"""Checkpoints: one safetensors file each, so that they outlive RLlib's own pickled format."""

import uuid
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from wind_rllib.arrays import Arrays
from wind_rllib.errors import InputError, notify
from wind_rllib.files.tensors import read_tensors, write_tensors

FORMAT = 1
BEST = "best/"
REPLAY_FILE = "replay.safetensors"


@dataclass
class TrainingState:
    """Everything that a run needs to resume, except a replay buffer.

    Attributes:
        iterations: Rounds of sampling and learning so far.
        env_steps: The steps that all environments have taken together.
        train_seconds: The wall-clock time spent, validation included.
        learning_curve: Each validation's score, with `iteration`, `env_steps` and `seconds`.
        learner: What `BatchAlgorithm.export_state` gives.
        best_weights: The weights of the policy that did best in validation.
        run_id: The id of the run in W&B.
    """

    iterations: int = 0
    env_steps: int = 0
    train_seconds: float = 0.0
    learning_curve: list[dict[str, Any]] = field(default_factory=list)
    learner: Arrays = field(default_factory=dict)
    best_weights: Arrays = field(default_factory=dict)
    run_id: str = field(default_factory=lambda: uuid.uuid4().hex[:12], compare=False)

    def summary(self) -> dict[str, Any]:
        """Give the part that goes into results.json."""
        return {
            key: getattr(self, key) for key in ("iterations", "env_steps", "train_seconds", "learning_curve")
        }


def save_checkpoint(folder: Path, state: TrainingState, keep: int) -> None:
    """Write a checkpoint that is named after its iteration, and delete all but the last `keep`.

    Raises:
        OSError: If it cannot be written. The earlier ones are then left whole.
    """
    arrays = state.learner | {BEST + name: values for name, values in state.best_weights.items()}
    newest = folder / f"{state.iterations:09d}.safetensors"
    write_tensors(newest, arrays, {"format": FORMAT, "run_id": state.run_id} | state.summary())
    for old in [path for path in checkpoint_files(folder) if path <= newest][:-keep]:
        old.unlink()


def load_checkpoint(folder: Path) -> TrainingState:
    """Read the newest checkpoint that is whole, or give a fresh state if the run has not written one.

    Raises:
        InputError: If there are checkpoints and none can be read.
    """
    paths = checkpoint_files(folder)
    for path in reversed(paths):
        try:
            arrays, description = read_tensors(path, FORMAT)
        except InputError as error:
            if path == paths[0]:
                raise
            notify(f"{error} Trying the checkpoint before it.")
            continue
        del description["format"]
        best = {name.removeprefix(BEST): arrays.pop(name) for name in list(arrays) if name.startswith(BEST)}
        return TrainingState(**description, learner=arrays, best_weights=best)
    return TrainingState()


def save_replay(folder: Path, rows: Arrays) -> None:
    """Write a replay buffer's columns beside the checkpoints. It is large, so only the newest is kept."""
    write_tensors(folder / REPLAY_FILE, rows, {"format": FORMAT})


def load_replay(folder: Path) -> Arrays:
    """Read what `save_replay` wrote. A run can go on without, so a missing or damaged file gives no rows."""
    if not (folder / REPLAY_FILE).exists():
        return {}
    try:
        return read_tensors(folder / REPLAY_FILE, FORMAT)[0]
    except InputError as error:
        notify(f"{error} The replay buffer starts empty.")
        return {}


def checkpoint_files(folder: Path) -> list[Path]:
    """List the checkpoints in a folder, oldest first."""
    return sorted(folder.glob("[0-9]*.safetensors"))
