"""A simulator of your own in a pool, written from docs/protocol.md alone: it uses nothing of wind-rllib.

    python -m grpc_tools.protoc -I wind_rllib/remote --python_out=examples protocol.proto
    wind-rllib broker &
    for n in 1 2 3; do python examples/own_simulator.py tcp://127.0.0.1:5570 & done
    wind-rllib train examples/own_simulator.yaml

Its steps are quick, so one thread does for them and the heartbeats. A slow simulator needs two.
"""

import random
import struct
import sys
import time

import zmq
from protocol_pb2 import Error, Heartbeat, Message


def array(*numbers):
    return {"shape": [len(numbers)], "data": struct.pack(f"<{len(numbers)}d", *numbers)}


class Vane:
    """Turn towards the wind."""

    spec = {"observation": array(0), "action_low": array(-1), "action_high": array(1)}

    def reset(self, seed):
        self.error, self.steps = random.Random(seed).uniform(-2, 2), 0
        return self.outcome()

    def step(self, inputs):
        self.error, self.steps = self.error - struct.unpack("<d", inputs["action"].data)[0], self.steps + 1
        return self.outcome()

    def outcome(self):
        outputs = {"observation": array(self.error), "reward": array(-abs(self.error))}
        return {"outputs": outputs, "truncated": self.steps == 10}


class Worker:
    def __init__(self):
        self.vane, self.last = Vane(), None
        self.reset()

    def reset(self):
        self.vane.reset(None)
        self.state, self.ticket, self.holder = Heartbeat.READY, random.getrandbits(63) + 1, ""

    def answer(self, request):
        name = request.WhichOneof("body")
        if request.version != 1 or name not in ("claim", "reset", "step", "release"):
            return {"error": {"code": Error.MALFORMED if request.version == 1 else Error.WRONG_VERSION}}
        body = getattr(request, name)
        asked = body.ticket, request.sequence, getattr(body, "client", "")
        if self.last and self.last[0] == asked:  # a retry
            return self.last[1]
        if body.ticket != self.ticket or (name == "claim") != (self.state == Heartbeat.READY):
            return {"error": {"code": Error.NO_LEASE}}
        if name == "claim":
            self.state, self.holder, outcome = Heartbeat.LEASED, body.client, self.vane.outcome()
        elif name == "release":
            outcome = {"truncated": True}
        else:
            outcome = self.vane.step(body.inputs) if name == "step" else self.vane.reset(body.seed)
        if outcome["truncated"]:
            self.reset()
        self.last = asked, {"outcome": outcome}
        return self.last[1]


context, worker, told = zmq.Context(), Worker(), None
trainers, broker = context.socket(zmq.ROUTER), context.socket(zmq.DEALER)
trainers.bind("tcp://127.0.0.1:0")
broker.conflate = True  # while the broker is away, keep only the newest heartbeat
broker.connect(sys.argv[1])
card = {"endpoint": trainers.last_endpoint, "kind": "gymnasium", "spec": Vane.spec}
while True:
    if told != (now := (worker.state, worker.ticket, int(time.monotonic()))):
        beat, told = card | {"state": worker.state, "ticket": worker.ticket, "holder": worker.holder}, now
        broker.send(Message(version=1, sequence=worker.ticket, heartbeat=beat).SerializeToString())
    if (
        broker.poll(0)
        and (ack := Message.FromString(broker.recv())).ack.holder_gone
        and ack.sequence == worker.ticket
    ):
        worker.reset()
    if trainers.poll(100):
        sender, frame = trainers.recv_multipart()
        request = Message.FromString(frame)
        reply = Message(version=1, sequence=request.sequence, **worker.answer(request))
        trainers.send_multipart([sender, reply.SerializeToString()])
