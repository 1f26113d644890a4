"""The trainer's side of a pool: leasing workers, and stepping them all at once."""

import itertools
import threading
import time
import uuid
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from wind_rllib.arrays import Arrays, Bools
from wind_rllib.errors import InputError
from wind_rllib.files.recording import recording
from wind_rllib.progress import Throttle, say
from wind_rllib.remote.connection import Connection
from wind_rllib.remote.network import Keys, Network, check_endpoint
from wind_rllib.remote.settings import RemoteSettings
from wind_rllib.remote.simulators import Ends, Simulators, row_of
from wind_rllib.remote.wire import Protobuf, Refused, encode, packed, unpacked

RENEW_SECONDS = 1.0
ANSWER_SECONDS = 3.0  # for what needs no simulating
MOST_CLAIMS = 128  # at once, so that all are connected and claimed before their grants run out
MOST_FAILURES_IN_A_ROW = 100  # beyond the number of slots, with no step that succeeded


class PoolError(OSError):
    """The pool cannot give what was asked of it."""


class _Lease(NamedTuple):
    connection: Connection
    ticket: int


@dataclass(frozen=True)
class Pool:
    """How to reach a pool of simulators. It holds no socket, so it can be sent to other processes.

    Attributes:
        broker: The broker's endpoint, as tcp://host:port.
        keys: The pool's keys, if it has any.
        settings: The time-outs of steps and resets, among others.
    """

    broker: str
    keys: Keys | None
    settings: RemoteSettings

    @classmethod
    def of(cls, settings: RemoteSettings) -> "Pool":
        """The pool at `settings.broker`, which was started elsewhere. Nothing is sent yet.

        Raises:
            InputError: If the keys cannot be read, or the address is malformed or needs keys.
        """
        with recording({}):  # apart from the input files, which a run may keep a copy of
            keys = Keys.load(Path(settings.keys)) if settings.keys else None
        try:
            return cls(check_endpoint(str(settings.broker), keys), keys, settings)
        except InputError as error:
            raise InputError(f"remote.broker: {error}") from None

    def census(self, seconds: float = ANSWER_SECONDS) -> Protobuf | None:
        """The broker's `Census` message, or None if it does not answer within `seconds`."""
        with closing(Network(self.keys)) as network:
            reply = Connection(network, self.broker).ask(seconds, census={})
        return reply.census if reply and reply.HasField("census") else None

    def health(self) -> dict[str, int]:
        """Count the pool's workers.

        Returns:
            The numbers `ready`, `leased`, `resetting` and `workers_lost`; nothing if the broker is away.
        """
        if (census := self.census(0.5)) is None:
            return {}
        states = {
            state: sum(getattr(one, state) for one in census.kinds.values())
            for state in ("ready", "leased", "resetting")
        }
        return states | {"workers_lost": census.workers_lost}

    def spec(self, kind: str) -> Arrays:
        """Ask what the workers of a `kind` serve. Workers that are only just starting get 15 s.

        Returns:
            Their `Simulator.spec`.

        Raises:
            InputError: If no broker answers, or it has no workers of this kind.
        """
        served = "nothing"
        for _ in range(30):
            if (census := self.census()) is None:
                raise InputError(
                    f"remote.broker: no broker answers at {self.broker}, or its keys are not these."
                )
            if kind in census.kinds:
                return unpacked(census.kinds[kind].spec)
            if census.kinds:
                served = ", ".join(census.kinds)
                break
            time.sleep(0.5)
        raise InputError(
            f"remote.broker: the pool serves {served}, not {kind}. Start workers with wind-rllib serve."
        )

    def simulators(self, kind: str, slots: int, join: bool = False) -> "RemoteSimulators":
        """Make a client that leases workers and steps them together.

        Args:
            kind: The workers' `Simulator.kind`.
            slots: The most workers that it holds at once.
            join: Whether the broker keeps a share of the workers for it from now, not from its first lease.

        Returns:
            The client, which the caller must close.
        """
        simulators = RemoteSimulators(self, kind, slots)
        if join:
            simulators.join()
        return simulators


