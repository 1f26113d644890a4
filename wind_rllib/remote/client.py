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
from wind_rllib.remote.connection import RECONNECT_SECONDS, Connection, flush_all
from wind_rllib.remote.network import Keys, Network, check_endpoint
from wind_rllib.remote.settings import RemoteSettings
from wind_rllib.remote.simulators import Ends, Simulators, row_of
from wind_rllib.remote.wire import Error, Protobuf, Refused, encode, packed, unpacked

RENEW_SECONDS = 1.0
ANSWER_SECONDS = 3.0  # for what needs no simulating
LONGEST_ANSWER = 24.0  # seconds, for a broker or for claims on an overloaded machine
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
        self._swept_at = 0.0  # when those of workers that have gone were last closed
        self._absent: set[str] = set()  # the idle endpoints that were not there then
        self._claimed: dict[str, int] = {}  # by endpoint, the last ticket that we were given an episode for
        self._asked_at: float | None = None  # of a request for workers that is still unanswered
        self._broker_seconds = 0.0  # that the last one took
        self._claim_seconds = ANSWER_SECONDS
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
                    + f" The last one that was tried: {self._last_failure}"
                    * bool(self._last_failure)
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
        self._close_absent()
        free = np.flatnonzero(~self.live).tolist()
        for first in range(0, len(free), MOST_CLAIMS):
            slots = free[first : first + MOST_CLAIMS]
            grants = self._acquire(len(slots))
            # The broker may not have heard yet that we took a worker, and grant its ticket again.
            new = [grant for grant in grants if self._claimed.get(grant.endpoint) != grant.ticket]
            self._claim(dict(zip(slots, new, strict=False)))
            if len(grants) < len(slots):
                return

    def _acquire(self, count: int) -> list[Protobuf]:
        """A request that is answered late is kept open, so that its grants are not wasted."""
        now = time.monotonic()
        # With episodes to get on with, a broker that is away or slow is waited for once at most.
        is_busy = self.live.any()
        if is_busy and not self._broker.is_connected():
            return []
        wait = 0.0 if is_busy else ANSWER_SECONDS
        if self._asked_at is None:
            request = {"client": self._name, "kind": self._kind, "count": count}
            self._broker.send(self._broker_seconds, acquire=request)  # Retries would add to its backlog.
            self._asked_at, wait = now, ANSWER_SECONDS
        if (reply := self._broker.receive(now + wait)) is None:
            return []
        self._broker_seconds = min(time.monotonic() - self._asked_at, LONGEST_ANSWER / 2)
        self._asked_at = None
        return list(reply.grants.grants)

    def _claim(self, grants: dict[int, Protobuf]) -> None:
        """If no claim is answered in time, the machine may be overloaded, and the next get twice as long."""
        for slot, grant in grants.items():
            # Leases share no socket: a worker may be granted while a slot still has its expired lease.
            idle = self._idle.pop(grant.endpoint, None)
            self._leases[slot] = _Lease(idle or Connection(self._network, grant.endpoint), grant.ticket)
            self.live[slot] = True
        began = time.monotonic()
        self._call("claim", {slot: {"client": self._name} for slot in grants}, self._claim_seconds)
        if taken := {grant.endpoint: grant.ticket for slot, grant in grants.items() if self.live[slot]}:
            self._claimed |= taken
            self._claim_seconds = min(
                self._claim_seconds, max(ANSWER_SECONDS, 2 * (time.monotonic() - began))
            )
        elif time.monotonic() - began > self._claim_seconds:
            self._claim_seconds = min(2 * self._claim_seconds, LONGEST_ANSWER)

    def _close_absent(self) -> None:
        if time.monotonic() - self._swept_at > LONGEST_ANSWER:
            self._swept_at = time.monotonic()
            absent = {endpoint for endpoint, one in self._idle.items() if not one.is_connected()}
            for endpoint in absent & self._absent:
                self._idle.pop(endpoint).close()
                self._claimed.pop(endpoint, None)
            self._absent = absent

    def _call(self, name: str, bodies: dict[int, dict[str, Any]], seconds: float) -> Ends:
        """Every request is sent before any reply is waited for."""
        ends = Ends.none(len(self.live))
        began = time.monotonic()
        for slot, body in bodies.items():
            connection, ticket = self._leases[slot]
            request: dict[str, Any] = {name: body | {"ticket": ticket}}
            connection.send(**request)
        flush_all([self._leases[slot].connection for slot in bodies], began + min(RECONNECT_SECONDS, seconds))
        for slot in bodies:
            reply = self._leases[slot].connection.receive(began + seconds, seconds * (name == "claim"))
            failure = self._store_outcome(slot, reply)
            if reply is None or failure:
                ends.lost[slot] = True
                # A claim that is late, or that another client won, says nothing of the simulator.
                self._failures += name != "claim" or bool(reply and reply.error.code != Error.NO_LEASE)
                self._last_failure = failure
            else:
                ends.terminated[slot] = reply.outcome.terminated
                ends.truncated[slot] = reply.outcome.truncated
        for slot in np.flatnonzero(ends.over).tolist():
            if ends.lost[slot]:  # If this is lost too, the broker ends the lease, as we no longer list it.
                self._send_release(slot)
            self._end_lease(slot)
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
            self._send_release(slot)
        deadline = time.monotonic() + ANSWER_SECONDS
        for slot in slots:
            self._leases[slot].connection.receive(deadline)
            self._end_lease(slot)

    def _send_release(self, slot: int) -> None:
        connection, ticket = self._leases[slot]
        connection.send(release={"ticket": ticket, "client": self._name})

    def _end_lease(self, slot: int) -> None:
        """Frees the slot, and keeps the socket for the worker's next lease."""
        connection = self._leases.pop(slot).connection
        self.live[slot] = False
        if self._idle.setdefault(connection.endpoint, connection) is not connection:
            connection.close()

    def _renewal(self) -> bytes:
        held = {"tickets": [lease.ticket for lease in self._leases.copy().values()]}
        return encode(0, acquire={"client": self._name, "kind": self._kind, "held": held})

    def _renew_leases(self) -> None:
        """Leases last while the broker hears this, however long the learner takes between two steps."""
        with closing(Connection(self._network, self._pool.broker)) as broker:
            while not self._closing.is_set():
                if broker.is_connected(100):
                    broker.post(self._renewal())
                    self._closing.wait(RENEW_SECONDS)
                for _ in broker.waiting_replies():
                    pass
