"""Episodes of random actions, which show before training whether the environment works, and its rewards."""

from collections.abc import Callable
from functools import partial

import numpy as np

from wind_rllib.arrays import Arrays
from wind_rllib.core.rollout import run_episodes
from wind_rllib.errors import notify
from wind_rllib.progress import track
from wind_rllib.remote.simulators import Simulators
from wind_rllib.tasks.gymnasium.baselines import Act, baselines

RECORDED = ("reward", "acted", "terminated")


def random_episodes(
    simulators: Simulators, control: Callable[[Act, Arrays], Arrays], dimensions: int, episodes: int
) -> list[Arrays]:
    """Run the baseline `random` on the seeds from 0, which are never held out.

    Args:
        simulators: Where the episodes run.
        control: Gives their next inputs, from a controller and their outputs.
        dimensions: The most numbers that an agent chooses.
        episodes: How many.

    Returns:
        For each episode the outputs `reward`, `acted` and `terminated`, (steps, agents).
    """
    act = baselines(np.random.default_rng(0), dimensions)["random"]()
    ended = run_episodes(
        simulators,
        range(episodes),
        {},
        lambda _: partial(control, act),
        lambda outputs: np.stack([outputs[name] for name in RECORDED], axis=1),
    )
    return [
        dict(zip(RECORDED, history.swapaxes(0, 1), strict=True))
        for _, history, _ in track("episodes of random actions", ended, episodes)
    ]


def check_seeding(simulators: Simulators) -> None:
    """Give notice of an environment that starts differently from the same seed."""
    firsts = []
    for _ in range(2):
        simulators.start([0], {})
        firsts.append(simulators.outputs["observation"][0].copy())
    if not np.allclose(*firsts):
        notify(
            "The environment gave two first observations for one seed. Unless reset(seed) decides all that "
            "is left to chance, runs do not repeat, and controllers are compared on different episodes."
        )
