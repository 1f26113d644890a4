"""Stored actors in NumPy, so that a deployed controller needs no torch. Each mirrors its torch module."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache
from itertools import pairwise

import numpy as np
from threadpoolctl import ThreadpoolController

from wind_rllib.arrays import Arrays, Floats
from wind_rllib.core.networks.settings import (
    OUTPUTS_PER_DIMENSION,
    NetworkSettings,
    Shapes,
    feature_entries,
    with_gru_states,
)
from wind_rllib.wakes.graph import EDGE_FEATURES, STRENGTH

Layer = Callable[[Floats], Floats]
Network = Callable[[Arrays], Floats]  # from a batch of observations to (envs, agents, outputs)


def one_blas_thread() -> AbstractContextManager:
    """Keep matrix products on one thread in a block. Ours are small, and more threads only spin for them."""
    return _blas_libraries().limit(limits=1)


@cache
def _blas_libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


class NumpyActor:
    """An actor of one of the kinds in `NETWORKS`, with or without a GRU.

    Args:
        shapes: The shape of each entry of one observation.
        settings: The `network` section that it was trained with.
        dimensions: How many numbers one agent's action has.
        weights: The `state_dict` of an `Actor`.

    Attributes:
        memory_size: How many numbers of state each agent has.

    Raises:
        RuntimeError: If the weights do not fit.
    """

    def __init__(self, shapes: Shapes, settings: NetworkSettings, dimensions: int, weights: Arrays) -> None:
        stored = _Weights(weights)
        self._dimensions = dimensions
        self._network = NETWORKS[settings.actor](
            stored, with_gru_states(shapes, settings), settings, OUTPUTS_PER_DIMENSION * dimensions
        )
        self.memory_size = settings.width if settings.has_memory else 0
        if self.memory_size:
            [self._entry] = feature_entries(settings.actor, shapes)
            cells = _each_agent(f"memory.{self._entry}", shapes, settings)
            self._from_input, self._from_state = (
                stored.linear(cells, size, 3 * settings.width, suffix)
                for size, suffix in ((shapes[self._entry][1], "_ih"), (settings.width, "_hh"))
            )
        stored.check_all_used()

    def act(self, observation: Arrays, memory: Floats) -> tuple[Floats, Floats]:
        """Give the mean actions, (envs, agents, dimensions), and the next memory."""
        with one_blas_thread():
            return self._act(observation, memory)

    def _act(self, observation: Arrays, memory: Floats) -> tuple[Floats, Floats]:
        if self.memory_size:
            rows = observation[self._entry]
            rows = np.broadcast_to(rows, (*memory.shape[:2], rows.shape[-1]))
            new, old = (
                np.split(one, 3, axis=-1) for one in (self._from_input(rows), self._from_state(memory))
            )
            reset, keep = _sigmoid(new[0] + old[0]), _sigmoid(new[1] + old[1])
            candidate = np.tanh(new[2] + reset * old[2])
            memory = candidate + keep * (memory - candidate)
            observation = observation | {self._entry: np.concatenate([rows, memory], axis=-1)}
        pre_tanh = self._network(observation)[..., : self._dimensions]
        return np.tanh(pre_tanh) * observation["active"][..., None], memory


class _Weights:
    """Makes layers of stored weights, and checks their names and shapes as `load_state_dict` does."""

    def __init__(self, weights: Arrays) -> None:
        self._left = dict(weights)

    def linear(
        self, names: list[str], inputs: int, outputs: int, suffix: str = "", bias: bool = True
    ) -> Layer:
        """Make a linear layer. With several names, each acts on its agent of (envs, agents, inputs)."""
        matrices = np.stack(
            [self._take(f"{name}.weight{suffix}", outputs, inputs).T for name in names]
        ).copy()
        biases = np.stack([self._take(f"{name}.bias{suffix}", outputs) for name in names]) if bias else None

        def layer(values: Floats) -> Floats:
            if len(matrices) == 1:
                result = (values.reshape(-1, inputs) @ matrices[0]).reshape(*values.shape[:-1], outputs)
            else:
                result = (values.swapaxes(0, 1) @ matrices).swapaxes(0, 1)
            return result if biases is None else np.add(result, biases, out=result)

        return layer

    def perceptron(self, names: list[str], sizes: list[int], activation: Layer) -> Layer:
        """Make linear layers from one size to the next, with activations between them."""
        *hidden, last = (
            self.linear([f"{name}.{2 * depth}" for name in names], *pair)
            for depth, pair in enumerate(pairwise(sizes))
        )

        def layers(values: Floats) -> Floats:
            for layer in hidden:
                values = activation(layer(values))
            return last(values)

        return layers

    def check_all_used(self) -> None:
        if self._left:
            raise RuntimeError(f"The actor has no weights {', '.join(self._left)}.")

    def _take(self, name: str, *shape: int) -> Floats:
        values = self._left.pop(name, None)
        if values is None or values.shape != shape:
            raise RuntimeError(f"The actor needs weights {name} of the shape {shape}.")
        return values.astype(np.float32)


def _flat_network(stored: _Weights, shapes: Shapes, settings: NetworkSettings, outputs: int) -> Network:
    has_graph = "turbines" in shapes
    agents = shapes["active"][0]
    seen = ("turbines", "position", "active", "edges") if has_graph else ("local",)
    inputs = sum(math.prod(shapes[name]) for name in seen)
    sizes = [inputs, *[settings.width] * settings.layers, agents * outputs]
    layers = stored.perceptron(["network.layers"], sizes, lambda values: np.maximum(values, 0))

    def network(observation: Arrays) -> Floats:
        envs = len(observation["active"])
        parts = [observation[name] for name in seen]
        if has_graph:
            parts[1] = 4 * parts[1]
            parts = [part.reshape(envs, agents, -1) for part in parts]
        return layers(np.concatenate(parts, axis=-1).reshape(envs, inputs)).reshape(envs, agents, outputs)

    return network


def _local_network(stored: _Weights, shapes: Shapes, settings: NetworkSettings, outputs: int) -> Network:
    sizes = [shapes["local"][1], *[settings.width] * settings.layers, outputs]
    layers = stored.perceptron(_each_agent("network", shapes, settings), sizes, np.tanh)
    return lambda observation: layers(observation["local"])


class _WakeEdges:
    """The filled slots of one half of a batch's wake graphs, between nodes that are numbered through it."""

    def __init__(self, observation: Arrays, half: slice) -> None:
        cases, turbines, _ = observation["neighbours"].shape
        self._nodes = cases * turbines
        features = observation["edges"][:, :, half].reshape(self._nodes, -1, EDGE_FEATURES)
        slot, self.receivers = features[..., STRENGTH].T.nonzero()
        neighbours = observation["neighbours"][:, :, half].reshape(self._nodes, -1)
        self.senders = neighbours[self.receivers, slot] + self.receivers // turbines * turbines
        self.features = features[self.receivers, slot]
        self._slots = [slice(*ends) for ends in pairwise(np.searchsorted(slot, range(features.shape[1] + 1)))]

    def summed(self, messages: Floats) -> Floats:
        """Sum the messages to each node, a slot at a time: within one, no receiver occurs twice."""
        total = np.zeros((self._nodes, messages.shape[1]), dtype=np.float32)
        for slot in self._slots:
            total[self.receivers[slot]] += messages[slot]
        return total


