"""From sampled batches to what a learner is updated with."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
import tree

from wind_rllib.arrays import Arrays
from wind_rllib.training.task_config import TaskAlgorithmConfig

Batch = dict[str, Any]  # arrays, or observations, whose first axis has a row for each environment step


def concatenated(batches: list[Batch]) -> Batch:
    """Join the rows of batches that have the same columns."""
    if len(batches) == 1:
        return batches[0]
    return tree.map_structure(lambda *parts: np.concatenate(parts), *batches)


def num_rows(batch: Batch) -> int:
    """Count the environment steps in a batch."""
    return len(tree.flatten(batch)[0])


def rows_of(batch: Batch, rows: np.ndarray) -> Batch:
    """Copy the rows of a batch that an array of indices or a mask selects."""
    return tree.map_structure(lambda column: column[rows], batch)


def shuffled(batch: Batch, rng: np.random.Generator) -> Batch:
    """Copy a batch with its rows in a random order."""
    return rows_of(batch, rng.permutation(num_rows(batch)))


@dataclass(frozen=True)
class Update:
    """The samples that a learner trains on in one iteration, and how it passes over them.

    Attributes:
        batch: The samples, in the order in which they are used. The learner normalises their observations.
        epochs: How many passes are made over the batch.
        minibatch_size: The rows of one gradient step, or None for all. Several learners share them.
    """

    batch: Batch
    epochs: int = 1
    minibatch_size: int | None = None

    @property
    def num_minibatches(self) -> int:
        """The gradient steps that it takes to pass over every row `epochs` times."""
        rows = num_rows(self.batch)
        return -(-self.epochs * rows // (self.minibatch_size or rows)) if rows else 0


class Experience(ABC):
    """Turns sampled batches into updates. There is one on the driver, or one in each worker."""

    def __init__(self, config: TaskAlgorithmConfig) -> None:
        self.config = config
        self.settings = config.run.training

    @abstractmethod
    def add(self, batch: Batch, rng: np.random.Generator) -> Update | None:
        """Take one iteration's samples, and give the update that is due, if any. `batch` is not changed."""

    def in_minibatches(self, batch: Batch) -> Update:
        """Make an update of `training.epochs` passes over a batch, in minibatches of the configured size."""
        settings = self.settings
        if size := self.config.minibatch_size:  # RLlib counts it for each learner
            return Update(batch, settings.epochs, size * max(settings.learners, 1))
        return Update(batch, settings.epochs, max(num_rows(batch) // settings.minibatches, 1))

    def export_rows(self) -> Arrays:
        """Give the samples that are kept for later iterations, oldest first, by column. By default none."""
        return {}

    def import_rows(self, rows: Arrays) -> None:  # noqa: B027 (on-policy algorithms keep nothing)
        """Go on with the samples that `export_rows` gave, or with a share of them."""
