"""Serves a PettingZoo parallel environment to a wind-rllib pool, from any Python environment.

    python pettingzoo_worker.py my_module:make_env --broker tcp://127.0.0.1:5570

This file stands alone, so copy it wherever it is needed. Besides the environment's own NumPy it needs pyzmq,
protobuf and Python 3.9. wind-rllib imports it too, so an environment is read in one way wherever it runs.
docs/protocol.md describes the arrays.
"""

from __future__ import annotations

import argparse
import base64
import importlib
import ipaddress
import json
import math
import operator
import re
import secrets
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import zmq
from google.protobuf import descriptor_pb2, message_factory
from google.protobuf.message import DecodeError
from zmq.auth.thread import ThreadAuthenticator

Arrays = dict[str, np.ndarray]
Space = dict[str, Any]  # a Gymnasium space as JSON

KIND = "pettingzoo"
VERSION = 1
TYPES = ("<f8", "<f4", "<i8")
LARGEST_MESSAGE = 16 * 2**20  # bytes
UNBOUNDED = 1e30  # a bound beyond this stands for infinity
RESET_ATTEMPTS = 5
REMEMBERED_LEASES = 8  # whose last reply can still be asked for again
UNANSWERED_HEARTBEATS = 10  # after which the connection to the broker is made anew
# protocol.desc in base 64. Generated code would pin protobuf's version.
PROTOCOL = """
Cs4WCg5wcm90b2NvbC5wcm90bxIRd2luZF9ybGxpYi5yZW1vdGUiiAUKB01lc3NhZ2USGAoHdmVyc2lvbhgBIAEoDVIHdmVyc2lvbhIaCghz
ZXF1ZW5jZRgCIAEoBFIIc2VxdWVuY2USMAoFZXJyb3IYAyABKAsyGC53aW5kX3JsbGliLnJlbW90ZS5FcnJvckgAUgVlcnJvchI8CgloZWFy
dGJlYXQYBCABKAsyHC53aW5kX3JsbGliLnJlbW90ZS5IZWFydGJlYXRIAFIJaGVhcnRiZWF0EioKA2FjaxgFIAEoCzIWLndpbmRfcmxsaWIu
cmVtb3RlLkFja0gAUgNhY2sSNgoHYWNxdWlyZRgGIAEoCzIaLndpbmRfcmxsaWIucmVtb3RlLkFjcXVpcmVIAFIHYWNxdWlyZRIzCgZncmFu
dHMYByABKAsyGS53aW5kX3JsbGliLnJlbW90ZS5HcmFudHNIAFIGZ3JhbnRzEjMKBmNlbnN1cxgIIAEoCzIZLndpbmRfcmxsaWIucmVtb3Rl
LkNlbnN1c0gAUgZjZW5zdXMSMAoFY2xhaW0YCSABKAsyGC53aW5kX3JsbGliLnJlbW90ZS5DbGFpbUgAUgVjbGFpbRIwCgVyZXNldBgKIAEo
CzIYLndpbmRfcmxsaWIucmVtb3RlLlJlc2V0SABSBXJlc2V0Ei0KBHN0ZXAYCyABKAsyFy53aW5kX3JsbGliLnJlbW90ZS5TdGVwSABSBHN0
ZXASNgoHcmVsZWFzZRgMIAEoCzIaLndpbmRfcmxsaWIucmVtb3RlLlJlbGVhc2VIAFIHcmVsZWFzZRI2CgdvdXRjb21lGA0gASgLMhoud2lu
ZF9ybGxpYi5yZW1vdGUuT3V0Y29tZUgAUgdvdXRjb21lQgYKBGJvZHkikQEKBUFycmF5EjEKBHR5cGUYASABKA4yHS53aW5kX3JsbGliLnJl
bW90ZS5BcnJheS5UeXBlUgR0eXBlEhQKBXNoYXBlGAIgAygNUgVzaGFwZRISCgRkYXRhGAMgASgMUgRkYXRhIisKBFR5cGUSCwoHRkxPQVQ2
NBAAEgsKB0ZMT0FUMzIQARIJCgVJTlQ2NBACIr0BCgVFcnJvchIxCgRjb2RlGAEgASgOMh0ud2luZF9ybGxpYi5yZW1vdGUuRXJyb3IuQ29k
ZVIEY29kZRISCgR0ZXh0GAIgASgJUgR0ZXh0Im0KBENvZGUSDQoJTUFMRk9STUVEEAASDQoJT1ZFUlNJWkVEEAESEQoNV1JPTkdfVkVSU0lP
ThACEgwKCE5PX0xFQVNFEAMSEAoMT1VUX09GX09SREVSEAQSFAoQU0lNVUxBVE9SX0ZBSUxFRBAFIvACCglIZWFydGJlYXQSGgoIZW5kcG9p
bnQYASABKAlSCGVuZHBvaW50EhIKBGtpbmQYAiABKAlSBGtpbmQSOAoFc3RhdGUYAyABKA4yIi53aW5kX3JsbGliLnJlbW90ZS5IZWFydGJl
YXQuU3RhdGVSBXN0YXRlEhYKBnRpY2tldBgEIAEoBFIGdGlja2V0EhYKBmhvbGRlchgFIAEoCVIGaG9sZGVyEjoKBHNwZWMYBiADKAsyJi53
aW5kX3JsbGliLnJlbW90ZS5IZWFydGJlYXQuU3BlY0VudHJ5UgRzcGVjGlEKCVNwZWNFbnRyeRIQCgNrZXkYASABKAlSA2tleRIuCgV2YWx1
ZRgCIAEoCzIYLndpbmRfcmxsaWIucmVtb3RlLkFycmF5UgV2YWx1ZToCOAEiOgoFU3RhdGUSDQoJUkVTRVRUSU5HEAASCQoFUkVBRFkQARIK
CgZMRUFTRUQQAhILCgdMRUFWSU5HEAMiJgoDQWNrEh8KC2hvbGRlcl9nb25lGAEgASgIUgpob2xkZXJHb25lIqIBCgdBY3F1aXJlEhYKBmNs
aWVudBgBIAEoCVIGY2xpZW50EhIKBGtpbmQYAiABKAlSBGtpbmQSFAoFY291bnQYAyABKA1SBWNvdW50EjMKBGhlbGQYBCABKAsyHy53aW5k
X3JsbGliLnJlbW90ZS5BY3F1aXJlLkhlbGRSBGhlbGQaIAoESGVsZBIYCgd0aWNrZXRzGAEgAygEUgd0aWNrZXRzIn4KBkdyYW50cxI3CgZn
cmFudHMYASADKAsyHy53aW5kX3JsbGliLnJlbW90ZS5HcmFudHMuR3JhbnRSBmdyYW50cxo7CgVHcmFudBIaCghlbmRwb2ludBgBIAEoCVII
ZW5kcG9pbnQSFgoGdGlja2V0GAIgASgEUgZ0aWNrZXQiqgMKBkNlbnN1cxI6CgVraW5kcxgBIAMoCzIkLndpbmRfcmxsaWIucmVtb3RlLkNl
bnN1cy5LaW5kc0VudHJ5UgVraW5kcxIhCgx3b3JrZXJzX2xvc3QYAiABKARSC3dvcmtlcnNMb3N0GuUBCgVHcm91cBIcCglyZXNldHRpbmcY
ASABKA1SCXJlc2V0dGluZxIUCgVyZWFkeRgCIAEoDVIFcmVhZHkSFgoGbGVhc2VkGAMgASgNUgZsZWFzZWQSPQoEc3BlYxgEIAMoCzIpLndp
bmRfcmxsaWIucmVtb3RlLkNlbnN1cy5Hcm91cC5TcGVjRW50cnlSBHNwZWMaUQoJU3BlY0VudHJ5EhAKA2tleRgBIAEoCVIDa2V5Ei4KBXZh
bHVlGAIgASgLMhgud2luZF9ybGxpYi5yZW1vdGUuQXJyYXlSBXZhbHVlOgI4ARpZCgpLaW5kc0VudHJ5EhAKA2tleRgBIAEoCVIDa2V5EjUK
BXZhbHVlGAIgASgLMh8ud2luZF9ybGxpYi5yZW1vdGUuQ2Vuc3VzLkdyb3VwUgV2YWx1ZToCOAEiNwoFQ2xhaW0SFgoGdGlja2V0GAEgASgE
UgZ0aWNrZXQSFgoGY2xpZW50GAIgASgJUgZjbGllbnQiygEKBVJlc2V0EhYKBnRpY2tldBgBIAEoBFIGdGlja2V0EhIKBHNlZWQYAiABKARS
BHNlZWQSPwoHb3B0aW9ucxgDIAMoCzIlLndpbmRfcmxsaWIucmVtb3RlLlJlc2V0Lk9wdGlvbnNFbnRyeVIHb3B0aW9ucxpUCgxPcHRpb25z
RW50cnkSEAoDa2V5GAEgASgJUgNrZXkSLgoFdmFsdWUYAiABKAsyGC53aW5kX3JsbGliLnJlbW90ZS5BcnJheVIFdmFsdWU6AjgBIrABCgRT
dGVwEhYKBnRpY2tldBgBIAEoBFIGdGlja2V0EjsKBmlucHV0cxgCIAMoCzIjLndpbmRfcmxsaWIucmVtb3RlLlN0ZXAuSW5wdXRzRW50cnlS
BmlucHV0cxpTCgtJbnB1dHNFbnRyeRIQCgNrZXkYASABKAlSA2tleRIuCgV2YWx1ZRgCIAEoCzIYLndpbmRfcmxsaWIucmVtb3RlLkFycmF5
UgV2YWx1ZToCOAEiOQoHUmVsZWFzZRIWCgZ0aWNrZXQYASABKARSBnRpY2tldBIWCgZjbGllbnQYAiABKAlSBmNsaWVudCLgAQoHT3V0Y29t
ZRJBCgdvdXRwdXRzGAEgAygLMicud2luZF9ybGxpYi5yZW1vdGUuT3V0Y29tZS5PdXRwdXRzRW50cnlSB291dHB1dHMSHgoKdGVybWluYXRl
ZBgCIAEoCFIKdGVybWluYXRlZBIcCgl0cnVuY2F0ZWQYAyABKAhSCXRydW5jYXRlZBpUCgxPdXRwdXRzRW50cnkSEAoDa2V5GAEgASgJUgNr
ZXkSLgoFdmFsdWUYAiABKAsyGC53aW5kX3JsbGliLnJlbW90ZS5BcnJheVIFdmFsdWU6AjgBYgZwcm90bzM=
"""


