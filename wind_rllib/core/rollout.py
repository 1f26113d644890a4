"""Held-out episodes: their random streams, and running them on simulators."""

from collections.abc import Callable, Iterator, Sequence
from operator import itemgetter
from typing import Literal

import numpy as np

from wind_rllib.arrays import Arrays, Ints
from wind_rllib.remote.client import PoolError
from wind_rllib.remote.simulators import Simulators

HeldOut = Literal["validation", "test"]
Control = Callable[[Arrays], Arrays]  # from the outputs of a batch of simulators to their next inputs

STREAMS = {"validation": 1, "test": 2}  # training draws from streams that start with 0
ATTEMPTS = 4


def held_out_rng(split: HeldOut, seed: int) -> np.random.Generator:
    """Give the random stream of a split. It follows from `evaluation.seed`, not the training seed."""
    return np.random.default_rng([STREAMS[split], seed])


def run_episodes(
    simulators: Simulators,
    seeds: Sequence[int],
    options: Arrays,
    make_control: Callable[[Ints], Control],
    recorded: str | Callable[[Arrays], np.ndarray],
) -> Iterator[tuple[int, np.ndarray, bool]]:
    """Run chosen episodes, as many at a time as there are simulators. A lost episode is run again.

    Args:
        simulators: Where the episodes run. Any episode that is under way in them is dropped.
        seeds: The seed of each episode.
        options: The options of the simulators' resets, with the episodes in their first axis.
        make_control: Makes a fresh controller for a batch, from the numbers of its episodes.
        recorded: The name of the output to keep, or a function that picks it from the outputs.

    Yields:
        As each episode ends: its number, the recorded output after every step, and whether it terminated.

    Raises:
        PoolError: If the simulators fail four times on one episode.
    """
    record = itemgetter(recorded) if isinstance(recorded, str) else recorded
    waiting = list(range(len(seeds)))
    losses = np.zeros(len(seeds), dtype=int)
    while waiting:
        count = simulators.start(
            [int(seeds[i]) for i in waiting], {name: values[waiting] for name, values in options.items()}
        )
        batch = np.array(waiting[:count])
        waiting = waiting[count:]
        control = make_control(batch)
        history = []
        while simulators.live.any():
            ends = simulators.step(
                control({name: values[:count] for name, values in simulators.outputs.items()})
            )
            history.append(record(simulators.outputs)[:count].copy())
            if not ends.over.any():
                continue
            whole = np.array(history)
            for slot in np.flatnonzero(ends.over & ~ends.lost):
                yield int(batch[slot]), whole[:, slot], bool(ends.terminated[slot])
            lost = batch[ends.lost[:count]]
            losses[lost] += 1
            waiting += lost.tolist()
            if losses.max() >= ATTEMPTS:
                raise PoolError(f"The simulators failed {ATTEMPTS} times on one episode of the evaluation.")
