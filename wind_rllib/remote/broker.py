"""The broker leases out workers that have finished resetting.

All that it knows comes from heartbeats, and steps do not pass through it, so it can restart at any time.
"""

import math
import threading
import time
from dataclasses import dataclass
from typing import Any, NamedTuple

import zmq

from wind_rllib.errors import InputError
from wind_rllib.remote.network import SILENCE, Keys, Network, check_endpoint
from wind_rllib.remote.wire import Error, Heartbeat, Message, Protobuf, Refused, decode, encode, unpacked

LEASE_SECONDS = 15.0  # of a client's silence, after which its workers are taken from it
CLAIM_SECONDS = 3.0  # for a client to claim what it was granted
LONGEST_TICK = 0.5  # seconds; a broker that has not looked for longer was paused itself
MOST_PEERS = 100_000
LONGEST_NAME = 200


class _Grant(NamedTuple):
    ticket: int = 0
    client: str = ""
    granted_at: float = 0.0


@dataclass
class _Client:
    """`tickets` are those that it last said it holds, at `told_at`. A trainer need not say."""

    kind: str
    heard_at: float
    tickets: frozenset[int] = frozenset()
    told_at: float = -math.inf
    last_request: bytes = b""
    last_reply: bytes = b""


@dataclass
class _Worker:
    """`heartbeat` came as `frame`. `held_at` is when its lease began, or its holder last listed it."""

    heartbeat: Protobuf
    frame: bytes
    heard_at: float
    held_at: float
    grant: _Grant = _Grant()  # noqa: RUF009

    def __post_init__(self) -> None:
        self.kind: str = self.heartbeat.kind
        self.state: int = self.heartbeat.state
        self.ticket: int = self.heartbeat.ticket
        self.claimant: str = self.heartbeat.holder if self.state == Heartbeat.LEASED else ""
        self.sequence = 0
        self.ack = b""

    def holder(self, now: float) -> str:
        """The client that has claimed this worker or may still do so, or ""."""
        is_open = self.grant.ticket == self.ticket and now - self.grant.granted_at < CLAIM_SECONDS
        return self.grant.client if is_open and self.state == Heartbeat.READY else self.claimant

    def is_free(self, now: float) -> bool:
        return self.state == Heartbeat.READY and not self.holder(now)


class PacedClock:
    """The broker's time, which runs no faster than it can hear every worker once a second.

    So a broker that is overloaded or paused takes nobody for silent whose heartbeat merely waits.
    """

    def __init__(self, now: float) -> None:
        self.now = self._looked_at = now

    def tick(self, now: float, waiting_workers: int) -> float:
        """Advance to the next message or wake-up, at `now` seconds by a real clock.

        Args:
            now: The real time.
            waiting_workers: The number of workers if that message was waiting already, and otherwise 0.
        """
        self.now += min(now - self._looked_at, LONGEST_TICK, 1 / max(waiting_workers, 1))
        self._looked_at = now
        return self.now


