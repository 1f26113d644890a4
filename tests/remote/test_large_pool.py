"""Pools beyond the default limits on sockets and open files, and brokers that come and go."""

import resource
import time
from contextlib import ExitStack, closing

import numpy as np
import pytest
from helpers import running_broker, until
from light_workers import light_workers

from wind_rllib.remote import connection
from wind_rllib.remote.client import Pool
from wind_rllib.remote.network import Keys, Network
from wind_rllib.remote.settings import RemoteSettings

pytestmark = pytest.mark.slow
PATIENCE = 180.0  # seconds, in place of time-outs that a busy machine would exceed with so many workers
TIME_OUTS = [
    "broker.CLAIM_SECONDS",
    "broker.LEASE_SECONDS",
    "broker.SILENCE",
    "client.ANSWER_SECONDS",
    "connection.FIRST_REOPEN",
    "connection.RECONNECT_SECONDS",
    "network.SILENCE",
]


def test_one_client_steps_two_thousand_simulators(monkeypatch):
    count = 2000
    for name in TIME_OUTS:
        monkeypatch.setattr(f"wind_rllib.remote.{name}", PATIENCE)
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 < limits[1] < 4 * count:
        pytest.skip(f"This machine allows a process only {limits[1]} open files.")
    with ExitStack() as held:
        resource.setrlimit(resource.RLIMIT_NOFILE, (1024, limits[1]))
        held.callback(resource.setrlimit, resource.RLIMIT_NOFILE, limits)
        endpoint = held.enter_context(running_broker())
        for _ in range(2):
            # A heartbeat only at each change of state leaves the cores to the steps.
            seldom = {"heartbeat_seconds": 1e9, "patience": PATIENCE}
            held.enter_context(light_workers(endpoint, count // 2, steps=3, **seldom))
        pool = Pool(endpoint, None, RemoteSettings(step_seconds=PATIENCE))
        client = held.enter_context(closing(pool.simulators("counter", count)))
        assert until(lambda: client.fill(np.random.default_rng(0)) is not None and client.live.all(), 180)
        for _ in range(3):
            ends = client.step({"add": np.arange(count, dtype=float)})
        assert ends.truncated.all() and not ends.lost.any()
        assert client.outputs["total"].tolist() == list(range(0, 3 * count, 3))


@pytest.mark.parametrize("between", ["nothing", "no keys", "another client's key"])
def test_a_client_with_keys_finds_a_restarted_broker(between, monkeypatch):
    """ZeroMQ itself never tries again after a handshake that was refused."""
    monkeypatch.setattr(connection, "FIRST_REOPEN", 0.5)
    keys, other = Keys.new(), Keys.new()
    refusing = Keys(keys.server_public, keys.server_secret, other.client_public, other.client_secret)
    with closing(Network(keys)) as network:
        with running_broker(keys=keys) as endpoint:
            broker = connection.Connection(network, endpoint)
            assert until(lambda: broker.ask(1, census={}))
        if between != "nothing":
            with running_broker(endpoint, None if between == "no keys" else refusing):
                time.sleep(0.6)
        with running_broker(endpoint, keys):
            assert until(lambda: broker.ask(1, census={}), 20)