class Unusable(ValueError):
    """The environment does something that training cannot use. The message says what."""


# Spaces


def describe_space(space: Any, is_action: bool) -> Space:
    """Describe a space as JSON. Spaces are told by their attributes, so any release of Gymnasium will do.

    Raises:
        Unusable: If an observation has no fixed size, or an action is not continuous.
    """
    if isinstance(space, Mapping):
        if not all(isinstance(key, str) for key in space):
            raise Unusable("has a key that is not a string")
        return {"entries": {key: describe_space(one, is_action) for key, one in space.items()}}
    if type(space).__name__ == "Tuple":
        return {"items": [describe_space(one, is_action) for one in space]}
    if is_action:
        if not hasattr(space, "low") or np.dtype(space.dtype).kind != "f":
            raise Unusable(f"must be continuous, a Box of floats or a Dict of those, not {space!s:.80}")
        bounds = {
            side: [one if abs(one) < UNBOUNDED else None for one in np.ravel(getattr(space, side)).tolist()]
            for side in ("low", "high")
        }
        return {"shape": list(map(int, space.shape)), "dtype": np.dtype(space.dtype).name, **bounds}
    if type(space).__name__ == "Discrete":
        return {"classes": int(space.n), "start": int(getattr(space, "start", 0))}
    if getattr(space, "shape", None) is None:
        raise Unusable(f"must have a fixed size, as a Box or a Dict of those has, not {space!s:.80}")
    return {"shape": list(map(int, space.shape))}


