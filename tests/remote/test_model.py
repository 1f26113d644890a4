"""The real broker, clients and leases on a simulated network that delays, loses, pauses and restarts."""

import heapq
import itertools
import random
from collections import Counter, deque
from contextlib import suppress
from types import SimpleNamespace

import numpy as np
import pytest
import zmq

from wind_rllib.remote import client as client_rules
from wind_rllib.remote import connection
from wind_rllib.remote.broker import LeaseTable, PacedClock
from wind_rllib.remote.client import Pool, PoolError, RemoteSimulators
from wind_rllib.remote.lease import LeasedSimulator
from wind_rllib.remote.settings import RemoteSettings
from wind_rllib.remote.simulators import Reply
from wind_rllib.remote.wire import Heartbeat, decode, encode

BROKER = "tcp://127.0.0.1:1"


class World:
    """Simulated time, which passes only while a client waits."""

    def __init__(self, seed, workers):
        self.rng = random.Random(seed)
        self.now, self.events, self.order = 0.0, [], itertools.count()
        self.loss = self.delay = self.nans = 0.0
        self.episodes = itertools.count(1)
        self.peers = {BROKER: BrokerPeer(self)}
        for port in range(2, 2 + workers):
            self.peers[f"tcp://127.0.0.1:{port}"] = WorkerPeer(self, f"tcp://127.0.0.1:{port}")
        self.broker, *self.workers = self.peers.values()

    def after(self, seconds, action):
        heapq.heappush(self.events, (self.now + seconds, next(self.order), action))

    def every_second(self, action):
        def again():
            action()
            self.after(1.0, again)

        self.after(self.rng.random(), again)

    def sleep(self, seconds, until=lambda: False):
        end = self.now + seconds
        while not until() and self.events[0][0] <= end:
            self.now, _, action = heapq.heappop(self.events)
            action()
        self.now = self.now + 1e-6 if until() else end

    def monotonic(self):
        return self.now

    def connect(self, endpoint):
        return Socket(self, self.peers[endpoint])

    def close(self):
        pass


class Socket:
    """A DEALER, whose messages keep their order in each direction."""

    def __init__(self, world, peer):
        self.world, self.peer, self.inbox, self.is_closed = world, peer, deque(), False
        self.last_arrival = {"there": 0.0, "back": 0.0}

    def carry(self, direction, arrive):
        world = self.world
        if world.rng.random() >= world.loss:
            delay = 0.001 + world.delay * world.rng.random() ** 8
            self.last_arrival[direction] = max(self.last_arrival[direction] + 1e-9, world.now + delay)
            world.after(self.last_arrival[direction] - world.now, arrive)

    def poll(self, milliseconds, event=zmq.POLLIN):
        ready = self.peer.is_up if event == zmq.POLLOUT else lambda: bool(self.inbox)
        if milliseconds and not ready():
            self.world.sleep(milliseconds / 1000, ready)
        return ready()

    def send(self, frame, flags=0):
        if not self.peer.is_up():
            raise zmq.Again
        self.carry("there", lambda: self.peer.take(self, frame))

    def reply(self, frame):
        self.carry("back", lambda: self.inbox.append(frame))

    def recv_multipart(self, flags=0):
        if not self.poll(0 if flags else self.rcvtimeo):
            raise zmq.Again
        return [self.inbox.popleft()]

    def close(self):
        self.is_closed = True


