"""Brokers, worker processes and clients on real loopback sockets."""

import os
import signal
import time
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial

import numpy as np
import psutil
import pytest
import toys
from helpers import running_broker, until

import wind_rllib as wr
from wind_rllib.cli.main import main
from wind_rllib.remote import broker as broker_rules
from wind_rllib.remote import connection as connection_rules
from wind_rllib.remote.broker import Broker
from wind_rllib.remote.client import Pool, PoolError
from wind_rllib.remote.connection import Connection
from wind_rllib.remote.network import Keys, Network
from wind_rllib.remote.settings import RemoteSettings
from wind_rllib.remote.supervisor import Supervisor
from wind_rllib.remote.wire import LARGEST_MESSAGE, Error, decode
from wind_rllib.remote.worker import Job

RNG = np.random.default_rng(0)


@contextmanager
def served(endpoint, workers, slots, keys=None, step_limit=30.0, toy=toys.Counter, **settings):
    pool = Pool(endpoint, keys, RemoteSettings(step_seconds=step_limit, reset_seconds=60))
    supervisor = Supervisor(
        Job(partial(toy, **settings), endpoint, keys, step_seconds=step_limit), workers, 3
    )
    with (
        supervisor.running(lambda: pool.health().get("ready") == workers),
        closing(pool.simulators("counter", slots)) as client,
    ):
        yield pool, client


def step(client, amounts=1.0):
    return client.step({"add": np.zeros(len(client.live)) + amounts})


def test_slow_simulators_step_at_once_and_retries_lose_nothing(tmp_path, monkeypatch):
    """If they were asked one after another, the first would wait in vain for the others, and be lost."""
    monkeypatch.setattr(connection_rules, "FIRST_RETRY", 0.05)
    meeting = partial(toys.Meeting, tmp_path, 3, steps=2, step_seconds=0.4)
    with running_broker() as endpoint, served(endpoint, 3, 3, toy=meeting) as (_, client):
        assert client.fill(RNG).all()
        first, second = step(client), step(client)
        assert not first.over.any() and second.truncated.all() and not second.lost.any()
        assert client.outputs["total"].tolist() == [2, 2, 2]


def test_workers_reset_by_themselves_while_others_step(tmp_path):
    gate = tmp_path / "gate"
    gated = partial(toys.Gated, gate, "reset", steps=1)
    with running_broker() as endpoint, served(endpoint, 2, 1, toy=gated) as (pool, client):
        client.fill(RNG)
        first = int(client.outputs["pid"][0])
        gate.touch()
        step(client)
        client.fill(RNG)
        assert client.outputs["pid"][0] != first and until(lambda: pool.health().get("resetting") == 1)
        gate.unlink()
        assert (
            client.start([1, 2], {"start": np.array([40.0, 50.0])}) == 1 and client.outputs["total"][0] == 40
        )


@pytest.mark.slow
def test_dead_and_hung_workers_lose_their_episodes_and_are_replaced():
    with running_broker() as endpoint, served(endpoint, 3, 3, step_limit=2.0) as (_, client):
        client.fill(RNG)
        pids = client.outputs["pid"].tolist()
        os.kill(pids[0], signal.SIGKILL)
        ends = step(client, [1, -1, 1])  # the second hangs
        assert ends.lost.tolist() == [True, True, False] and not ends.terminated.any()
        assert until(lambda: client.fill(RNG) is not None and client.live.all())
        assert not any(map(psutil.pid_exists, pids[:2]))
        step(client)
        assert client.outputs["total"].tolist() == [1, 1, 2]
        pids = client.outputs["pid"].tolist()
    assert not any(map(psutil.pid_exists, pids))


def test_a_worker_that_answers_too_late_loses_its_episode_and_serves_again(tmp_path):
    gate = tmp_path / "gate"
    with (
        running_broker() as endpoint,
        served(endpoint, 1, 1, toy=partial(toys.Gated, gate, "step")) as (pool, _),
    ):
        impatient = replace(pool, settings=RemoteSettings(step_seconds=0.1, reset_seconds=30))
        with closing(impatient.simulators("counter", 1)) as client:
            client.fill(RNG)
            first = int(client.outputs["pid"][0])
            gate.touch()
            assert step(client).lost.all()
            gate.unlink()
            assert client.fill(RNG).all() and client.outputs["pid"][0] == first