class LeaseTable:
    """The broker's rules, apart from its socket.

    Args:
        keys: The pool's keys. Without them, only workers on loopback are taken.
        now: The time in seconds, on the clock that `answer` will be given.
    """

    def __init__(self, keys: Keys | None, now: float) -> None:
        self._keys = keys
        self._started_at = now
        self._pruned_at = now
        self._workers_lost = 0
        self._workers: dict[str, _Worker] = {}  # by endpoint
        self._by_frame: dict[bytes, _Worker] = {}  # most heartbeats repeat the last, and need no decoding
        self._clients: dict[str, _Client] = {}  # by name

    def __len__(self) -> int:
        """The number of workers."""
        return len(self._workers)

    def answer(self, frames: list[bytes], now: float) -> bytes:
        """Answer a heartbeat, a request for workers or a census.

        Args:
            frames: What was received, without the sender's identity.
            now: The time in seconds.

        Returns:
            The encoded reply, which is an `Error` for a bad request.
        """
        self._forget_silent_peers(now)
        if len(frames) == 1 and (worker := self._by_frame.get(frames[0])):
            return self._acknowledge(worker, now)
        sequence = 0
        try:
            request = decode(frames)
            sequence = request.sequence
            match request.WhichOneof("body"):
                case "heartbeat":
                    return self._acknowledge(self._record(request, frames[0], now), now)
                case "acquire":
                    return self._acquire(request, frames[0], now)
                case "census":
                    return encode(sequence, census=self._census(now))
            raise Refused(Error.MALFORMED, "A broker takes a Heartbeat, an Acquire or a Census.")
        except Refused as refusal:
            return refusal.reply(sequence)

    def _record(self, request: Protobuf, frame: bytes, now: float) -> _Worker:
        heartbeat = request.heartbeat
        self._check_room(self._workers, heartbeat.endpoint, heartbeat.kind)
        worker = _Worker(heartbeat, frame, now, now)
        worker.sequence = request.sequence
        if not (known := self._workers.get(heartbeat.endpoint)):
            try:
                check_endpoint(heartbeat.endpoint, self._keys)
            except InputError as error:
                raise Refused(Error.MALFORMED, str(error)) from None
        unpacked(heartbeat.spec)
        if known:
            del self._by_frame[known.frame]
            worker.grant = known.grant
            if (known.ticket, known.claimant) == (worker.ticket, worker.claimant):
                worker.held_at = known.held_at
        if worker.state == Heartbeat.LEAVING:
            self._workers.pop(heartbeat.endpoint, None)
        else:
            self._workers[heartbeat.endpoint] = self._by_frame[frame] = worker
        return worker

    def _acknowledge(self, worker: _Worker, now: float) -> bytes:
        worker.heard_at = now
        if worker.state == Heartbeat.LEASED:
            holder = self._clients.get(worker.claimant) or _Client("", self._started_at)
            if worker.ticket in holder.tickets:
                worker.held_at = max(worker.held_at, holder.told_at)
            if now - holder.heard_at > LEASE_SECONDS or holder.told_at - worker.held_at > SILENCE:
                return encode(worker.sequence, ack={"holder_gone": True})
        worker.ack = worker.ack or encode(worker.sequence, ack={})
        return worker.ack

    def _acquire(self, request: Protobuf, frame: bytes, now: float) -> bytes:
        """A request that is sent again gets the same grants, so that retries tie up no more workers."""
        wanted = request.acquire
        self._check_room(self._clients, wanted.client, wanted.kind)
        client = self._clients.setdefault(wanted.client, _Client(wanted.kind, now))
        client.kind, client.heard_at = wanted.kind, now
        if wanted.HasField("held"):
            client.tickets, client.told_at = frozenset(wanted.held.tickets), now
        if not wanted.count:
            return encode(request.sequence, grants={})
        if not request.sequence or frame != client.last_request:
            client.last_request = frame
            client.last_reply = encode(request.sequence, grants={"grants": self._grant(wanted, now)})
        return client.last_reply

    def _grant(self, request: Protobuf, now: float) -> list[dict[str, Any]]:
        """No client gets more than its share, or the first to ask could leave none for the others."""
        name, kind = request.client, request.kind
        workers = [worker for worker in self._workers.values() if worker.kind == kind]
        clients = sum(one.kind == kind and now - one.heard_at < SILENCE for one in self._clients.values())
        reserved = (clients - 1) * max(len(workers) // (2 * clients), 1)
        held = sum(worker.holder(now) == name for worker in workers)
        room = max(len(workers) - reserved, 1) - held
        # One that was granted in vain may be dead or paused, so the others go first.
        free = [worker for worker in workers if worker.is_free(now)]
        free.sort(key=lambda worker: worker.grant.ticket == worker.ticket)
        chosen = free[: max(min(request.count, room), 0)]
        for worker in chosen:
            worker.grant = _Grant(worker.ticket, name, now)
        return [{"endpoint": one.heartbeat.endpoint, "ticket": one.ticket} for one in chosen]

    def _census(self, now: float) -> Protobuf:
        census = Message().census
        census.workers_lost = self._workers_lost
        for worker in self._workers.values():
            group = census.kinds[worker.kind]
            group.ready += worker.is_free(now)
            group.leased += bool(worker.holder(now))
            group.resetting += worker.state == Heartbeat.RESETTING
            if not group.spec:
                group.spec.MergeFrom(worker.heartbeat.spec)
        return census

    def _forget_silent_peers(self, now: float) -> None:
        if now - self._pruned_at <= 1:
            return
        self._pruned_at = now
        alive = {name: worker for name, worker in self._workers.items() if now - worker.heard_at < SILENCE}
        self._workers_lost += len(self._workers) - len(alive)
        self._workers = alive
        self._by_frame = {worker.frame: worker for worker in alive.values()}
        self._clients = {
            name: client
            for name, client in self._clients.items()
            if now - client.heard_at < 2 * LEASE_SECONDS
        }

    @staticmethod
    def _check_room(known: dict[str, Any], name: str, kind: str) -> None:
        if not 0 < len(name) <= LONGEST_NAME or len(kind) > LONGEST_NAME:
            raise Refused(Error.MALFORMED, f"A name has 1 to {LONGEST_NAME} characters.")
        if name not in known and len(known) >= MOST_PEERS:
            raise Refused(
                Error.OVERSIZED, f"A broker knows at most {MOST_PEERS} workers, and as many clients."
            )


class Broker:
    """A pool's broker. It binds at once, and answers from `run` on.

    Args:
        endpoint: Where to bind, as tcp://host:port. Port 0 takes a free one.
        keys: The pool's keys, which any address but loopback needs.

    Attributes:
        endpoint: Where it is bound.

    Raises:
        InputError: If the endpoint is malformed, taken, or beyond loopback without keys.
    """

    def __init__(self, endpoint: str, keys: Keys | None) -> None:
        self._network = Network(keys)
        self._socket, self.endpoint = self._network.bind(endpoint)
        self._clock = PacedClock(time.monotonic())
        self._leases = LeaseTable(keys, self._clock.now)
        self._stopping = threading.Event()

    def run(self) -> None:
        """Answer requests until `stop`, and then close the socket."""
        try:
            while not self._stopping.is_set():
                try:
                    sender, *frames = self._socket.recv_multipart(zmq.NOBLOCK)
                except zmq.Again:
                    self._socket.poll(100)
                    self._clock.tick(time.monotonic(), 0)
                    continue
                now = self._clock.tick(time.monotonic(), len(self._leases))
                self._socket.send_multipart([sender, self._leases.answer(frames, now)])
        finally:
            self._network.close()

    def stop(self) -> None:
        """Make `run` return. Any thread or a signal handler may call this."""
        self._stopping.set()
