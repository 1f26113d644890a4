"""Sums through real Unix sockets, with a thread for each rank."""

import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from wind_rllib.training.learning.all_reduce import interface_of
from wind_rllib.training.learning.local_sum import LocalSum


def on_ranks(count, function):
    with ThreadPoolExecutor(count) as threads:
        return list(threads.map(function, range(count), timeout=60))


def connected(count, elsewhere=()):
    """A rank that is `elsewhere` finds no socket under the path."""
    barrier, said = threading.Barrier(count, timeout=30), {}

    def gather(topic, rank, value):
        said[topic, rank] = value
        barrier.wait()
        return [said[topic, one] for one in range(count)]

    def connect(rank):
        return LocalSum.connect(
            rank,
            count,
            lambda path: gather("path", rank, path)[0] + "x" * (rank in elsewhere),
            lambda agrees: all(gather("vote", rank, agrees)),
        )

    return on_ranks(count, connect)


@pytest.fixture
def folder(monkeypatch):
    with tempfile.TemporaryDirectory() as name:  # pytest's own names are too long for a socket
        monkeypatch.setattr(tempfile, "tempdir", name)
        yield name


@pytest.mark.parametrize(("count", "size"), [(2, 1), (3, 19_000), (5, 1_000_000)])
def test_every_rank_gets_the_sum_in_the_order_of_the_ranks(folder, count, size):
    values = np.random.default_rng(size).normal(size=(count, size)).astype(np.float32)
    expected = sum(values)
    sums = connected(count)
    assert not any(Path(folder).iterdir())
    on_ranks(count, lambda rank: sums[rank].add_up(values[rank]))
    assert (values == expected).all()
    for one in sums:
        one.close()


@pytest.mark.parametrize("lost", [0, 1])
def test_a_rank_that_has_gone_is_an_error_and_no_wait(folder, lost):
    sums = connected(2)
    sums[lost].close()
    with pytest.raises(ConnectionError):
        sums[1 - lost].add_up(np.ones(3))
    sums[1 - lost].close()


def test_none_connects_unless_all_can(folder, monkeypatch):
    assert connected(3, elsewhere=[2]) == [None] * 3
    monkeypatch.setattr(tempfile, "tempdir", tempfile.mkdtemp("long" * 30))
    assert connected(2) == [None] * 2


def test_gloo_gets_the_interface_whose_first_address_is_the_nodes(monkeypatch):
    listed = {"lo": ["127.0.0.1", "198.18.0.1"], "wire": ["198.18.0.1", "fe80::1"]}
    entries = {name: [SimpleNamespace(address=one) for one in ones] for name, ones in listed.items()}
    monkeypatch.setattr("psutil.net_if_addrs", lambda: entries)
    assert [interface_of(one) for one in ("198.18.0.1", "127.0.0.1", "198.18.0.9")] == ["wire", "lo", None]