@pytest.mark.parametrize("keys", [None, Keys.new()], ids=["plain", "with keys"])
def test_episodes_outlast_a_restart_of_the_broker(keys):
    with ExitStack() as first_broker:
        endpoint = first_broker.enter_context(running_broker(keys=keys))
        with served(endpoint, 2, 1, keys, steps=2) as (_, client):
            client.fill(RNG)
            step(client)
            first_broker.close()
            assert step(client).truncated.all() and client.outputs["total"][0] == 2
            if keys:  # The broker is first restarted without its keys, so every handshake fails.
                with running_broker(endpoint):
                    time.sleep(0.5)
            with running_broker(endpoint, keys):
                assert client.fill(RNG).all() and not step(client).over.any()


@pytest.mark.slow
def test_a_vanished_client_loses_its_lease(monkeypatch):
    monkeypatch.setattr(broker_rules, "LEASE_SECONDS", 2.0)
    monkeypatch.setattr("wind_rllib.remote.client.RENEW_SECONDS", 0.1)
    with running_broker() as endpoint, served(endpoint, 1, 1) as (pool, client):
        client.fill(RNG)
        time.sleep(4)
        assert not step(client).over.any()  # idle, but renewed
        client._closing.set()
        assert until(lambda: pool.health().get("ready") == 1) and step(client).lost.all()


def test_a_worker_leased_again_after_its_lease_ran_out_loses_only_the_old_episode(monkeypatch):
    with running_broker() as endpoint, served(endpoint, 1, 2) as (pool, client):
        client.fill(RNG)
        with monkeypatch.context() as patch:
            patch.setattr(broker_rules, "LEASE_SECONDS", 2.0)
            client._closing.set()
            assert until(lambda: pool.health().get("leased") == 0 and pool.health().get("ready") == 1)
        assert until(lambda: client.fill(RNG)[1])
        assert step(client).lost.tolist() == [True, False]
        assert not step(client).lost.any() and client.outputs["total"][1] == 2


def test_restarts_back_off_and_end(tmp_path):
    with running_broker() as endpoint, pytest.raises(PoolError, match="RuntimeError: no licence"):
        Supervisor(Job(partial(toys.broken, tmp_path / "log"), endpoint), 1, 2).run()
    pauses = np.diff(np.loadtxt(tmp_path / "log"))
    assert len(pauses) == 2 and pauses[0] > 0.5 and pauses[1] > 1


def test_rubbish_on_the_wire_harms_nobody():
    with (
        running_broker() as endpoint,
        served(endpoint, 1, 1) as (_, client),
        closing(Network(None)) as network,
    ):
        client.fill(RNG)
        for address in (endpoint, client._leases[0].connection.endpoint):
            socket = network.connect(address)
            for frame, code in (
                (b"\xff", Error.MALFORMED),
                (bytes(LARGEST_MESSAGE + 1), Error.OVERSIZED),
                (b"", Error.WRONG_VERSION),
            ):
                socket.send(frame)
                assert socket.poll(20_000) and decode(socket.recv_multipart()).error.code == code
        assert not step(client).over.any() and client.outputs["total"][0] == 1


def test_with_keys_only_the_pool_gets_in(tmp_path):
    path = tmp_path / "keys.json"
    assert [main(["keys", "--out", str(path)]) for _ in range(2)] == [
        0,
        2,
    ] and path.stat().st_mode & 0o077 == 0
    keys, other = Keys.load(path), Keys.new()
    knows_the_server = Keys(keys.server_public, other.server_secret, other.client_public, other.client_secret)
    with running_broker(keys=keys) as endpoint, served(endpoint, 1, 1, keys) as (_, client):
        client.fill(RNG)
        assert not step(client).over.any()
        for stranger in (None, knows_the_server):
            for address in (endpoint, client._leases[0].connection.endpoint):
                with closing(Network(stranger)) as network:
                    assert Connection(network, address).ask(0.5, census={}) is None
    assert keys.client_secret not in repr(keys)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["broker", "--bind", "tcp://0.0.0.0:0"], "needs keys"),
        (["broker", "--bind", "ipc://x"], "tcp://host:port"),
        (["serve", "--host", "0.0.0.0"], "needs keys"),
        (["serve", "--workers", "0"], "--workers"),
        (
            ["train", "pitch-steady", "remote.broker=tcp://broker.invalid:5570"],
            "remote.broker: tcp://broker.invalid:5570: an address other",
        ),
    ],
)
def test_addresses_beyond_loopback_are_refused_before_any_socket_is_used(words, message, capsys):
    assert main(words) == 2 and message in capsys.readouterr().err


def test_a_taken_port_and_a_pool_of_another_kind_are_named():
    with running_broker() as endpoint, served(endpoint, 1, 1) as (pool, _):
        with pytest.raises(wr.InputError, match="cannot be bound"):
            Broker(endpoint, None)
        with pytest.raises(wr.InputError, match="serves counter, not pitch"):
            pool.spec("pitch")