class Peer:
    """Answers its senders in turn, as a ROUTER does, and takes `cost` seconds for each message."""

    cost = 0.0

    def __init__(self, world):
        self.world, self.queues, self.busy_until, self.down_until = world, {}, 0.0, 0.0
        self.is_working = False
        self.start()

    def is_up(self):
        return self.world.now >= self.down_until

    def restart(self, seconds):
        self.down_until, self.queues = self.world.now + seconds, {}
        self.start()

    def pause(self, seconds):
        self.busy_until = self.world.now + seconds

    def take(self, socket, frame):
        if self.is_up():
            self.queues.setdefault(socket, deque()).append(frame)
            if not self.is_working:
                self.is_working = True
                self.work(waited=False)

    def work(self, waited=True):
        if self.world.now < self.busy_until:
            self.world.after(self.busy_until - self.world.now + 1e-9, self.work)
        elif self.queues:
            queue = self.queues.pop(socket := next(iter(self.queues)))
            socket.reply(self.answer(queue.popleft(), waited))
            if queue:
                self.queues[socket] = queue
            self.world.after(self.cost, self.work)
        else:
            self.is_working = False


class BrokerPeer(Peer):
    def start(self):
        self.clock = PacedClock(self.world.now)
        self.table = LeaseTable(None, self.world.now)

    def answer(self, frame, waited):
        return self.table.answer([frame], self.clock.tick(self.world.now, waited * len(self.table)))

    def census(self):
        return decode([self.table.answer([encode(0, census={})], self.clock.now)]).census


class Episodes:
    """Each episode has a number of its own, and adds up what it is given."""

    def __init__(self, world):
        self.world = world

    def reset(self, seed, options):
        self.number, self.total, self.left = next(self.world.episodes), 0.0, self.world.rng.randint(1, 12)
        return {"episode": np.array(self.number), "total": np.array(0.0)}

    def step(self, inputs):
        self.total, self.left = self.total + float(inputs["add"]), self.left - 1
        total = np.nan if self.world.rng.random() < self.world.nans else self.total
        return Reply({"episode": np.array(self.number), "total": np.array(total)}, truncated=not self.left)


class WorkerPeer(Peer):
    def __init__(self, world, endpoint):
        super().__init__(world)
        self.endpoint, self.broker = endpoint, world.connect(BROKER)
        world.every_second(self.beat)

    def start(self):
        self.leased = LeasedSimulator(Episodes(self.world))

    def answer(self, frame, waited):
        reply = self.leased.answer([frame])
        if self.leased.state == Heartbeat.RESETTING:
            self.world.after(0.01, self.beat)
        return reply

    def beat(self):
        if not self.is_up() or self.world.now < self.busy_until:
            return
        leased = self.leased
        while self.broker.inbox:
            reply = decode(self.broker.recv_multipart(zmq.NOBLOCK))
            if reply.ack.holder_gone and (reply.sequence, leased.state) == (leased.ticket, Heartbeat.LEASED):
                leased.end_lease()
        if leased.state == Heartbeat.RESETTING:
            leased.reset()
        fields = {"state": leased.state, "ticket": leased.ticket, "holder": leased.holder}
        with suppress(zmq.Again):
            self.broker.send(
                encode(leased.ticket, heartbeat=fields | {"endpoint": self.endpoint, "kind": "k"})
            )


class Trainer:
    """A real client, which checks every reply against what its slot has sent."""

    def __init__(self, world, slots, started):
        self.world, self.started, self.steps = world, started, 0
        pool = Pool(BROKER, None, RemoteSettings(step_seconds=6, reset_seconds=300))
        self.client = RemoteSimulators(pool, "k", slots)
        self.client._renewer = SimpleNamespace(ident=1)  # The world renews in place of a thread.
        self.client._network, self.client._broker = world, connection.Connection(world, BROKER)
        renewing = connection.Connection(world, BROKER)
        world.every_second(lambda: renewing.post(self.client._renewal()))
        self.episode, self.total = np.zeros(slots), np.zeros(slots)

    def fill(self):
        new = self.client.fill(np.random.default_rng(0))
        self.episode[new], self.total[new] = self.client.outputs["episode"][new], 0
        self.started.update(self.episode[new].tolist())
        assert max(self.started.values()) == 1, "a worker is leased twice"
        assert not self.client.outputs["total"][new].any()

    def step(self):
        live = self.client.live.copy()
        added = np.array([self.world.rng.random() for _ in live])
        good = live & ~self.client.step({"add": added}).lost
        self.total += added
        self.steps += good.sum()
        assert (self.client.outputs["episode"] == self.episode)[good].all(), "a reply of another episode"
        assert (self.client.outputs["total"] == self.total)[good].all(), "a step was lost or taken twice"


