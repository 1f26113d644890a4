"""What an actor with memory adds to sampling: its state in each environment, and batches of sequences."""

import numpy as np

from wind_rllib.arrays import Floats, Ints
from wind_rllib.core.env import Transition
from wind_rllib.training.sampling.experience import Batch, rows_of

# Columns of a batch, each (rows,).
EPISODE = "episode"  # a number that all steps of one episode have, and no other
FIRST = "first"  # where a sequence starts; its other steps are the rows that follow
EPISODES_PER_RUNNER = 2**40


class SlotMemory:
    """The actor's memory in each slot of a batch of environments, whose episodes may end at any time.

    Attributes:
        episodes: The number of the episode in each slot, (slots,). No two runners share a number.
    """

    def __init__(self, initial: Floats, runner: int = 0) -> None:
        """`initial` is zeros, (slots, rows, size)."""
        self._states = initial
        self._next = runner * EPISODES_PER_RUNNER
        self.episodes = np.zeros(len(initial), dtype=np.int64)
        self.clear()

    def recall(self, slots: Ints | None, envs: int) -> Floats:
        """Copy the memory of the `envs` environments that are observed, which `BatchEnv.slots` names."""
        return self._states[np.arange(envs) if slots is None else slots]

    def keep(self, memory: Floats | None, step: Transition) -> None:
        """Store the memory after a step, and clear it where that step has ended the episode."""
        self._states[step.slots] = memory
        self.clear(step.slots[step.done])

    def clear(self, slots: Ints | None = None) -> None:
        """Note that new episodes start in these slots, by default in all."""
        slots = np.arange(len(self._states)) if slots is None else slots
        self._states[slots] = 0
        self.episodes[slots] = self._next + np.arange(len(slots))
        self._next += len(slots)


def shuffled_sequences(batch: Batch, steps: int, rng: np.random.Generator) -> Batch:
    """Cut a batch's episodes into sequences, and copy it with those in a random order.

    A long episode is cut at a random phase, so that no two near steps are parted in every iteration.

    Args:
        batch: With the column `EPISODE`. Each episode's rows are consecutive steps in the order of time,
            though the rows of others may lie between them.
        steps: The most that a sequence has.
        rng: Decides the phases and the order.

    Returns:
        The same rows, with the column `FIRST` in place of `EPISODE`.
    """
    by_episode = np.argsort(batch[EPISODE], kind="stable")
    _, starts, lengths = np.unique(batch[EPISODE][by_episode], return_index=True, return_counts=True)
    time = np.arange(len(by_episode)) - np.repeat(starts, lengths)
    phase = rng.integers(steps, size=len(starts)) * (lengths > steps)
    first = (time == 0) | ((time + np.repeat(phase, lengths)) % steps == 0)
    order = np.argsort(rng.permutation(first.sum())[first.cumsum() - 1], kind="stable")
    columns = {name: column for name, column in batch.items() if name != EPISODE}
    return rows_of(columns, by_episode[order]) | {FIRST: first[order]}
