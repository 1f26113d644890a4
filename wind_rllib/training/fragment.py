"""What an env runner collects, before an algorithm makes a batch of it."""

from dataclasses import dataclass, field

import numpy as np

from wind_rllib.arrays import Bools, Floats
from wind_rllib.envs.observer import Observation


@dataclass
class Fragment:
    """Steps within one episode. Lists have an entry of shape (farms, turbines) for each step."""

    observations: list[Observation] = field(default_factory=list)
    actions: list[Floats] = field(default_factory=list)
    means: list[Floats] = field(default_factory=list)
    heads: list[Floats] = field(default_factory=list)  # the actor's second output
    gains: list[Floats] = field(default_factory=list)
    active: list[Bools] = field(default_factory=list)  # during the step
    speeds: list[Floats] = field(default_factory=list)  # of the true wind, (farms,)
    last_observation: Observation | None = None  # None if the episode terminated


def joined(observations: list[Observation]) -> Observation:
    """Steps and farms in one axis."""
    return {name: np.concatenate([one[name] for one in observations]) for name in observations[0]}
