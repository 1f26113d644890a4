"""From sampled batches to what a learner is updated with."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import tree

from wind_rllib.arrays import Arrays

if TYPE_CHECKING:
    from wind_rllib.training.algorithms.config import BatchAlgorithmConfig

Batch = dict[str, Any]  # arrays, or observations, whose first axis has a row for each environment step


def concatenated(batches: list[Batch]) -> Batch:
    """Join the rows of batches that have the same columns."""
    if len(batches) == 1:
        return batches[0]
    return tree.map_structure(lambda *parts: np.concatenate(parts), *batches)


def num_rows(batch: Batch) -> int:
    """Count the environment steps in a batch."""
    return len(tree.flatten(batch)[0])


@dataclass(frozen=True)
class Update:
    """One call of a learner.

    Attributes:
        batch: Its observations are raw; the learner normalises them. Rows are taken in their order.
        epochs: The passes over it.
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
    """An algorithm's use of its samples. There is one on the driver, or one in each worker."""

    def __init__(self, config: "BatchAlgorithmConfig") -> None:
        self.config = config
        self.settings = config.run.training

    @abstractmethod
    def add(self, batch: Batch, rng: np.random.Generator) -> Update | None:
        """Take one iteration's samples, and give what to learn from now, if anything. `batch` stays."""

    def export_rows(self) -> Arrays:
        """Give the samples that are kept for later iterations, oldest first, by column. By default none."""
        return {}

    def import_rows(self, rows: Arrays) -> None:  # noqa: B027 (on-policy algorithms keep nothing)
        """Go on with the samples that `export_rows` gave, or with a share of them."""