def _wake_conv(stored: _Weights, name: str, width: int) -> Callable[[Floats, _WakeEdges], Floats]:
    receiver, sender = (
        stored.linear([f"{name}.{end}"], width, width, bias=False) for end in ("receiver", "sender")
    )
    edge = stored.linear([f"{name}.edge"], EDGE_FEATURES, width)

    def conv(nodes: Floats, edges: _WakeEdges) -> Floats:
        messages = receiver(nodes).take(edges.receivers, axis=0)
        messages += sender(nodes).take(edges.senders, axis=0)
        messages += edge(edges.features)
        messages = _silu(messages)
        messages *= 2 * edges.features[:, STRENGTH, None]
        return edges.summed(messages)

    return conv


def _wake_graph_network(stored: _Weights, shapes: Shapes, settings: NetworkSettings, outputs: int) -> Network:
    width = settings.width
    [entry] = feature_entries("graph", shapes)
    encode = stored.linear(["network.encode.0"], shapes[entry][-1], width)
    layers = [
        (
            _wake_conv(stored, f"{name}.from_downstream", width),
            _wake_conv(stored, f"{name}.from_upstream", width),
            stored.perceptron([f"{name}.update"], [3 * width, width, width], _silu),
        )
        for name in (f"network.layers.{depth}" for depth in range(settings.layers))
    ]
    decode = stored.perceptron(["network.decode"], [width, width, outputs], _silu)

    def network(observation: Arrays) -> Floats:
        cases, turbines, slots = observation["neighbours"].shape
        downstream = _WakeEdges(observation, slice(0, slots // 2))
        upstream = _WakeEdges(observation, slice(slots // 2, None))
        nodes = _silu(encode(observation[entry].reshape(cases * turbines, -1)))
        for from_downstream, from_upstream, update in layers:
            messages = [nodes, from_downstream(nodes, downstream), from_upstream(nodes, upstream)]
            nodes += update(np.concatenate(messages, axis=-1))
        return decode(nodes).reshape(cases, turbines, outputs)

    return network


NETWORKS: dict[str, Callable[[_Weights, Shapes, NetworkSettings, int], Network]] = {
    "graph": _wake_graph_network,
    "mlp": _flat_network,
    "local": _local_network,
}


def _each_agent(name: str, shapes: Shapes, settings: NetworkSettings) -> list[str]:
    """Name the modules of a list that has one for each agent, or one that they share."""
    return [
        f"{name}.agents.{agent}" for agent in range(1 if settings.shared_weights else shapes["active"][0])
    ]


def _sigmoid(values: Floats) -> Floats:
    """By way of `tanh`, which cannot overflow."""
    return 0.5 * np.tanh(0.5 * values) + 0.5


def _silu(values: Floats) -> Floats:
    """It overwrites its argument."""
    values *= 0.5
    gate = np.tanh(values)
    gate += 1
    values *= gate
    return values
