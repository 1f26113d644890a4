"""Many workers in one process, each with a port and a lease, under the usual limit of 1,024 open files."""

import heapq
import json
import resource
import subprocess
import sys
import time
from contextlib import contextmanager

import zmq
from toys import Counter

from wind_rllib.remote import connection, network
from wind_rllib.remote.lease import LeasedSimulator
from wind_rllib.remote.wire import Heartbeat, encode


class LightWorker:
    def __init__(self, sockets, broker, steps):
        self.socket, self.endpoint = sockets.bind("tcp://127.0.0.1:0")
        self.broker = connection.Connection(sockets, broker)
        self.leased = LeasedSimulator(Counter(steps=steps), self.note_step)
        self.told, self.told_at, self.has_stepped = None, 0.0, False

    def note_step(self):
        self.has_stepped = True

    def beat(self, every):
        leased = self.leased
        if leased.state == Heartbeat.RESETTING:
            leased.reset()
        fields = {"state": leased.state, "ticket": leased.ticket, "holder": leased.holder}
        if fields == self.told and time.monotonic() - self.told_at < every:
            return
        heartbeat = fields | {"endpoint": self.endpoint, "kind": "counter"}
        if self.broker.post(encode(leased.ticket, heartbeat=heartbeat)):
            self.told, self.told_at = fields, time.monotonic()
        if any(
            one.ack.holder_gone and one.sequence == leased.ticket for one in self.broker.waiting_replies()
        ):
            leased.end_lease()


def serve(broker, count, steps, step_seconds=0.0, heartbeat_seconds=1.0, patience=None):
    """A step's reply is held back for `step_seconds`. `patience` replaces the time-outs of the sockets."""
    if patience:
        network.SILENCE = connection.FIRST_REOPEN = patience
    resource.setrlimit(resource.RLIMIT_NOFILE, (1024, resource.getrlimit(resource.RLIMIT_NOFILE)[1]))
    sockets, poller = network.Network(None), zmq.Poller()
    workers = {one.socket: one for one in (LightWorker(sockets, broker, steps) for _ in range(count))}
    for socket in workers:
        poller.register(socket, zmq.POLLIN)
    replies = []  # each with the time at which it is due
    while True:
        for worker in workers.values():
            worker.beat(heartbeat_seconds)
        wait = min(replies[0][0] - time.monotonic(), 0.2) if replies else 0.2
        for socket, _ in poller.poll(max(1000 * wait, 0)):
            sender, *frames = socket.recv_multipart()
            worker = workers[socket]
            worker.has_stepped = False
            reply = worker.leased.answer(frames)
            due = time.monotonic() + step_seconds * worker.has_stepped
            heapq.heappush(replies, (due, id(socket), socket, [sender, reply]))
        while replies and replies[0][0] <= time.monotonic():
            *_, socket, frames = heapq.heappop(replies)
            socket.send_multipart(frames)


@contextmanager
def light_workers(broker, count, **settings):
    """A process that runs `serve`."""
    words = [sys.executable, __file__, json.dumps({"broker": broker, "count": count} | settings)]
    with subprocess.Popen(words) as process:
        try:
            yield
        finally:
            process.kill()


if __name__ == "__main__":
    serve(**json.loads(sys.argv[1]))