def leaves(space: Space) -> Iterator[Space]:
    """Go through the Boxes of a space in the order of their numbers: that of a Dict's sorted keys."""
    if "entries" in space or "items" in space:
        for _, part in _parts(space):
            yield from leaves(part)
    else:
        yield space


def size_of(space: Space) -> int:
    """Count the numbers of a space. A Discrete has one for each class."""
    return sum(one["classes"] if "classes" in one else math.prod(one["shape"]) for one in leaves(space))


def flattened(space: Space, value: Any, name: str, path: str = "") -> np.ndarray:
    """Give an observation as float32 numbers, (size,).

    Raises:
        Unusable: If it does not fit the space or is not finite. The message starts with `name`, and ends with
            the `path` of the entry at fault.
    """
    at = path and f", at {path}"
    if "entries" in space or "items" in space:
        parts = [np.zeros(0, np.float32)]
        for key, part in _parts(space):
            try:
                inner = value[key]
            except (KeyError, IndexError, TypeError):
                raise Unusable(f"{name} lacks the entry {key!r}{at}") from None
            parts.append(flattened(part, inner, name, f"{path}[{key!r}]"))
        if len(value) != len(parts) - 1:
            raise Unusable(f"{name} has more entries than its space{at}")
        return np.concatenate(parts)
    if "classes" not in space:
        return _numbers(value, math.prod(space["shape"]), name, np.float32, at)
    one_hot = np.arange(space["classes"]) + space["start"] == _numbers(value, 1, name, np.float64, at)
    if not one_hot.any():
        raise Unusable(f"{name} is {value}, which is none of its {space['classes']} classes{at}")
    return one_hot.astype(np.float32)


