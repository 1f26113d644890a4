"""The broker leases out workers that have finished resetting.

All that it knows comes from heartbeats, and steps do not pass through it, so it can restart at any time.
"""

import threading
import time
from dataclasses import dataclass
from typing import Any

from wind_rllib.errors import InputError
from wind_rllib.remote.network import SILENCE, Keys, Network, check_endpoint
from wind_rllib.remote.wire import Error, Heartbeat, Message, Refused, decode, encode, unpacked

LEASE_SECONDS = 15.0  # of a client's silence, after which its workers are taken from it
CLAIM_SECONDS = 3.0  # for a client to claim what it was granted
MOST_PEERS = 100_000
LONGEST_NAME = 200


@dataclass
class _Worker:
    beat: Any
    heard: float
    granted: tuple[int, str, float] = (0, "", 0.0)  # ticket, client and when

    def holder(self, now: float) -> str:
        ticket, client, when = self.granted
        if self.beat.state == Heartbeat.READY and ticket == self.beat.ticket and now - when < CLAIM_SECONDS:
            return client
        return self.beat.holder if self.beat.state == Heartbeat.LEASED else ""

    def is_free(self, now: float) -> bool:
        return self.beat.state == Heartbeat.READY and not self.holder(now)


class Ledger:
    """The broker's rules, apart from its socket. `now` is in seconds."""

    def __init__(self, keys: Keys | None, now: float) -> None:
        self._keys, self._started, self._swept, self._lost = keys, now, now, 0
        self._workers: dict[str, _Worker] = {}
        self._clients: dict[str, tuple[str, float]] = {}  # kind, and when last heard

    def answer(self, frames: list[bytes], now: float) -> bytes:
        sequence = 0
        try:
            request = decode(frames)
            sequence = request.sequence
            self._sweep(now)
            match request.WhichOneof("body"):
                case "heartbeat":
                    return encode(sequence, ack={"holder_gone": self._hear(request.heartbeat, now)})
                case "acquire":
                    return encode(sequence, grants={"grants": self._grant(request.acquire, now)})
                case "census":
                    return encode(sequence, census=self._census(now))
            raise Refused(Error.MALFORMED, "A broker takes a Heartbeat, an Acquire or a Census.")
        except Refused as refusal:
            return refusal.reply(sequence)

    def _hear(self, beat: Any, now: float) -> bool:
        self._check_room(self._workers, beat.endpoint, beat.kind)
        try:
            check_endpoint(beat.endpoint, self._keys)
        except InputError as error:
            raise Refused(Error.MALFORMED, str(error)) from None
        unpacked(beat.spec)
        worker = self._workers.setdefault(beat.endpoint, _Worker(beat, now))
        worker.beat, worker.heard = beat, now
        if beat.state == Heartbeat.LEAVING:
            del self._workers[beat.endpoint]
        heard = self._clients.get(beat.holder, ("", self._started))[1]
        return beat.state == Heartbeat.LEASED and now - heard > LEASE_SECONDS

    def _grant(self, request: Any, now: float) -> list[dict[str, Any]]:
        """No client gets more than its share, or the first to ask could leave none for the others."""
        self._check_room(self._clients, request.client, request.kind)
        self._clients[request.client] = request.kind, now
        if not request.count:
            return []
        workers = [worker for worker in self._workers.values() if worker.beat.kind == request.kind]
        rivals = sum(kind == request.kind and now - heard < SILENCE for kind, heard in self._clients.values())
        held = sum(worker.holder(now) == request.client for worker in workers)
        room = max(len(workers) - (rivals - 1) * max(len(workers) // (2 * rivals), 1), 1) - held
        chosen = [worker for worker in workers if worker.is_free(now)][: max(min(request.count, room), 0)]
        for worker in chosen:
            worker.granted = worker.beat.ticket, request.client, now
        return [{"endpoint": worker.beat.endpoint, "ticket": worker.beat.ticket} for worker in chosen]

    def _census(self, now: float) -> Any:
        census = Message().census
        census.workers_lost = self._lost
        for worker in self._workers.values():
            group = census.kinds[worker.beat.kind]
            group.ready += worker.is_free(now)
            group.leased += bool(worker.holder(now))
            group.resetting += worker.beat.state == Heartbeat.RESETTING
            if not group.spec:
                group.spec.MergeFrom(worker.beat.spec)
        return census

    def _sweep(self, now: float) -> None:
        if now - self._swept > 1:
            alive = {name: worker for name, worker in self._workers.items() if now - worker.heard < SILENCE}
            self._lost, self._workers, self._swept = self._lost + len(self._workers) - len(alive), alive, now
            self._clients = {
                name: one for name, one in self._clients.items() if now - one[1] < 2 * LEASE_SECONDS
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
    """Binds at once; `endpoint` says where."""

    def __init__(self, endpoint: str, keys: Keys | None) -> None:
        self._network = Network(keys)
        self._socket, self.endpoint = self._network.bind(endpoint)
        self._ledger, self._stopping = Ledger(keys, time.monotonic()), threading.Event()

    def run(self) -> None:
        try:
            while not self._stopping.is_set():
                if self._socket.poll(100):
                    sender, *frames = self._socket.recv_multipart()
                    self._socket.send_multipart([sender, self._ledger.answer(frames, time.monotonic())])
        finally:
            self._network.close()

    def stop(self) -> None:
        self._stopping.set()