@pytest.fixture
def world_of(monkeypatch):
    def make(seed, workers, slots):
        world, started = World(seed, workers), Counter()
        for module in (client_rules, connection):
            monkeypatch.setattr(module, "time", world)
        return world, [Trainer(world, count, started) for count in slots]

    return make


def assert_whole(world, trainers):
    """With no more faults, every slot fills, and no worker is left to a client that does not hold it."""
    world.loss = world.delay = world.nans = 0.0
    world.sleep(60)
    for trainer in trainers:
        trainer.step()  # finds out which leases have ended
    for trainer in trainers * 3:
        world.sleep(10)
        trainer.fill()
    world.sleep(10)
    held = [lease.ticket for trainer in trainers for lease in trainer.client._leases.values()]
    leased = [one.leased.ticket for one in world.workers if one.leased.state == Heartbeat.LEASED]
    assert all(trainer.client.live.all() for trainer in trainers) and sorted(held) == sorted(leased)
    counts = world.broker.census().kinds["k"]
    assert (counts.leased, counts.ready) == (len(held), len(world.workers) - len(held))


@pytest.mark.parametrize("seed", range(24))
def test_no_worker_is_leased_twice_or_leaked_whatever_happens(seed, world_of):
    world, trainers = world_of(seed, 8, [4, 3] if seed % 2 else [8])
    rng = world.rng
    world.loss, world.delay, world.nans = rng.choice([0, 0.05, 0.2]), rng.choice([0, 2, 8]), 0.03

    def mishap():
        if world.nans and rng.random() < 0.15:
            peer = rng.choice([world.broker, *rng.sample(world.workers, 3)])
            rng.choice([peer.pause, peer.restart])(rng.choice([0.5, 3.5, 7, 20]))

    world.every_second(mishap)
    for _ in range(60):
        trainer = rng.choice(trainers)
        trainer.fill()
        trainer.step()
        world.sleep(rng.choice([0, 0, 0.3, 2]))
    assert min(trainer.steps for trainer in trainers) > 10
    assert_whole(world, trainers)


def test_a_claim_that_is_late_and_whose_release_is_lost_costs_no_worker(world_of, monkeypatch):
    world, (trainer,) = world_of(0, 2, [2])
    monkeypatch.setattr(trainer.client, "_send_release", lambda slot: None)
    world.sleep(2)
    world.workers[0].pause(3.5)
    trainer.fill()
    world.sleep(2)
    assert trainer.client.live.sum() == 1 and world.broker.census().kinds["k"].leased == 2
    world.sleep(8)
    trainer.fill()
    assert trainer.client.live.all()


def test_a_broker_that_cannot_keep_up_slows_the_pool_and_counts_no_live_worker_as_lost(world_of):
    world, (trainer,) = world_of(0, 300, [300])
    world.broker.cost = 8 / 300  # so that it hears each worker once in 8 s
    while not trainer.client.live.all():
        trainer.fill()
        world.sleep(1)
        assert world.now < 120
    assert world.broker.census().workers_lost == 0


def test_workers_that_all_answer_slowly_are_leased_in_the_end(world_of):
    world, (trainer,) = world_of(0, 4, [4])
    for worker in world.workers:
        worker.take = lambda socket, frame, take=worker.take: world.after(5, lambda: take(socket, frame))
    trainer.fill()
    trainer.step()
    assert trainer.steps and world.now < 60


def test_simulators_that_fail_every_time_end_the_run(world_of):
    world, (trainer,) = world_of(0, 2, [2])
    world.nans = 1.0
    with pytest.raises(PoolError, match="not finite"):
        while world.now < 1000:
            trainer.fill()
            trainer.step()