def unflattened(space: Space, numbers: Iterator[float]) -> Any:
    """Make an action of a space from as many of `numbers` as it needs."""
    if "entries" in space:
        actions = {key: unflattened(part, numbers) for key, part in _parts(space)}
        return {key: actions[key] for key in space["entries"]}
    if "items" in space:
        return tuple(unflattened(part, numbers) for part in space["items"])
    return np.fromiter(numbers, space["dtype"], math.prod(space["shape"])).reshape(space["shape"])


def _parts(space: Space) -> list[tuple[Any, Space]]:
    return sorted(space["entries"].items()) if "entries" in space else list(enumerate(space["items"]))


def _numbers(value: Any, size: int, name: str, dtype: type, at: str = "") -> np.ndarray:
    try:
        with np.errstate(over="ignore"):
            numbers: np.ndarray = np.array(value, dtype).ravel()
    except (TypeError, ValueError):
        raise Unusable(f"{name} is not made of numbers{at}") from None
    if numbers.size != size:
        raise Unusable(f"{name} has {numbers.size} numbers, not {size}{at}")
    if not np.isfinite(numbers).all():
        raise Unusable(f"{name} is not finite{at}")
    return numbers


# The environment


class ParallelSimulator:
    """A parallel environment that takes and gives arrays, with a row for each of its possible agents.

    Args:
        make: Returns the environment.
        name: The `module:function` of `make`.
        arguments: The keyword arguments of `make`.

    Attributes:
        spec: `layout`: the agents, their spaces and their graph, as JSON in the bytes of an array.

    Raises:
        Unusable: From here, `reset` and `step`, if the environment breaks PettingZoo's interface or gives a
            number that is not finite.
    """

    def __init__(self, make: Callable[..., Any], name: str, arguments: Mapping[str, Any]) -> None:
        env = self._env = make(**arguments)
        if hasattr(env, "agent_iter"):
            raise Unusable("returns an AECEnv. Wrap that in pettingzoo.utils.aec_to_parallel")
        if not all(hasattr(env, one) for one in ("reset", "step", "possible_agents")):
            raise Unusable(f"must return a ParallelEnv with possible_agents, not a {type(env).__name__}")
        self._agents = list(env.possible_agents)
        names = [str(agent) for agent in self._agents]
        if not names or len(set(names)) < len(names):
            raise Unusable("must have possible_agents, each with a name of its own")
        self._rows = {agent: row for row, agent in enumerate(self._agents)}
        self._spaces = [self._spaces_of(agent) for agent in self._agents]
        self._width = max(size_of(one["observation"]) for one in self._spaces)
        if not self._width or not any(size_of(one["action"]) for one in self._spaces):
            raise Unusable("has nothing to observe, or nothing to choose")
        layout = {"id": name, "arguments": arguments, "agents": self._spaces, "graph": self._graph()}
        text = json.dumps(layout, default=str).encode()
        self.spec = {"layout": np.frombuffer(text + b" " * (-len(text) % 8), "<i8")}

    def reset(self, seed: int) -> Arrays:
        """Start an episode, and return its first outputs."""
        answer = self._env.reset(seed=seed)
        observations = answer[0] if isinstance(answer, tuple) and answer else answer
        if not isinstance(observations, Mapping):
            raise Unusable("must return (observations, infos) from reset, with an observation for each agent")
        self._step = 0
        self._observation = np.zeros((len(self._agents), self._width), np.float32)
        self._active = self._present()
        if not self._active.any():
            raise Unusable("has no agents after a reset")
        self._read(observations, self._active)
        nobody = np.zeros_like(self._active)
        return self._outputs(np.zeros(len(nobody)), nobody, nobody)

    def step(self, inputs: Arrays) -> tuple[Arrays, bool, bool]:
        """Take the `action`, (agents, dimensions), in an episode of at most `episode_steps` steps.

        Returns:
            The outputs, whether the episode has terminated, and whether it is truncated.
        """
        acted = self._active
        actions = {
            self._agents[row]: unflattened(self._spaces[row]["action"], iter(inputs["action"][row]))
            for row in np.flatnonzero(acted)
        }
        answer = tuple(self._env.step(actions) or ())
        if len(answer) != 5 or not all(isinstance(one, Mapping) for one in answer[:4]):
            raise Unusable(
                "must return five dictionaries from step: observations, rewards, terminations, truncations "
                "and infos"
            )
        observations, rewards, terminations, truncations, _ = answer
        self._step += 1
        reward = np.zeros(len(acted))
        for row, agent in enumerate(self._agents):
            if agent in rewards:
                reward[row] = _numbers(rewards[agent], 1, f"gave {agent} a reward that", np.float64)[0]
            elif acted[row]:
                raise Unusable(f"gave {agent} no reward")
        ended, cut = (
            np.array([bool(flags.get(agent)) for agent in self._agents])
            for flags in (terminations, truncations)
        )
        self._active = self._present() & ~ended & ~cut
        truncated = acted & cut & ~ended
        terminated = acted & ~self._active & ~truncated  # also an agent that left without a word
        self._read(observations, self._active)
        is_over = not self._active.any() or self._step >= inputs["episode_steps"]
        if is_over:  # those that were merely cut off stay active, so that a critic values what they see
            self._read(observations, truncated & [agent in observations for agent in self._agents])
            self._active = self._active | truncated
        goes_on = bool(self._active.any())
        return self._outputs(reward, acted, terminated), not goes_on, bool(is_over) and goes_on

    def close(self) -> None:
        """Close the environment."""
        if hasattr(self._env, "close"):
            self._env.close()

    def _spaces_of(self, agent: Any) -> dict[str, Any]:
        described: dict[str, Any] = {"name": str(agent)}
        for kind in ("observation", "action"):
            method = getattr(self._env, f"{kind}_space", None)
            space = method(agent) if callable(method) else getattr(self._env, f"{kind}_spaces")[agent]
            try:
                described[kind] = describe_space(space, kind == "action")
            except Unusable as error:
                raise Unusable(f"gives {agent} an {kind} space that {error}") from None
        return described

    def _graph(self) -> list[list[str]] | None:
        pairs = (getattr(self._env, "metadata", None) or {}).get("graph")
        try:
            return None if pairs is None else [[str(first), str(second)] for first, second in pairs]
        except (TypeError, ValueError):
            raise Unusable("must give metadata['graph'] as pairs of agents") from None

    def _present(self) -> np.ndarray:
        present = np.zeros(len(self._agents), dtype=bool)
        for agent in self._env.agents:
            if agent not in self._rows:
                raise Unusable(f"has the agent {agent}, which is not among its possible_agents")
            present[self._rows[agent]] = True
        return present

    def _read(self, observations: Mapping[Any, Any], rows: np.ndarray) -> None:
        for row in np.flatnonzero(rows):
            agent = self._agents[row]
            if agent not in observations:
                raise Unusable(f"gave {agent} no observation")
            name = f"gave {agent} an observation that"
            numbers = flattened(self._spaces[row]["observation"], observations[agent], name)
            self._observation[row, : len(numbers)] = numbers

    def _outputs(self, reward: np.ndarray, acted: np.ndarray, terminated: np.ndarray) -> Arrays:
        marks = {"active": self._active, "acted": acted, "terminated": terminated, "step": self._step}
        numbers = {"observation": self._observation.copy(), "reward": reward}
        return numbers | {name: np.array(values, np.int64) for name, values in marks.items()}


