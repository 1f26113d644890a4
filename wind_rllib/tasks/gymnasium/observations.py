"""Between a user's spaces and the networks'. Each number of the user's action is an agent."""

from typing import Any

import numpy as np
from gymnasium import spaces

from wind_rllib.arrays import Arrays, Floats
from wind_rllib.core.env import local_space

GRAPH_ENTRIES = {
    "turbines",
    "neighbours",
    "edges",
    "position",
    "active",
}  # of an observation with a wake graph
BOUNDS = ("action_low", "action_high")  # in a simulator's spec


def as_outputs(observation: Any, space: spaces.Space) -> Arrays:
    """Name a Gymnasium observation as a simulator's outputs: a wake graph's entries, or `observation`."""
    if isinstance(space, spaces.Dict) and space.keys() >= GRAPH_ENTRIES:
        return {name: np.array(observation[name]) for name in GRAPH_ENTRIES}
    plain = observation if isinstance(space, spaces.Box) else spaces.flatten(space, observation)
    return {"observation": np.array(plain, dtype=np.float32)}


def observe(outputs: Arrays, agents: int) -> Arrays:
    """Make the networks' observation from a batch of outputs. A row for each agent stays a row."""
    if "observation" not in outputs:
        graph = {name: outputs[name].astype(np.float32) for name in GRAPH_ENTRIES}
        own = np.concatenate([graph["turbines"], graph["edges"].reshape(*graph["active"].shape, -1)], axis=-1)
        return graph | {"local": own, "neighbours": outputs["neighbours"].astype(np.int64)}
    values = outputs["observation"].astype(np.float32)
    rows = agents if values.ndim == 3 and values.shape[1] == agents else 1
    return {
        "local": values.reshape(len(values), rows, -1),
        "active": np.ones((len(values), agents), np.float32),
    }


def observation_space(spec: Arrays) -> spaces.Dict:
    """Give the space of what `observe` makes for one simulator with this spec."""
    agents = spec["action_low"].size
    example = observe({name: values[None] for name, values in spec.items() if name not in BOUNDS}, agents)
    if "observation" in spec:
        return local_space(example["local"].shape[1:], agents)
    entries = {name: spaces.Box(-np.inf, np.inf, values.shape[1:]) for name, values in example.items()}
    return spaces.Dict(
        entries | {"neighbours": spaces.Box(0, agents, example["neighbours"].shape[1:], np.int64)}
    )


def scaled_action(action: Floats, low: Floats, high: Floats) -> Floats:
    """Turn actions from -1 to 1, (envs, agents, 1), into the environment's own shape and bounds."""
    return low + (np.clip(action, -1, 1).reshape(-1, *low.shape) + 1) / 2 * (high - low)
