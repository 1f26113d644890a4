"""A replay buffer of plain arrays. RLlib's keeps episode objects, which are slow to sample."""

import numpy as np
import tree
from ray.rllib.core.columns import Columns

from wind_rllib.arrays import Arrays
from wind_rllib.core.config.keys import flatten, nest
from wind_rllib.training.sampling.experience import Batch, Experience, Update, num_rows, rows_of
from wind_rllib.training.task_config import TaskAlgorithmConfig

BATCHES_BEFORE_LEARNING = 10


class ReplayBuffer:
    """A ring buffer that holds the newest `capacity` rows of the batches added to it."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._added = 0
        self._store: Batch = {}

    def __len__(self) -> int:
        return min(self._added, self._capacity)

    def add(self, batch: Batch) -> None:
        """Copy a batch in, in place of the oldest rows."""
        if not self._store:
            self._store = tree.map_structure(
                lambda column: np.empty((self._capacity, *column.shape[1:]), column.dtype), batch
            )
        rows = (self._added + np.arange(num_rows(batch))) % self._capacity
        for stored, column in zip(tree.flatten(self._store), tree.flatten(batch), strict=True):
            stored[rows] = column
        self._added += len(rows)

    def sample(self, count: int, rng: np.random.Generator) -> Batch:
        """Draw `count` rows, with replacement."""
        return rows_of(self._store, rng.integers(len(self), size=count))

    def oldest_first(self) -> Batch:
        """Give a copy of all rows."""
        return rows_of(self._store, np.arange(self._added - len(self), self._added) % self._capacity)


class Replay(Experience):
    """Takes `training.updates` gradient steps in each iteration, on `training.batch_steps` old rows each."""

    def __init__(self, config: TaskAlgorithmConfig) -> None:
        super().__init__(config)
        self.buffer = ReplayBuffer(self.settings.buffer_steps)

    def add(self, batch: Batch, rng: np.random.Generator) -> Update | None:
        settings = self.settings
        self.buffer.add(batch)
        if len(self.buffer) < min(BATCHES_BEFORE_LEARNING * settings.batch_steps, settings.buffer_steps):
            return None
        drawn = self.buffer.sample(settings.updates * settings.batch_steps, rng)
        return Update(drawn, minibatch_size=settings.batch_steps)

    def export_rows(self) -> Arrays:
        return flatten(self.buffer.oldest_first())

    def import_rows(self, rows: Arrays) -> None:
        self.buffer = ReplayBuffer(self.settings.buffer_steps)
        if rows:
            # A stored buffer may have actions of shape (rows, agents), which stands for one dimension.
            self.buffer.add(nest(rows) | {Columns.ACTIONS: np.atleast_3d(rows[Columns.ACTIONS])})