# The pool


class Worker:
    """Answers trainers on the calling thread, and sends heartbeats from another, as docs/protocol.md asks.

    Args:
        simulator: What is served.
        host: The address to bind, on a free port.
        advertised_host: The address at which trainers reach that.
        keys: The content of the pool's key file, if it has one.
    """

    def __init__(
        self, simulator: ParallelSimulator, host: str, advertised_host: str, keys: dict[str, str] | None
    ) -> None:
        files = descriptor_pb2.FileDescriptorSet.FromString(base64.b64decode(PROTOCOL))
        self._message: Any = message_factory.GetMessages(list(files.file))["wind_rllib.remote.Message"]
        self._simulator = simulator
        self._keys = keys
        self._context = zmq.Context()
        self._trainers = self._socket(zmq.ROUTER)
        self._authenticator = ThreadAuthenticator(self._context) if keys else None
        if keys and self._authenticator:
            self._authenticator.configure_curve_callback(credentials_provider=self)
            self._authenticator.start()
            self._trainers.curve_secretkey = keys["server_secret"].encode()
            self._trainers.curve_server = True
        self._trainers.bind(f"tcp://{host}:0")
        port = self._trainers.getsockopt_string(zmq.LAST_ENDPOINT).rpartition(":")[2]
        self.endpoint = f"tcp://{advertised_host}:{port}"
        self._lease = ("RESETTING", 0, "")  # state, ticket and holder, which the other thread reads as one
        self._changed = threading.Event()
        self._expired_ticket = 0
        self._answered: dict[int, tuple[int, str, bytes]] = {}  # sequence, client and reply, by ticket

    def callback(self, domain: str, key: bytes) -> bool:
        """Whether a client's public `key` is the pool's. pyzmq's authenticator calls this."""
        return self._keys is not None and key.decode() == self._keys["client_public"]

    def run(self, broker: str) -> None:
        """Serve for the broker at tcp://host:port, until a signal or a reset that always fails raises."""
        heartbeats = threading.Thread(target=self._send_heartbeats, args=(broker,), daemon=True)
        heartbeats.start()
        try:
            while True:
                state, ticket, _ = self._lease
                if state == "RESETTING":
                    self._draw_episode()
                elif self._trainers.poll(200):
                    sender, *frames = self._trainers.recv_multipart()
                    self._trainers.send_multipart([sender, self._answer(frames)])
                elif state == "LEASED" and self._expired_ticket == ticket:
                    self._become("RESETTING")
        finally:
            self._become("LEAVING")
            heartbeats.join(2)
            self._trainers.close()
            if self._authenticator:
                self._authenticator.stop()
            self._context.term()
            self._simulator.close()

    def _become(self, state: str, ticket: int = 0, holder: str = "") -> None:
        self._lease = state, ticket, holder
        self._changed.set()

    def _draw_episode(self) -> None:
        for attempts_left in reversed(range(RESET_ATTEMPTS)):
            try:
                self._first_outputs = self._simulator.reset(secrets.randbits(31))
                return self._become("READY", secrets.randbits(63) + 1)
            except Exception:  # the user's code may raise anything
                if not attempts_left:
                    raise
                traceback.print_exc()
        return None

    def _answer(self, frames: list[bytes]) -> bytes:
        if sum(map(len, frames)) > LARGEST_MESSAGE:
            return self._error(0, "OVERSIZED", f"A message may have {LARGEST_MESSAGE} bytes.")
        try:
            (frame,) = frames
            request = self._message.FromString(frame)
        except (DecodeError, ValueError):
            return self._error(0, "MALFORMED", "Not one frame that holds a Message.")
        sequence = request.sequence
        name = request.WhichOneof("body")
        if request.version != VERSION:
            return self._error(sequence, "WRONG_VERSION", f"Only version {VERSION} is spoken here.")
        if name not in ("claim", "reset", "step", "release"):
            return self._error(sequence, "MALFORMED", "A worker takes a Claim, a Reset, a Step or a Release.")
        body = getattr(request, name)
        state, ticket, holder = self._lease
        last_sequence, last_client, last_reply = self._answered.get(body.ticket, (-1, "", b""))
        if sequence == last_sequence and (name != "claim" or body.client == last_client):
            return last_reply
        is_anothers = name == "release" and body.client not in ("", holder)
        if body.ticket != ticket or state != ("READY" if name == "claim" else "LEASED") or is_anothers:
            return self._error(sequence, "NO_LEASE", "This ticket holds no lease here.")
        if sequence < last_sequence:
            return self._error(sequence, "OUT_OF_ORDER", f"Request {sequence} comes after {last_sequence}.")
        try:
            inputs = _step_inputs(body.inputs) if name == "step" else {}
        except (KeyError, IndexError, ValueError):
            return self._error(sequence, "MALFORMED", "A Step needs a finite action and episode_steps.")
        reply = self._carry_out(name, body, inputs, sequence)
        self._answered[ticket] = sequence, holder or body.client, reply
        if len(self._answered) > REMEMBERED_LEASES:
            del self._answered[next(iter(self._answered))]
        return reply

    def _carry_out(self, name: str, body: Any, inputs: Arrays, sequence: int) -> bytes:
        outputs: Arrays = {}
        terminated, truncated = False, name == "release"
        try:
            if name == "claim":
                outputs = self._first_outputs
                self._become("LEASED", body.ticket, body.client)
            elif name == "reset":
                outputs = self._simulator.reset(body.seed)
            elif name == "step":
                outputs, terminated, truncated = self._simulator.step(inputs)
        except Exception as error:  # the user's code may raise anything; it costs this episode alone
            traceback.print_exc()
            self._become("RESETTING")
            cause = "the environment" if isinstance(error, Unusable) else f"{type(error).__name__}:"
            return self._error(sequence, "SIMULATOR_FAILED", f"{cause} {error}")
        if terminated or truncated:
            self._become("RESETTING")
        outcome = {"outputs": _packed(outputs), "terminated": terminated, "truncated": truncated}
        return self._encode(sequence, outcome=outcome)

    def _send_heartbeats(self, broker: str) -> None:
        card = {"endpoint": self.endpoint, "kind": KIND, "spec": _packed(self._simulator.spec)}
        socket = self._connect(broker)
        unanswered = 0
        state = ""
        while state != "LEAVING":
            unanswered += not self._changed.wait(1)
            self._changed.clear()
            state, ticket, holder = self._lease
            if socket.poll(100, zmq.POLLOUT):
                heartbeat = card | {"state": state, "ticket": ticket, "holder": holder}
                with suppress(zmq.Again):
                    socket.send(self._encode(ticket, heartbeat=heartbeat), zmq.NOBLOCK)
            while socket.poll(0):
                unanswered = 0
                with suppress(DecodeError):
                    reply = self._message.FromString(socket.recv())
                    self._expired_ticket = reply.sequence if reply.ack.holder_gone else 0
                    if reply.HasField("error"):
                        print(f"The broker says: {reply.error.text}", file=sys.stderr, flush=True)
            if unanswered >= UNANSWERED_HEARTBEATS:  # ZeroMQ does not reconnect after a refused handshake
                print(f"No broker with these keys answers at {broker}.", file=sys.stderr, flush=True)
                socket.close()
                socket, unanswered = self._connect(broker), 0
        socket.close(linger=200)

    def _connect(self, broker: str) -> zmq.Socket:
        socket = self._socket(zmq.DEALER)
        socket.immediate = True
        if self._keys:
            socket.curve_serverkey = self._keys["server_public"].encode()
            socket.curve_publickey = self._keys["client_public"].encode()
            socket.curve_secretkey = self._keys["client_secret"].encode()
        socket.connect(broker)
        return socket

    def _socket(self, kind: int) -> zmq.Socket:
        socket = self._context.socket(kind)
        socket.linger = 0
        socket.maxmsgsize = 2 * LARGEST_MESSAGE
        return socket

    def _encode(self, sequence: int, **body: Any) -> bytes:
        return self._message(version=VERSION, sequence=sequence, **body).SerializeToString()

    def _error(self, sequence: int, code: str, text: str) -> bytes:
        return self._encode(sequence, error={"code": code, "text": text[:500]})


