"""A replay buffer of plain arrays. RLlib's keeps episode objects, which are slow to sample."""

from typing import Any

import numpy as np
import tree


class ReplayBuffer:
    """The last `capacity` rows of batches that are nested dictionaries of arrays."""

    def __init__(self, capacity: int) -> None:
        self._capacity, self._added = capacity, 0
        self._store: Any = None

    def __len__(self) -> int:
        return min(self._added, self._capacity)

    def add(self, batch: dict[str, Any]) -> None:
        if self._store is None:
            self._store = tree.map_structure(
                lambda a: np.empty((self._capacity, *a.shape[1:]), a.dtype), batch
            )
        columns = tree.flatten(batch)
        rows = (self._added + np.arange(len(columns[0]))) % self._capacity
        for stored, column in zip(tree.flatten(self._store), columns, strict=True):
            stored[rows] = column
        self._added += len(rows)

    def sample(self, count: int, rng: np.random.Generator) -> dict[str, Any]:
        rows = rng.integers(len(self), size=count)
        return tree.map_structure(lambda stored: stored[rows], self._store)