class RemoteSimulators(Simulators):
    """Leased workers, one in each live slot. `Pool.simulators` makes these.

    A worker that dies, hangs or talks nonsense loses its episode, and the others go on. `fill`, `start` and
    `step` raise `PoolError` if no worker becomes ready in time, or if the workers fail every time.
    """

    def __init__(self, pool: Pool, kind: str, slots: int) -> None:
        super().__init__(slots)
        self._pool = pool
        self._kind = kind
        self._name = uuid.uuid4().hex
        self._leases: dict[int, _Lease] = {}  # by slot
        self._idle: dict[str, Connection] = {}  # by endpoint, between leases
        self._closing = threading.Event()
        self._is_closed = False
        self._renewer = threading.Thread(target=self._renew_leases, daemon=True)
        self._failures = 0  # since the last step that succeeded
        self._last_failure = ""

    def join(self) -> None:
        """Make ourselves known to the broker, which from now on keeps a share of the workers for us."""
        if not self._renewer.ident:
            self._network = Network(self._pool.keys)
            self._broker = Connection(self._network, self._pool.broker)
            self._renewer.start()

    def fill(self, rng: np.random.Generator) -> Bools:
        """See `Simulators.fill`. Workers draw their own episodes, so `rng` is not used."""
        self.join()
        was_live = self.live.copy()
        began = time.monotonic()
        throttle = Throttle()
        for attempt in itertools.count():
            self._lease_free_slots()
            if self.live.any():
                break
            if time.monotonic() - began > self._pool.settings.reset_seconds:
                raise PoolError(
                    f"No {self._kind} simulator of the pool at {self._pool.broker} became ready within "
                    f"remote.reset_seconds ({self._pool.settings.reset_seconds:g} s)."
                )
            if throttle.due():
                say("  waiting for a simulator to become ready")
            time.sleep(min(0.001 * (attempt + 1), 0.05))
        return self.live & ~was_live

    def start(self, seeds: Sequence[int], options: Arrays) -> int:
        """See `Simulators.start`. As many episodes start as there are workers ready."""
        while True:
            self._release(list(self._leases))
            self.fill(np.random.default_rng(0))
            self._release(sorted(self._leases)[len(seeds) :])
            self._leases = dict(enumerate(self._leases.values()))
            self.live = np.arange(len(self.live)) < len(self._leases)
            bodies = {
                slot: {"seed": seeds[slot], "options": packed(row_of(options, slot))} for slot in self._leases
            }
            self._call("reset", bodies, self._pool.settings.reset_seconds)
            if count := int(np.append(self.live, False).argmin()):
                self._release([slot for slot in self._leases if slot >= count])
                return count

    def step(self, inputs: Arrays) -> Ends:
        """See `Simulators.step`. All workers step at the same time."""
        bodies = {slot: {"inputs": packed(row_of(inputs, slot))} for slot in self._leases}
        ends = self._call("step", bodies, self._pool.settings.step_seconds)
        if ends.lost.sum() < len(bodies):
            self._failures = 0
        return ends

    def close(self) -> None:
        """Give the workers back, and close the sockets."""
        if self._renewer.ident and not self._is_closed:
            self._is_closed = True
            self._release(list(self._leases))
            self._closing.set()
            self._renewer.join()
            self._network.close()

    def _lease_free_slots(self) -> None:
        free = np.flatnonzero(~self.live).tolist()
        for first in range(0, len(free), MOST_CLAIMS):
            # With episodes to get on with, a broker that is away is not waited for.
            if self.live.any() and not self._broker.is_connected():
                return
            slots = free[first : first + MOST_CLAIMS]
            request = {"client": self._name, "kind": self._kind, "count": len(slots)}
            reply = self._broker.ask(ANSWER_SECONDS, acquire=request)
            claims = {}
            for slot, grant in zip(slots, reply.grants.grants if reply else [], strict=False):
                # Leases share no socket: a worker may be granted while a slot still has its expired lease.
                idle = self._idle.pop(grant.endpoint, None)
                self._leases[slot] = _Lease(idle or Connection(self._network, grant.endpoint), grant.ticket)
                self.live[slot] = True
                claims[slot] = {"client": self._name}
            self._call("claim", claims, ANSWER_SECONDS)
            if len(claims) < len(slots):
                return

    def _call(self, name: str, bodies: dict[int, dict[str, Any]], seconds: float) -> Ends:
        """Every request is sent before any reply is waited for."""
        ends = Ends.none(len(self.live))
        deadline = time.monotonic() + seconds
        for slot, body in bodies.items():
            connection, ticket = self._leases[slot]
            connection.send(**{name: body | {"ticket": ticket}})
        for slot in bodies:
            reply = self._leases[slot].connection.receive(deadline)
            failure = self._store_outcome(slot, reply)
            if reply is None or failure:
                ends.lost[slot] = True
                self._failures += 1
                self._last_failure = failure
            else:
                ends.terminated[slot] = reply.outcome.terminated
                ends.truncated[slot] = reply.outcome.truncated
        for slot in np.flatnonzero(ends.over).tolist():
            self._end_lease(slot, lost=ends.lost[slot])
        if self._failures > len(self.live) + MOST_FAILURES_IN_A_ROW:
            raise PoolError(f"The pool's simulators fail every time. The last one: {self._last_failure}")
        return ends

    def _store_outcome(self, slot: int, reply: Protobuf | None) -> str:
        """Stores a reply's outputs, or says what is wrong with it."""
        if reply is None:
            return "did not answer"
        if not reply.HasField("outcome"):
            return reply.error.text or "gave no outcome"
        try:
            outputs = unpacked(reply.outcome.outputs)
        except Refused as refusal:
            return str(refusal)
        expected = {name: values.shape[1:] for name, values in self.outputs.items()}
        if not outputs or (expected and expected != {name: values.shape for name, values in outputs.items()}):
            return f"gave arrays other than {expected}"
        if all(np.isfinite(values).all() for values in outputs.values()):
            self._store(slot, outputs)
        elif not (reply.outcome.terminated and expected):  # A simulation that blew up keeps its last outputs.
            return "gave numbers that are not finite"
        return ""

    def _release(self, slots: list[int]) -> None:
        for slot in slots:
            connection, ticket = self._leases[slot]
            connection.send(release={"ticket": ticket})
        deadline = time.monotonic() + ANSWER_SECONDS
        for slot in slots:
            self._leases[slot].connection.receive(deadline)
            self._end_lease(slot)

    def _end_lease(self, slot: int, lost: bool = False) -> None:
        """Frees the slot, and keeps the socket for the worker's next lease unless it was lost."""
        connection, ticket = self._leases.pop(slot)
        self.live[slot] = False
        if lost:
            # A worker that was only late would otherwise stay leased to us for as long as we live.
            connection.send(release={"ticket": ticket})
            connection.close(ANSWER_SECONDS)
        elif connection.endpoint in self._idle:
            connection.close()
        else:
            self._idle[connection.endpoint] = connection

    def _renew_leases(self) -> None:
        """Leases last while the broker hears this, however long the learner takes between two steps."""
        with closing(Connection(self._network, self._pool.broker)) as broker:
            while not self._closing.is_set():
                if broker.is_connected(100):
                    broker.post(encode(0, acquire={"client": self._name, "kind": self._kind}))
                    self._closing.wait(RENEW_SECONDS)
                for _ in broker.waiting_replies():
                    pass