def _packed(arrays: Arrays) -> dict[str, dict[str, Any]]:
    fields = {}
    for name, values in arrays.items():
        kind = 1 if values.dtype == np.float32 else 0 if values.dtype.kind == "f" else 2
        fields[name] = {"type": kind, "shape": values.shape, "data": values.astype(TYPES[kind]).tobytes()}
    return fields


def _step_inputs(fields: Mapping[str, Any]) -> Arrays:
    arrays = {
        name: np.frombuffer(one.data, TYPES[one.type]).reshape(tuple(one.shape))
        for name, one in fields.items()
    }
    if arrays["action"].ndim != 2 or arrays["episode_steps"].ndim or not np.isfinite(arrays["action"]).all():
        raise ValueError
    return arrays


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _read_keys(path: Path) -> dict[str, str]:
    keys = json.loads(path.read_text("utf-8"))
    for side in ("server", "client"):
        if zmq.curve_public(keys[f"{side}_secret"].encode()).decode() != keys[f"{side}_public"]:
            raise ValueError
    return keys


def main() -> None:
    """Read the command line, make the environment, and serve it until a signal comes."""
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("env", metavar="module:function", help="returns a ParallelEnv")
    parser.add_argument("--arguments", default="{}", metavar="JSON", help="its keyword arguments")
    parser.add_argument("--broker", default="tcp://127.0.0.1:5570", help="(default: %(default)s)")
    parser.add_argument("--host", default="127.0.0.1", help="the address to bind (default: %(default)s)")
    parser.add_argument("--advertise", metavar="HOST", help="the address at which trainers reach it")
    parser.add_argument("--keys", type=Path, metavar="FILE", help="needed beyond loopback")
    given = parser.parse_args()

    def refuse(text: str) -> NoReturn:
        parser.exit(2, f"error: {text}\n")

    found = re.fullmatch(r"(?:tcp://)?([\w.-]+):(\d{1,5})", given.broker)
    if not found:
        refuse(f"--broker: '{given.broker}' is not an address of the form tcp://host:port.")
    broker_host, host, advertised_host = (
        "127.0.0.1" if one == "localhost" else one
        for one in (found[1], given.host, given.advertise or given.host)
    )
    if advertised_host in ("0.0.0.0", "*"):
        refuse(f"--host {host}: say with --advertise at which address trainers reach this machine.")
    if not given.keys and not all(map(_is_loopback, (broker_host, host, advertised_host))):
        refuse("an address other than loopback needs --keys. Make them with `wind-rllib keys --out FILE`.")
    try:
        keys = given.keys and _read_keys(given.keys)
    except (OSError, ValueError, KeyError, TypeError, AttributeError, zmq.ZMQError):
        refuse(f"--keys: {given.keys} cannot be read as a pool's keys.")
    try:
        arguments = {**json.loads(given.arguments)}
    except (TypeError, ValueError):
        refuse("""--arguments: must be a JSON object, such as '{"turbines": 3}'.""")
    module, _, function = given.env.partition(":")
    if not module or not function:
        refuse(f"name your environment as module:function, not as '{given.env}'.")
    # The working folder comes first, and this file's last: it may hold modules with common names.
    here = Path(__file__).resolve().parent
    sys.path[:] = [str(Path.cwd()), *(one for one in sys.path if Path(one) != here), str(here)]
    try:
        make = operator.attrgetter(function)(importlib.import_module(module))
        simulator = ParallelSimulator(make, given.env, arguments)
    except Unusable as error:
        refuse(f"{given.env} {error}.")
    except Exception as error:  # the user's code may raise anything
        refuse(f"{given.env} raised {type(error).__name__}: {error}")
    try:
        worker = Worker(simulator, host, advertised_host, keys)
    except zmq.ZMQError as error:
        refuse(f"--host: {host} cannot be bound ({error.strerror}).")
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: sys.exit())
    broker = f"tcp://{broker_host}:{found[2]}"
    print(f"Serving {given.env} at {worker.endpoint} to the broker at {broker}", flush=True)
    try:
        worker.run(broker)
    except Unusable as error:
        refuse(f"{given.env} {error}.")


if __name__ == "__main__":
    main()
