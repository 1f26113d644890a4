"""Between the spaces of a user's agents and the networks'.

Every agent has a row of one length: its observation, padded with zeros, and then a one-hot code of which
agent it is. Actions are padded likewise, and what an agent has no use for is dropped.
"""

from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from gymnasium import spaces

from wind_rllib.arrays import Arrays, Floats
from wind_rllib.core.normalization import STANDARDISED
from wind_rllib.errors import InputError, hint
from wind_rllib.remote.pettingzoo_worker import Space, leaves, size_of
from wind_rllib.settings import Settings
from wind_rllib.tasks.gymnasium.observations import scaled_action
from wind_rllib.wakes.graph import EDGE_FEATURES, STRENGTH


class Agent(Settings):
    """One of an environment's possible agents. docs/protocol.md gives the form of its spaces."""

    name: str
    observation: Space
    action: Space


class Layout(Settings):
    """All that a policy must know of an environment.

    Attributes:
        agents: In the order of every array.
        graph: Pairs of names, from the upstream agent to the downstream one. None joins all pairs.
        action_limit: What stands for an infinite bound of an action.
    """

    agents: list[Agent]
    graph: list[tuple[str, str]] | None
    action_limit: float


class Observer:
    """Makes the networks' observations, and the environment's actions from theirs.

    Args:
        layout: The environment's agents and graph.
        with_graph: Whether observations hold `neighbours` and `edges`.

    Attributes:
        names: The agents.
        width: The most numbers that an agent observes.
        dimensions: The most numbers that an agent chooses.

    Raises:
        InputError: If the graph names an unknown agent, or joins one to itself.
    """

    def __init__(self, layout: Layout, with_graph: bool) -> None:
        self.layout = layout
        self.with_graph = with_graph
        self.names = [agent.name for agent in layout.agents]
        self.width = max(size_of(agent.observation) for agent in layout.agents)
        self.dimensions = max(size_of(agent.action) for agent in layout.agents)
        self._low, self._high = np.zeros((2, len(self.names), self.dimensions))
        self.has_infinite_bounds = False
        for row, agent in enumerate(layout.agents):
            pairs = [
                pair for one in leaves(agent.action) for pair in zip(one["low"], one["high"], strict=True)
            ]
            for column, (low, high) in enumerate(pairs):
                self.has_infinite_bounds |= None in (low, high)
                self._low[row, column], self._high[row, column] = _finite(low, high, layout.action_limit)
        for pair in layout.graph or []:
            for name in set(pair).difference(self.names):
                raise InputError(
                    f"env.graph: the graph has the unknown agent '{name}'. {hint(name, self.names)}"
                )
            if pair[0] == pair[1]:
                raise InputError(f"env.graph: the graph joins '{pair[0]}' to itself.")

    def observe(self, outputs: Arrays) -> Arrays:
        """Make a batch of observations.

        Args:
            outputs: The simulators' `observation`, (envs, agents, width), and `active`, (envs, agents).
        """
        active = outputs["active"].astype(np.float32)
        envs, agents = active.shape
        identity = active[..., None] * np.eye(agents, dtype=np.float32)
        standardised = np.zeros((envs, self.width + agents), np.float32)
        standardised[:, : self.width] = 1
        observation = {
            "local": np.concatenate([outputs["observation"], identity], axis=-1, dtype=np.float32),
            "active": active,
            STANDARDISED: standardised,
        }
        return observation | self._edges(active) if self.with_graph else observation

    def space(self) -> spaces.Dict:
        """Give the space of one environment's observation."""
        agents = len(self.names)
        blank = self.observe(
            {"observation": np.zeros((1, agents, self.width)), "active": np.ones((1, agents))}
        )
        entries: dict[str, Any] = {
            name: spaces.Box(0, agents, one.shape[1:], np.int64)
            if name == "neighbours"
            else spaces.Box(-np.inf, np.inf, one.shape[1:])
            for name, one in blank.items()
        }
        return spaces.Dict(entries)

    def scaled(self, action: Floats) -> Floats:
        """Turn actions from -1 to 1, (envs, agents, dimensions), into the environment's own units."""
        return np.clip(scaled_action(action, self._low, self._high), self._low, self._high)

    @cached_property
    def _neighbours(self) -> np.ndarray:
        """(agents, 2, slots): those downstream and those upstream. An empty slot holds the agent itself."""
        rows = {name: row for row, name in enumerate(self.names)}
        pairs = combinations(self.names, 2) if self.layout.graph is None else dict.fromkeys(self.layout.graph)
        joined: list[tuple[list[int], list[int]]] = [([], []) for _ in rows]
        for upstream, downstream in pairs:
            joined[rows[upstream]][0].append(rows[downstream])
            joined[rows[downstream]][1].append(rows[upstream])
        slots = max(1, *(len(side) for sides in joined for side in sides))
        return np.array(
            [[side + [row] * (slots - len(side)) for side in sides] for row, sides in enumerate(joined)],
            np.int64,
        )

    def _edges(self, active: Floats) -> Arrays:
        """An edge's strength makes an agent take the mean of the messages from each side."""
        neighbours = self._neighbours
        envs, agents = active.shape
        own = np.arange(agents)[:, None, None]
        joined = active[:, neighbours] * active[..., None, None] * (neighbours != own)
        strength = 0.5 * joined / np.maximum(joined.sum(axis=-1, keepdims=True), 1)
        edges = np.zeros((envs, agents, neighbours[0].size, EDGE_FEATURES), np.float32)
        edges[..., STRENGTH] = strength.reshape(envs, agents, -1)
        return {"neighbours": np.where(joined, neighbours, own).reshape(envs, agents, -1), "edges": edges}


def _finite(low: float | None, high: float | None, limit: float) -> tuple[float, float]:
    if low is None:
        return (-limit, limit) if high is None else (high - 2 * limit, high)
    return low, low + 2 * limit if high is None else high
