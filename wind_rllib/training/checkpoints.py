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


@dataclass
class TrainingState:
    iterations: int = 0
    env_steps: int = 0
    train_seconds: float = 0.0
    learning_curve: list[dict[str, Any]] = field(default_factory=list)  # one entry for each validation
    learner: Arrays = field(default_factory=dict)
    best_weights: Arrays = field(default_factory=dict)  # of the actor that did best on validation wind
    run_id: str = field(default_factory=lambda: uuid.uuid4().hex[:12], compare=False)  # by which W&B knows it

    def summary(self) -> dict[str, Any]:
        """The part that goes into results.json."""
        return {
            key: getattr(self, key) for key in ("iterations", "env_steps", "train_seconds", "learning_curve")
        }


def save_checkpoint(folder: Path, state: TrainingState, keep: int) -> None:
    arrays = state.learner | {BEST + name: values for name, values in state.best_weights.items()}
    newest = folder / f"{state.iterations:09d}.safetensors"
    write_tensors(newest, arrays, {"format": FORMAT, "run_id": state.run_id} | state.summary())
    for old in [path for path in _checkpoints(folder) if path <= newest][:-keep]:
        old.unlink()


def load_checkpoint(folder: Path) -> TrainingState:
    """The newest that can be read, or a fresh state if the run has not written one."""
    paths = _checkpoints(folder)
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


def _checkpoints(folder: Path) -> list[Path]:
    return sorted(folder.glob("[0-9]*.safetensors"))
